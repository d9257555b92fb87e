"""The linear model."""

import numpy as np

from .few_active import MANY, solve_cold
from .grid import Visits
from .isotropic import fast
from .isotropic.parameters import Parameters


def fcls_pixels(Y: np.ndarray, M: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Fully constrained least-squares abundances (n, K) of spectra ``Y`` (n, L).

    Pixels that are not ``valid`` (by default, those whose first band is NaN) give NaN.
    """
    if Y.dtype != np.float32:
        Y = Y.astype(np.float64, copy=False)
    K = M.shape[1]
    rows = np.flatnonzero(~np.isnan(Y[:, 0]) if valid is None else valid)
    A = np.full((len(Y), K), np.nan, Y.dtype)
    if K > MANY:
        M = M.astype(Y.dtype).astype(np.float64)
        G = M.T @ M
        for block in np.array_split(rows, len(rows) // 1024 + 1):
            shares = solve_cold(G, Y[block] @ M, simplex=True)
            A[block] = shares / shares.sum(axis=1, keepdims=True)
        return A
    A[rows] = 1 / K
    visits = Visits(np.stack([rows, rows], axis=1), np.array([0, len(rows)], np.intp), 0)
    fast.sweep(Y, A, visits, Parameters(M), np.array([np.inf]), step=True, collect=False)
    return A
