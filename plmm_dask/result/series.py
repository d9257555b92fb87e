"""Several scenes' arrays as one Dataset with a time axis, and back."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import InputError
from .labels import SMALL

_GRID = ("y", "x", "spatial_ref", "lat", "lon", "lookup_table")


def on_one_grid(scenes: Sequence[xr.Dataset]) -> bool:
    """Whether they have the same pixels, in the same places as far as they say."""
    first, *others = (
        (scene["abundances"].shape, {n: scene[n].variable for n in _GRID if n in scene.coords})
        for scene in scenes
    )
    return all(
        shape == first[0]
        and grid.keys() == first[1].keys()
        and all(_same(name, grid[name], first[1][name]) for name in grid)
        for shape, grid in others
    )


def _same(name: str, one: xr.Variable, other: xr.Variable) -> bool:
    return one.identical(other) if name == "spatial_ref" else one.equals(other)


def stack(scenes: Sequence[xr.Dataset], labels: np.ndarray) -> xr.Dataset:
    """The maps and the objective along ``time``; what the scenes share stands once."""
    if not on_one_grid(scenes):
        raise InputError(
            "These scenes lie on different grids, so their maps cannot be stacked. Take each "
            "scene's own, as in results[0].abundances, or resample the cubes to one grid first."
        )
    first = scenes[0].drop_vars(["time", "iteration", "objective"], errors="ignore")
    longest = max(scene.sizes["iteration"] for scene in scenes)
    objectives = np.full((len(scenes), longest), np.nan)
    for row, scene in zip(objectives, scenes, strict=True):
        row[: scene.sizes["iteration"]] = scene["objective"].values
    maps = {
        name: xr.Variable.concat([scene[name].variable for scene in scenes], "time")
        for name in first.data_vars
        if name not in SMALL
    }
    shared = {k: v for k, v in first.attrs.items() if all(_has(s, k, v) for s in scenes)}
    stacked = first.drop_vars(maps).assign_coords(time=labels, iteration=np.arange(longest))
    stacked.attrs = shared
    return stacked.assign({**maps, "objective": (("time", "iteration"), objectives)})


def _has(scene: xr.Dataset, key: str, value: object) -> bool:
    return key in scene.attrs and np.array_equal(scene.attrs[key], value)  # type: ignore[arg-type]


def unstack(stacked: xr.Dataset) -> list[xr.Dataset]:
    """The reverse of `stack`."""
    lengths = np.isfinite(stacked["objective"].values).sum(axis=1)
    return [stacked.isel(time=n, iteration=slice(length)) for n, length in enumerate(lengths)]
