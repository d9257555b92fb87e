"""The engine's problem: each pixel a fixed quadratic in its abundances, tied to its neighbours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...kernels.grid import Visits
from ...kernels.learned.sweep import sweep
from ...kernels.sums import Sums
from ...start.sampling import Pixels
from ...start.weights import Texture, best_smoothing, variogram


@dataclass(frozen=True)
class Quadratics:
    """See `engine.problem.Problem`. Its pixels are those of `kernels.learned.pixels.reduce`."""

    endmembers: np.ndarray
    alpha: float

    def at(self, iteration: int, endmembers: np.ndarray) -> Self:
        return self

    def first_abundances(self, Y: np.ndarray) -> np.ndarray:
        return Y[:, : self.endmembers.shape[1]].copy()

    def sweep(self, Y: np.ndarray, A: np.ndarray, visits: Visits, step: bool) -> Sums:
        return Sums(sweep(Y, A, visits, self.alpha, step))

    def endmember_cost(self) -> float:
        return 0.0

    def next_endmembers(self, sums: Sums) -> np.ndarray:
        return self.endmembers


def auto_alpha(reduced: Pixels, K: int, caution: float) -> float:
    """The paper's model's rule, along the axes of the mean curvature of reduced patches.

    The nugget of the abundances counts as their error, up to what the measured noise and the modes
    can explain. Variability that is itself smooth makes no nugget, and so is not smoothed.
    """
    G, plane = np.zeros((K, K)), np.linalg.svd(np.ones((1, K)))[2][1:]
    G[np.tril_indices(K)] = reduced.spectra[:, 2 * K + 1 :].mean(axis=0)
    squares, axes = np.linalg.eigh(plane @ (G + np.tril(G, -1).T) @ plane.T)
    real = squares > max(1.0, 1e-10 * squares[-1])
    found = variogram(reduced, axes.T[real] @ plane @ reduced.spectra[:, :K].T)
    if found is None:
        return 0.0
    one, nugget = found
    errors = np.clip(nugget, 0, np.minimum(one, 1 / (caution * squares[real])))
    return best_smoothing(Texture(squares[real], errors, np.maximum(one - errors, 0.03 * one)))
