"""The uncertainty of abundances that were fitted with equal weight on every band.

An error that looks like another mixture leaves no residual. But variability is smooth along the
bands, so it also shows along smooth directions that no mixture can make. A pixel's variance along
those stands in for the variance that cannot be seen. Under white noise alone the two are equal.
"""

import numpy as np

from ..kernels.inverse import linear_deviations
from ..start.weights import QUIETEST
from ..tiles.reduce import one_blas_thread

PROBES = 4
"""The mean endmember, and that times cosines, make this many directions."""


def linear_uncertainty(Y: np.ndarray, A: np.ndarray, M: np.ndarray, smoothing: float) -> np.ndarray:
    """The standard deviations (n, K) of ``A``. ``smoothing`` is added to the diagonal of MᵀM."""
    (L, K), centre = M.shape, M.mean(axis=1, dtype=np.float64)
    centred = M - centre[:, None]
    cosines = np.cos(np.pi * np.outer(np.arange(L) + 0.5, np.arange(PROBES)) / L)
    with one_blas_thread():
        probes = np.linalg.qr(np.hstack([centred[:, 1:], centre[:, None] * cosines]))[0][:, K - 1 :]
        axes = np.hstack([centred, probes])
        along = Y @ axes.astype(Y.dtype) - A @ (M.T @ axes)
    variances = np.mean(along[:, K:] ** 2, axis=1) + QUIETEST**2 * (centre @ centre or 1)
    found = linear_deviations(
        centred.T @ centred + smoothing * np.eye(K), -along[:, :K], A, variances
    )
    return np.where(np.isnan(A), np.nan, found)
