"""From a pixel's scores to its dM, held above −M, and to what that leaves unexplained."""

import numpy as np

from ..compile import aligned, frozen, in_vectors, kernel, wide
from ..simd import at, fill, load, maximum, put, splat, total, width


def perturb(
    Y: np.ndarray,
    rows: np.ndarray,
    A: np.ndarray,
    modes: tuple[np.ndarray, np.ndarray],
    scores: np.ndarray,
    fitted: np.ndarray,
    full: np.ndarray,
) -> np.ndarray:
    """dm_k = max(−m_k, its own modes and a_k / ‖a‖² times the common ones, by their scores).

    Parameters
    ----------
    Y, rows
        Spectra (any, L), and the n of them to take. The work is in their precision.
    A, scores
        With a column for each of those pixels.
    modes
        Each material's own (K, r, L), with m_k first, and the common ones (q, L).
    fitted, full
        Unless empty, they get (M + dM) a and dM at those rows.

    Returns the root mean squares (K + 2, n) of each dm_k, of y − (M + dM) a and of y − M a.
    """
    own, common = modes
    (K, rank, L), dtype = own.shape, Y.dtype
    stacked = in_vectors(np.vstack([own.reshape(-1, L), common]), dtype)
    sizes, scratch = np.empty((K + 2, len(rows)), dtype), aligned(4, stacked.shape[1], dtype=dtype)
    given = frozen(rows), frozen(A.T, dtype), stacked, frozen(scores.T, dtype)
    _perturb(wide(Y), *given, rank, L, scratch, sizes, fitted, full)
    return np.sqrt(sizes / L)


@kernel
def _perturb(
    Y: np.ndarray,
    rows: np.ndarray,
    A: np.ndarray,
    modes: np.ndarray,
    scores: np.ndarray,
    rank: int,
    L: int,
    scratch: np.ndarray,
    sizes: np.ndarray,
    fitted: np.ndarray,
    full: np.ndarray,
) -> None:
    (count, padded), K, step, zero = modes.shape, A.shape[1], width(Y), fill(Y, 0.0)
    common, linear, misfit, dm = 0, padded, 2 * padded, 3 * padded  # offsets into scratch
    for n in range(rows.size):
        row, concentration = at(rows, n), 0.0
        for k in range(K):
            concentration += at(A, n * K + k) ** 2
        for v in range(0, padded, step):
            last = min(v, Y.shape[1] - step)  # so as not to read past the spectrum
            put(scratch, linear + last, load(Y, row * Y.shape[1] + last))
            put(scratch, misfit + v, zero)
            even = odd = zero
            for j in range(K * rank, count - 1, 2):
                even += splat(scores, n * count + j) * load(modes, j * padded + v)
                odd += splat(scores, n * count + j + 1) * load(modes, (j + 1) * padded + v)
            if (count - K * rank) % 2:
                odd += splat(scores, (n + 1) * count - 1) * load(modes, (count - 1) * padded + v)
            put(scratch, common + v, even + odd)
        for k in range(K):
            present, energy = at(A, n * K + k), zero
            share, part = fill(Y, present), fill(Y, present / concentration)
            for v in range(0, padded, step):
                change, m = part * load(scratch, common + v), load(modes, k * rank * padded + v)
                for j in range(k * rank, k * rank + (rank if present > 0 else 1)):
                    change += splat(scores, n * count + j) * load(modes, j * padded + v)
                change = maximum(change, zero - m)
                energy += change * change
                put(scratch, dm + v, change)
                put(scratch, linear + v, load(scratch, linear + v) - share * m)
                put(scratch, misfit + v, load(scratch, misfit + v) - share * change)
            sizes[k, n] = total(energy)
            for band in range(L if full.size else 0):
                full[row, band, k] = at(scratch, dm + band)
        after = before = zero
        for v in range(0, padded, step):
            residual = load(scratch, linear + v)
            left = residual + load(scratch, misfit + v)
            put(scratch, misfit + v, left)
            after, before = after + left * left, before + residual * residual
        sizes[K, n], sizes[K + 1, n] = total(after), total(before)
        for band in range(L if fitted.size else 0):
            fitted[row, band] = Y[row, band] - at(scratch, misfit + band)
