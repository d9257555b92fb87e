"""The linear model."""

from collections.abc import Iterator

import numpy as np

from ..tiles.process import one_blas_thread
from .few_active import MANY, solve_cold
from .quadratic import solve_shared

_BLOCK_VALUES = 2**18
"""Spectra are taken in blocks that stay in the cache."""


def fcls_pixels(Y: np.ndarray, M: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Fully constrained least-squares abundances (n, K) of spectra ``Y`` (n, L).

    Pixels that are not ``valid`` (by default, those whose first band is NaN) give NaN.
    """
    A = np.full((len(Y), M.shape[1]), np.nan, _precision(Y))
    with one_blas_thread():
        for rows, _, shares in _solved(Y, M, valid):
            A[rows] = shares
    return A


def fcls_and_squares(Y: np.ndarray, M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`fcls_pixels`, and each ‖y − M a‖²."""
    A, squares = np.full((len(Y), M.shape[1]), np.nan, _precision(Y)), np.full(len(Y), np.nan)
    Mt = M.T.astype(A.dtype)
    with one_blas_thread(), np.errstate(over="ignore"):
        for rows, y, shares in _solved(Y, M, None):
            A[rows] = shares
            residuals = A[rows] @ Mt
            residuals -= y
            squares[rows] = np.vecdot(residuals, residuals)
    return A, squares


def _precision(Y: np.ndarray) -> np.dtype:
    return np.dtype(np.float32 if Y.dtype == np.float32 else np.float64)


def _solved(
    Y: np.ndarray, M: np.ndarray, valid: np.ndarray | None
) -> Iterator[tuple[slice | np.ndarray, np.ndarray, np.ndarray]]:
    """A few valid pixels at a time: their rows, their spectra and their abundances."""
    (L, K), M = M.shape, M.astype(_precision(Y)).astype(np.float64)
    # On the simplex the mean endmember may be taken out, which saves the products from cancelling.
    # Many endmembers are nearly dependent even so, and need double precision.
    centre = M.mean(axis=1)
    size = float(np.abs(M).max()) or 1.0
    centred = (M - centre[:, None]) / size
    axes: np.ndarray = np.ascontiguousarray(centred, np.float64 if K > MANY else _precision(Y))
    G, level, step = centred.T @ centred, centre @ axes, max(256, _BLOCK_VALUES // L)
    for first in range(0, len(Y), step):
        rows: slice | np.ndarray = np.s_[first : first + step]
        if not (good := ~np.isnan(Y[rows, 0]) if valid is None else valid[rows]).all():
            rows = first + np.flatnonzero(good)
        y = Y[rows]
        B = (y @ axes - level) / size
        shares = solve_cold(G, B, True) if K > MANY else solve_shared(G, B, np.array(1 / K), True)
        yield rows, y, shares / (shares @ np.ones(K))[:, None]
