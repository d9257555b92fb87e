"""The linear mixing model, with no variability."""

from typing import Any

import xarray as xr

from ..start.sisal import sisal
from .problem import Problem


def vca_fcls(cube: Any, n_endmembers: int, *, seed: int = 0, **open_options: Any) -> xr.Dataset:
    """One run of vertex component analysis, then fully constrained least squares.

    See `plmm_dask.baselines` for the arguments and the result.
    """
    problem = Problem.of(cube, n_endmembers, seed, open_options)
    return problem.solve(problem.vca())


def sisal_fcls(cube: Any, n_endmembers: int, *, seed: int = 0, **open_options: Any) -> xr.Dataset:
    """The minimum-volume simplex of SISAL, then fully constrained least squares.

    The endmembers can be negative. See `plmm_dask.baselines` for the arguments and the result.
    """
    problem = Problem.of(cube, n_endmembers, seed, open_options)
    return problem.solve(sisal(problem.sample, problem.count, problem.seed))
