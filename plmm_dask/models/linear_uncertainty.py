"""The uncertainty of abundances that were fitted with equal weight on every band.

An error that looks like another mixture leaves no residual. But variability is smooth along the
bands, so it also shows along smooth directions that no mixture can make. A pixel's variance along
those stands in for the variance that cannot be seen. Under white noise alone the two are equal.
"""

import numpy as np

from ..kernels.isotropic.sizes import Probes
from ..start.weights import QUIETEST
from ..tiles.process import one_blas_thread

PROBES = 4
"""The mean endmember, and that times cosines, make this many directions."""


def probes_for(M: np.ndarray, smoothing: float) -> Probes:
    """``smoothing`` is added to the diagonal of MᵀM."""
    (L, K), centre = M.shape, M.mean(axis=1, dtype=np.float64)
    centred = M - centre[:, None]
    cosines = np.cos(np.pi * np.outer(np.arange(L) + 0.5, np.arange(PROBES)) / L)
    with one_blas_thread():
        unseen = np.linalg.qr(np.hstack([centred[:, 1:], centre[:, None] * cosines]))[0][:, K - 1 :]
        G = centred.T @ centred + smoothing * np.eye(K)
    return Probes(np.hstack([centred, unseen]), G, QUIETEST**2 * (centre @ centre or 1))
