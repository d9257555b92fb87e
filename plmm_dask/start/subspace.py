"""Principal axes, and the noise of each band."""

import numpy as np
import scipy.linalg

DENSE_BANDS = 512
"""Up to this many bands, an L x L matrix is cheap."""


def principal_axes(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of a symmetric matrix, falling, and their vectors (L, count).

    Each vector's sign is fixed by a generic direction, so rounding cannot flip it.
    """
    size = len(matrix)
    values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(size - count, size - 1))
    side = np.sqrt(np.arange(2, size + 2)) @ vectors
    return np.maximum(values[::-1], 0), (vectors * np.where(side < 0, -1, 1))[:, ::-1].copy()


def leading_axes(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`principal_axes` of rowsᵀ rows, up to ``count``, at a cost linear in the bands of (n, L)."""
    n, L = rows.shape
    count = min(count, n, L)
    if max(DENSE_BANDS, 2 * count) >= L:
        return principal_axes(rows.T @ rows, count)
    basis = np.random.default_rng(0).standard_normal((L, min(L, n, count + 20)))
    for _ in range(4):  # subspace iteration
        basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
    inside = rows @ basis
    powers, turned = principal_axes(inside.T @ inside, count)
    return powers, basis @ turned


def noise_variance(covariance: np.ndarray, n_pixels: int) -> float:
    """The mean over the bands of what a regression on all other bands leaves of each.

    The regression also carries the other bands' noise in, by one part in L for each axis of signal.
    """
    bands = len(covariance)
    precision, variances = _precision(covariance, 1e-12)
    left = n_pixels / max(n_pixels - bands, 1) * np.mean(1 / precision.diagonal())
    signal_axes = np.sum(variances > left * noise_edge(bands, n_pixels))
    return float(left * (1 - min(signal_axes / bands, 0.5)))


def noise_edge(bands: int, n_pixels: int) -> float:
    """White noise's strongest axis over its mean: the Marchenko-Pastur edge, with a margin."""
    return 1.1 * (1 + (bands / n_pixels) ** 0.5) ** 2


def _precision(matrix: np.ndarray, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """The inverse, with eigenvalues held above ``resolution`` times their mean; the eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    floor = max(resolution * values.mean(), 1e-300)
    return (vectors / np.maximum(values, floor)) @ vectors.T, values
