"""Unmixing in the Fisher discriminant null space (FDNS)."""

from typing import Any

import numpy as np
import scipy.linalg
import xarray as xr

from ..kernels.fcls import fcls_pixels
from .problem import Problem

TRAINING_PIXELS = 20


def fdns(cube: Any, n_endmembers: int, *, seed: int = 0, **open_options: Any) -> xr.Dataset:
    """VCA's endmembers, and FCLS in the space where each material's purest pixels coincide.

    See `plmm_dask.baselines` for the arguments and the result.
    """
    problem = Problem.of(cube, n_endmembers, seed, open_options)
    endmembers = problem.vca()
    return problem.solve(endmembers, space=discriminant_null_space(problem.sample, endmembers))


def discriminant_null_space(sample: np.ndarray, endmembers: np.ndarray) -> np.ndarray:
    """Orthonormal axes (L, K) that hold no scatter within a class and all that between classes.

    A class is an endmember and the pixels that are purest in it. The classes are kept so small
    that their scatter leaves a null space of K axes and half of the other bands.
    """
    bands, count = endmembers.shape
    size = min(TRAINING_PIXELS, (bands - count) // (2 * count), len(sample) // count)
    purest = np.argsort(-fcls_pixels(sample, endmembers), axis=0, kind="stable")[:size]
    within = (sample[purest] - endmembers.T).reshape(-1, bands)
    varying = scipy.linalg.orth(within.T, 1e-5)
    # In the null space every member of a class equals its endmember.
    means = endmembers - varying @ (varying.T @ endmembers)
    return np.linalg.qr(means)[0]
