"""Tiling the cube, and deciding where it lives during a run.

A cube that fits stays in memory. A larger one is read again in each pass, by the task that uses it;
if its chunks would make that wasteful, it is first regrouped into a temporary store.
"""

import atexit
import math
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

import dask
import dask.array as da
import numpy as np

from ..storage.regroup import regroup
from ..tiles.mapping import like_tiles, tile_of, tile_starts
from ..tiles.shape import TILE_BYTES, check_tile, choose_tile
from .cluster import Resources, active_client

RESIDENT_SHARE = 0.35
"""The share of the memory that a resident cube may take. Workers start to spill at 0.6."""
SMALL_TILE = 4 * 2**20
"""Below this many bytes, a task costs more to schedule than to run."""
TINY_CHUNK = 2**18
"""Below this many bytes, a stored chunk costs more to ask for than to read."""

_regrouped: dict[tuple[str, tuple[int, int]], tuple[str, da.Array]] = {}


@dataclass(frozen=True)
class Residence:
    """The cube as whole-spectrum tiles, read lazily, and whether to keep what is made of it."""

    tiles: da.Array
    resident: bool

    def hold(self, array: da.Array) -> da.Array:
        """``array``, which is the size of the cube, kept in memory if the cube is."""
        if not self.resident:
            return array
        return like_tiles("cube", np.ascontiguousarray, array, array.shape[2], array).persist()


def plan_tile(cube: da.Array, resources: Resources) -> tuple[int, int]:
    """The cube's own chunks if they make good tiles; else tiles that suit memory and threads."""
    rows, columns = tile_of(cube)
    size = rows * columns * cube.shape[2] * cube.itemsize
    share = max(SMALL_TILE, math.ceil(cube.nbytes / resources.threads))
    if SMALL_TILE <= size <= min(resources.thread_memory // 8, 1.5 * share):
        return rows, columns
    limit = min(TILE_BYTES, resources.thread_memory // 12, share)
    grain = (rows, columns) if size <= limit else (1, 1)
    if size > limit and columns * cube.shape[2] * cube.itemsize * 32 <= limit:
        grain = (1, columns)  # strips of whole rows are views, not copies
    return choose_tile(cube.shape, cube.itemsize, grain, limit)


def settle(
    cube: da.Array,
    tile: tuple[int, int],
    stored_chunks: tuple[int, int, int] | None,
    in_memory: bool,
    resources: Resources,
    say: Callable[[str], None],
) -> Residence:
    """Tile ``cube``. ``in_memory`` tells that it wraps an array on the client."""
    check_tile(cube.shape, cube.itemsize, tile)
    tiles = cube.rechunk((*tile, -1), method="tasks")
    if in_memory or cube.nbytes <= RESIDENT_SHARE * resources.memory:
        return Residence(tiles, resident=True)
    tiny = stored_chunks is not None and math.prod(stored_chunks) * cube.itemsize < TINY_CHUNK
    # Tiles that join a few large chunks read each of them once a pass, too.
    joined = math.prod(cube.chunksize) * cube.itemsize >= SMALL_TILE and all(
        {*ours} <= {*theirs} for ours, theirs in zip(*map(tile_starts, (tiles, cube)), strict=True)
    )
    if (tiles.chunks == cube.chunks or joined) and not tiny:
        return Residence(tiles, resident=False)
    advice = "`plmm convert` would store it in tiles for good."
    copy = _regroup_once(cube, tile, lambda where: say(f"Regrouping the cube in {where}; {advice}"))
    if copy is not None:
        return Residence(copy, resident=False)
    say(f"The cube is regrouped on the workers, which will spill it to their disks; {advice}")
    return Residence(cube.rechunk((*tile, -1)), resident=True)


def _regroup_once(
    cube: da.Array, tile: tuple[int, int], announce: Callable[[str], None]
) -> da.Array | None:
    """A copy in a temporary folder, or None if some worker does not see that folder.

    The result's lazy arrays read the copy too, so it stays until this process ends.
    """
    folder, copy = _regrouped.get((cube.name, tile), ("", None))
    if copy is None:
        parent = dask.config.get("temporary-directory", None)
        folder = tempfile.mkdtemp(prefix="plmm-tiles-", dir=parent)
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    client = active_client()
    if client is not None and not all(client.run(os.path.isdir, folder).values()):
        return None
    if copy is None:
        announce(folder)
        copy = regroup(cube, tile, os.path.join(folder, "tiles.zarr"))
        _regrouped[cube.name, tile] = folder, copy
    return copy
