"""A small scene in several tiles, and what it means for two results to be the same."""

import numpy as np
import xarray as xr
import zarr

OPTIONS = {"n_endmembers": 3, "alpha": 0.05, "max_iter": 14, "tol": 0, "tile": (12, 14)}
"""With alpha above 0, tiles exchange their borders, so a lost tile matters to its neighbours.
The run is long enough to pass one cut of the scheduler's history."""

FLAGS = ["-k", 3, "--alpha", 0.05, "--max-iter", 14, "--tol", 0, "--tile", 12, 14]


def write_scene(path, seed=0):
    random = np.random.default_rng(seed)
    values = random.dirichlet([0.4] * 3, (24, 26)) @ random.uniform(0.1, 0.9, (3, 16))
    values += random.normal(0, 0.01, values.shape)
    values[11:13, 5] = np.nan
    scene = xr.Dataset({"reflectance": (("y", "x", "band"), values)}).chunk(y=12, x=14)
    scene.to_zarr(path, mode="w", consolidated=False)
    return path


def stored_iteration(checkpoint):
    if not (checkpoint / "zarr.json").exists():
        return 0
    return zarr.open_group(checkpoint, mode="r").attrs["plmm_checkpoint"].get("iteration", 0)


def assert_same(result, expected):
    for name in ("objective", "endmembers", "abundances", "variability_energy", "rmse"):
        np.testing.assert_allclose(
            getattr(result, name), getattr(expected, name), rtol=1e-10, atol=1e-12, err_msg=name
        )
