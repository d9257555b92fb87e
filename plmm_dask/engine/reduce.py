"""Tree reductions over the tiles of a cube."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

FAN_IN = 16
OBJECTS = np.empty((0, 0, 0), dtype=object)


def unique(stage: str) -> str:
    """A task name that needs no hashing of the task's arguments."""
    return f"plmm-{stage}-{uuid.uuid4().hex}"


def map_tiles(stage: str, function: Callable[..., Any], *arrays: da.Array) -> da.Array:
    """``map_blocks`` with one Python object, of any type, as the outcome of each tile."""
    return da.map_blocks(function, *arrays, name=unique(stage), chunks=(1, 1, 1), meta=OBJECTS)


def object_array(name: str, tasks: dict[Any, Any], grid: tuple[int, int], *inputs: Any) -> da.Array:
    """The array of objects that ``tasks`` make from the blocks of ``inputs``."""
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=inputs)
    return da.Array(graph, name, chunks=((1,) * grid[0], (1,) * grid[1], (1,)), meta=OBJECTS)


def tile_of(cube: da.Array) -> tuple[int, int]:
    """The rows and columns of the largest tile."""
    return int(cube.chunksize[0]), int(cube.chunksize[1])


def tile_starts(cube: da.Array) -> tuple[np.ndarray, ...]:
    """The rows, and the columns, at which tiles start."""
    return tuple(np.cumsum((0, *sizes[:-1])) for sizes in cube.chunks[:2])


def corner(starts: tuple[np.ndarray, ...], block_id: tuple[int, ...]) -> tuple[int, int]:
    """The first row and column of a tile."""
    return int(starts[0][block_id[0]]), int(starts[1][block_id[1]])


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


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []
_blas = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS serial. The setting is process-wide, so the last thread to leave restores it."""
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (first := _blas_limits.pop()) is not None:
                first.restore_original_limits()
