"""Tree reductions over the tiles of a cube."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import dask.array as da
import numpy as np
from dask.core import flatten

from .blas import one_blas_thread
from .mapping import corner, map_tiles, object_array, tile_starts, unique
from .watch import watched

T = TypeVar("T")

FAN_IN = 16


def tree(parts: da.Array, combine: Callable[[Sequence[Any]], Any]) -> da.Array:
    """Combine one object per tile into a single block, in an order fixed by the tiling."""
    keys = list(flatten(parts.__dask_keys__()))
    tasks: dict[Any, Any] = {}
    while True:
        name = unique("reduce")
        groups = [keys[i : i + FAN_IN] for i in range(0, len(keys), FAN_IN)]
        keys = [(name, i, 0, 0) for i in range(len(groups))]
        tasks.update({key: (combine, group) for key, group in zip(keys, groups, strict=True)})
        if len(keys) == 1:
            return object_array(name, tasks, (1, 1), parts)


def reduce_tiles(
    stage: str,
    measure: Callable[[np.ndarray, tuple[int, int]], T],
    combine: Callable[[Sequence[T]], T],
    cube: da.Array,
) -> T:
    """Call ``measure(tile, (first_row, first_column))`` on every tile and combine the outcomes.

    One pass over ``cube``, which is (y, x, any) with a single chunk along its last axis.
    """
    parts = map_tiles(stage, partial(_measure, measure=measure, starts=tile_starts(cube)), cube)
    with watched():
        outcome: T = tree(parts, combine).to_delayed().item().compute()
    return outcome


def _measure(
    tile: np.ndarray,
    measure: Callable[[np.ndarray, tuple[int, int]], T],
    starts: tuple[np.ndarray, ...],
    block_id: tuple[int, ...] = (0, 0, 0),
) -> T:
    with one_blas_thread():
        return measure(tile, corner(starts, block_id))
