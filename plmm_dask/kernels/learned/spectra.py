"""From a pixel's scores to its dM, held above −M, and to what that leaves unexplained."""

from typing import Any

import numpy as np

from ..compile import aligned, frozen, in_vectors, inner, kernel, wide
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
    stacked = in_vectors(np.vstack([own.reshape(-1, L), common]), dtype, 2)
    sizes, scratch = np.empty((K + 2, len(rows)), dtype), aligned(4, stacked.shape[1], dtype=dtype)
    given = frozen(rows), frozen(A, dtype), stacked, frozen(scores, dtype)
    _perturb(wide(Y), *given, rank, L, scratch, sizes, fitted, full)
    return np.sqrt(sizes / L)


@inner
def _added(
    low: Any, high: Any, modes: np.ndarray, v: int, scores: np.ndarray, n: int, first: int, end: int
) -> tuple[Any, Any]:
    """Two vectors from band ``v`` on, plus the modes from ``first`` to ``end`` in pixel ``n``."""
    for j in range(first, end):
        score, cell = splat(scores, j * scores.shape[1] + n), j * modes.shape[1] + v
        low, high = low + score * load(modes, cell), high + score * load(modes, cell + width(modes))
    return low, high


@inner
def _take(values: np.ndarray, v: int, share: Any, low: Any, high: Any) -> None:
    put(values, v, load(values, v) - share * low)
    put(values, v + width(values), load(values, v + width(values)) - share * high)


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
    (count, padded), (K, line), step, zero = modes.shape, A.shape, width(Y), fill(Y, 0.0)
    common, linear, misfit, dm = 0, padded, 2 * padded, 3 * padded  # offsets into scratch
    for n in range(rows.size):
        row, concentration = at(rows, n), 0.0
        for k in range(K):
            concentration += at(A, k * line + n) ** 2
        for v in range(0, padded, step):
            last = min(v, Y.shape[1] - step)  # so as not to read past the spectrum
            put(scratch, linear + last, load(Y, row * Y.shape[1] + last))
            put(scratch, misfit + v, zero)
        for v in range(0, padded, 2 * step):
            low, high = _added(zero, zero, modes, v, scores, n, K * rank, count)
            put(scratch, common + v, low)
            put(scratch, common + v + step, high)
        for k in range(K):
            present, energy = at(A, k * line + n), zero
            share, part = fill(Y, present), fill(Y, present / concentration)
            first, end = k * rank, k * rank + (rank if present > 0 else 1)
            end -= end > first + 1 and at(scores, (end - 1) * line + n) == 0  # no shade
            for v in range(0, padded, 2 * step):
                low, high = load(scratch, common + v), load(scratch, common + v + step)
                low, high = _added(part * low, part * high, modes, v, scores, n, first, end)
                m0, m1 = load(modes, first * padded + v), load(modes, first * padded + v + step)
                low, high = maximum(low, zero - m0), maximum(high, zero - m1)
                energy += low * low + high * high
                _take(scratch, linear + v, share, m0, m1)
                _take(scratch, misfit + v, share, low, high)
                if full.size:
                    put(scratch, dm + v, low)
                    put(scratch, dm + v + step, high)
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
