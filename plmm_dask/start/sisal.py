"""Simplex identification via split augmented Lagrangian (Bioucas-Dias, 2009)."""

import numpy as np

from .subspace import principal_axes
from .vca import vca_of_pixels

OUTSIDE = 0.02
"""The hinge is weighted so that about this share of the pixels lies beyond each facet."""
_ROUNDS, _SPLIT_ROUNDS = 150, 20


def sisal(
    spectra: np.ndarray, count: int, seed: int, *, hinge: float | None = None, tol: float = 1e-4
) -> np.ndarray:
    """Endmembers (L, count) of valid ``spectra`` (n, L), started from VCA.

    With Q the inverse of the endmembers on the pixels' affine hull, this minimises
    -log |det Q| + hinge · Σ max(-Q y, 0) while each Q y sums to one. It stops when a round
    changes Q by less than ``tol``.
    """
    mean = spectra.mean(axis=0, dtype=np.float64)
    centred = spectra - mean
    variances, axes = principal_axes(centred.T @ centred / len(spectra), count - 1)
    start = vca_of_pixels(spectra, count, seed)
    if variances[-1] <= 1e-12 * (variances[0] + mean @ mean):
        return start  # the pixels are too flat to enclose a volume
    deviations = np.sqrt(variances)
    points = np.vstack([(centred @ axes / deviations).T, np.ones(len(spectra))])
    corners = np.vstack([((start.T - mean) @ axes / deviations).T, np.ones(count)])
    if np.linalg.cond(corners) > 1e6:
        return start
    weight = (count - 1) / OUTSIDE if hinge is None else hinge * len(spectra)
    corners = np.linalg.inv(_minimise(points, np.linalg.inv(corners), weight, tol))
    return axes @ (deviations[:, None] * corners[:-1]) + mean[:, None]


def _minimise(points: np.ndarray, unmixing: np.ndarray, weight: float, tol: float) -> np.ndarray:
    """A sequence of convex problems, in which log det is linearised, each solved by splitting.

    ``points`` (K, n) are white, with a last row of ones, so the step for Q needs no solve.
    """
    count, n = points.shape
    sums = np.eye(count)[-1]
    coupling = 4 * weight

    def objective(trial: np.ndarray) -> float:
        return weight * np.maximum(-trial @ points, 0).sum() / n - np.linalg.slogdet(trial)[1]

    current = objective(unmixing)
    split, dual = unmixing @ points, np.zeros((count, n))
    for _ in range(_ROUNDS):
        slope = np.linalg.inv(unmixing).T
        proximal = np.linalg.norm(slope, 2) ** 2
        for _ in range(_SPLIT_ROUNDS):
            trial = slope + proximal * unmixing + coupling * (split + dual) @ points.T / n
            trial /= proximal + coupling
            trial += (sums - trial.sum(axis=0)) / count
            shifted = trial @ points - dual
            dual = np.clip(-shifted, 0, weight / coupling)
            split = shifted + dual
        step = trial - unmixing
        for length in 0.5 ** np.arange(6):
            if (value := objective(unmixing + length * step)) <= current:
                unmixing, current = unmixing + length * step, value
                break
        if np.linalg.norm(step) < tol * np.linalg.norm(unmixing):
            break
    return unmixing
