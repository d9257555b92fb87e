"""From a pixel's scores to its dM, held above −M, and to what that leaves unexplained."""

import numpy as np

from ..compile import kernel


@kernel
def perturb(
    Y: np.ndarray,
    A: np.ndarray,
    modes: np.ndarray,
    scores: np.ndarray,
    common: np.ndarray,
    sizes: np.ndarray,
    fitted: np.ndarray,
    full: np.ndarray,
) -> None:
    """dm_k = max(−m_k, scores[k] · modes[k] + a_k / ‖a‖² common), for spectra ``Y`` (n, L).

    ``modes`` is (K, r, L), with m_k as each material's first. ``sizes`` (n, K + 2) gets the root
    mean squares of each dm_k, of y − (M + dM) a and of y − M a. ``fitted`` (n, L) gets (M + dM) a,
    and ``full`` (n, L, K) dM, unless it is empty.
    """
    K, rank, L = modes.shape
    dm, linear = np.empty(L), np.empty(L)
    for n in range(Y.shape[0]):
        concentration, fit = 0.0, fitted[n]
        for k in range(K):
            concentration += A[n, k] ** 2
        for band in range(L):
            fit[band] = linear[band] = 0.0
        for k in range(K):
            share, m, energy = A[n, k], modes[k, 0], 0.0
            own, part = scores[n, k, 0], share / concentration
            for band in range(L):
                dm[band] = own * m[band] + part * common[n, band]
            for j in range(1, rank if share > 0 else 0):
                score, mode = scores[n, k, j], modes[k, j]
                for band in range(L):
                    dm[band] += score * mode[band]
            for band in range(L):
                change = dm[band] if dm[band] > -m[band] else -m[band]
                dm[band] = change
                energy += change * change
                linear[band] += share * m[band]
                fit[band] += share * (m[band] + change)
            sizes[n, k] = np.sqrt(energy / L)
            for band in range(L if full.size else 0):
                full[n, band, k] = dm[band]
        after = before = 0.0
        for band in range(L):
            after += (Y[n, band] - fit[band]) ** 2
            before += (Y[n, band] - linear[band]) ** 2
        sizes[n, K], sizes[n, K + 1] = np.sqrt(after / L), np.sqrt(before / L)
