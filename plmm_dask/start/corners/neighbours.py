"""What neighbouring pixels tell about each other. ``pairs`` (2, m) index ``points`` (n, D)."""

import numpy as np
import scipy.sparse

from ..sampling import Pixels
from ..subspace import principal_axes


def misfit_coherence(points: np.ndarray, pairs: np.ndarray, vertices: np.ndarray) -> float:
    """The correlation between neighbours along the strongest axes beside the vertices, or 0.

    It is found from signs, so that a few odd pixels cannot hide it, and lowered by two
    standard errors.
    """
    beside = np.linalg.svd(vertices)[2][len(vertices) :]
    if not beside.size or not pairs.size:
        return 0.0
    rest = points @ beside.T
    misfit = rest @ principal_axes(rest.T @ rest, min(len(beside), 3))[1]
    signs = np.sign(misfit - np.median(misfit, axis=0))
    agreement = signs[pairs[0]] * signs[pairs[1]]
    return float(np.sin(np.pi / 2 * max(agreement.mean() - 2 / agreement.size**0.5, 0)))


def denoise(points: np.ndarray, pairs: np.ndarray, count: int) -> np.ndarray:
    """Average over similar neighbours, if neighbours are alike at all.

    A mean of mixtures is a mixture, and stays on any facet that they share.
    """
    if not pairs.size:
        return points
    leading = np.ascontiguousarray(points[:, : count + 1].T, np.float64)
    steps = sum((row[pairs[0]] - row[pairs[1]]) ** 2 for row in leading)
    between_strangers = 2 * leading.var(axis=1).sum()
    if np.median(steps) > 0.4 * between_strangers:
        return points
    first, second = pairs[:, steps <= max(0.15 * between_strangers, 8 * np.quantile(steps, 0.25))]
    own = np.arange(len(points))
    rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
    mean = scipy.sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)))
    return mean @ (mean @ (mean @ points))


def square_means(pixels: Pixels) -> np.ndarray:
    """The means (m, L) of separate squares of four pixels. Noise that was white stays white."""
    rows, columns = (pixels.positions // 2).T
    squares = rows * (columns.max(initial=0) + 1) + columns
    order = np.argsort(squares, kind="stable")
    sizes = np.unique(squares, return_counts=True)[1]
    whole = order[np.repeat(sizes == 4, sizes)]
    return pixels.spectra[whole].reshape(-1, 4, pixels.spectra.shape[1]).mean(axis=1)
