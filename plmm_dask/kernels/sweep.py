"""The entry points of the kernels: one pass over a list of pixels, with either solver."""

import numpy as np

from . import dense, fast
from .grid import Visits
from .model import Model, Sums


def sweep(Y: np.ndarray, A: np.ndarray, visits: Visits, model: Model, step: bool = True) -> Sums:
    """Rebuild the visited pixels' dM and add up their cost; if ``step``, take their A step.

    Parameters
    ----------
    Y : (n, L)
        Spectra, float32 or float64.
    A : (cells, K)
        Flattened framed abundances, of the same type. The A step changes them in place.
    """
    if model.admm is not None:
        return dense.sweep(Y, A, visits, model, step)
    if model.sparsity > 0 and model.gamma < np.inf:
        gammas = dense.effective_gammas(Y, A, visits, model)
    else:
        gammas = np.array([model.gamma], np.float64)
    return fast.sweep(Y, A, visits, model, gammas, step, collect=step)


def fcls_pixels(Y: np.ndarray, M: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Fully constrained least-squares abundances (n, K) of spectra ``Y`` (n, L).

    Pixels that are not ``valid`` (by default, those whose first band is NaN) give NaN.
    """
    if Y.dtype != np.float32:
        Y = Y.astype(np.float64, copy=False)
    K = M.shape[1]
    rows = np.flatnonzero(~np.isnan(Y[:, 0]) if valid is None else valid)
    A = np.full((len(Y), K), np.nan, Y.dtype)
    A[rows] = 1 / K
    visits = Visits(np.stack([rows, rows], axis=1), np.array([0, len(rows)], np.intp), 0)
    fast.sweep(Y, A, visits, Model(M), np.array([np.inf]), step=True, collect=False)
    return A
