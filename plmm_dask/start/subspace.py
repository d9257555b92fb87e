"""Principal axes, the noise of each band, and the number of endmembers."""

import numpy as np
import scipy.linalg


def principal_axes(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of a symmetric matrix, falling, and their vectors (L, count).

    Each vector's sign is fixed by a generic direction, so rounding cannot flip it.
    """
    size = len(matrix)
    values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(size - count, size - 1))
    side = np.sqrt(np.arange(2, size + 2)) @ vectors
    return np.maximum(values[::-1], 0), (vectors * np.where(side < 0, -1, 1))[:, ::-1].copy()


def band_noise(covariance: np.ndarray, n_pixels: int) -> np.ndarray:
    """Noise variance of each band: what a regression on all other bands leaves of it."""
    bands = len(covariance)
    precision = _precision(covariance, 1e-12)
    return n_pixels / max(n_pixels - bands, 1) / precision.diagonal()


def count_endmembers(
    mean: np.ndarray, covariance: np.ndarray, n_pixels: int, resolution: float
) -> int:
    """HySime (Bioucas-Dias and Nascimento, 2008), from the scene's moments alone.

    It counts the axes of the signal along which the data have more than twice the noise power.
    ``resolution`` is the share of the power that rounding has blurred in ``covariance``.
    """
    bands = len(mean)
    power = covariance + np.outer(mean, mean)
    precision = _precision(power, resolution)
    to_signal = np.eye(bands) - precision / precision.diagonal()[:, None]
    _, axes = np.linalg.eigh(to_signal @ power @ to_signal.T)
    # With few pixels a band, the regression fits part of the noise, and the noise's strongest
    # axis exceeds its mean by the Marchenko-Pastur edge.
    noise = n_pixels / max(n_pixels - bands, 1) / precision.diagonal()
    margin = max(2.0, 1.1 * (1 + np.sqrt(bands / n_pixels)) ** 2)
    floor = resolution * np.trace(power)
    return int(np.sum(np.sum(axes * (power @ axes), axis=0) > margin * (noise @ axes**2) + floor))


def _precision(matrix: np.ndarray, resolution: float) -> np.ndarray:
    """The inverse, with eigenvalues held above ``resolution`` times their mean."""
    values, vectors = np.linalg.eigh(matrix)
    floor = max(resolution * values.mean(), 1e-300)
    return (vectors / np.maximum(values, floor)) @ vectors.T
