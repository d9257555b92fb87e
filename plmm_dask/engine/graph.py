"""The Dask graph of one pass over the cube.

With smoothness and several tiles, each tile has four tasks: frame, sweep, rim and finish. Otherwise
it has two: sweep and sums. Only the sweep, a ``map_blocks``, touches the cube.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..tiles.mapping import corner, like_tiles, map_tiles, object_array, tile_starts, unique
from ..tiles.reduce import tree
from . import halo
from .problem import Problem


@dataclass(frozen=True)
class State:
    """The abundances between two passes: one `halo.Body` a tile, and the rims that finish them."""

    bodies: da.Array
    rims: da.Array | None = None


def first_abundances(cube: da.Array, model: Problem) -> da.Array:
    """The abundances (y, x, K) at which the descent starts."""
    first = partial(_first_tile, model=model)
    return like_tiles("first", first, cube, model.endmembers.shape[1], cube)


def one_pass(cube: da.Array, state: State, model: Problem, step: bool) -> tuple[State, da.Array]:
    """The state after an A step, and a block with the `halo.Rim` that holds the scene's sums.

    Without ``step`` only the cost is added up, and the new state is of no use.
    """
    exchange = model.alpha > 0 and cube.npartitions > 1
    sweep = partial(_sweep, model=model, starts=tile_starts(cube), step=step)
    inputs = [cube, state.bodies]
    if exchange:
        rims = map_tiles("rim", halo.rim_of, state.bodies) if state.rims is None else state.rims
        inputs.append(_with_neighbours("frame", halo.frame_of, rims, rims))
    swept = map_tiles("sweep", sweep, *inputs)
    if not (exchange and step):
        return State(swept), tree(map_tiles("sums", halo.sums_of, swept), halo.add_rims)
    finish = partial(halo.finish_tile, model=model)
    finished = _with_neighbours("finish", finish, swept, map_tiles("rim", halo.rim_of, swept))
    return State(swept, finished), tree(finished, halo.add_rims)


def abundances(cube: da.Array, state: State, count: int) -> da.Array:
    """A state as a plain (y, x, K) array, tiled like the cube."""
    rims = [] if state.rims is None else [state.rims]
    return like_tiles("abundances", halo.abundances_of, cube, count, state.bodies, *rims)


def _first_tile(tile: np.ndarray, model: Problem) -> np.ndarray:
    return model.first_abundances(tile.reshape(-1, tile.shape[-1])).reshape(*tile.shape[:2], -1)


def _sweep(
    tile: np.ndarray,
    body: halo.Body,
    frame: halo.Frame | None = None,
    *,
    model: Problem,
    starts: tuple[np.ndarray, ...],
    step: bool,
    block_id: tuple[int, ...] = (),
) -> halo.Swept:
    return halo.sweep_tile(tile, body, frame, model, sum(corner(starts, block_id)) % 2, step)


def _with_neighbours(
    stage: str, function: Callable[..., Any], own: da.Array, rims: da.Array
) -> da.Array:
    """``function(own block, the rims above, below, left and right)``; None past the border.

    This is one task a tile, where ``map_overlap`` makes about ten.
    """
    name, (rows, columns, _) = unique(stage), own.numblocks

    def rim(i: int, j: int) -> tuple[str, int, int, int] | None:
        return (rims.name, i, j, 0) if 0 <= i < rows and 0 <= j < columns else None

    tasks: dict[Any, Any] = {
        (name, i, j, 0): (
            function,
            (own.name, i, j, 0),
            *(rim(i + y, j + x) for y, x in halo.SIDES),
        )
        for i, j in np.ndindex(rows, columns)
    }
    return object_array(name, tasks, (rows, columns), own, rims)
