"""Having a worker spill before a tile is read, and not after.

Dask looks at a worker's memory ten times a second, and starts to spill at 70 %. A read can add a
fifth of a small worker's memory between two looks, and at 95 % the worker is restarted.
"""

import asyncio
from contextlib import suppress

from distributed import Worker, get_worker

from .process import return_memory

FULL = 0.8
"""The share of its memory at which a worker stops taking tasks."""
COPIES = 3
"""Of a tile while it is read: as stored, decoded, and as floats."""
_WAIT_SECONDS = 60.0


def make_room(tile_bytes: int) -> None:
    """On a worker, spill what it holds until each of its threads could read such a tile."""
    try:
        worker = get_worker()
    except ValueError:
        return
    manager = worker.memory_manager
    if not (
        manager.memory_limit and manager.memory_spill_fraction and hasattr(worker.data, "evict")
    ):
        return
    most = FULL * manager.memory_limit - COPIES * tile_bytes * worker.state.nthreads
    if _exceeds(worker, most):
        loop = worker.loop.asyncio_loop  # type: ignore[attr-defined]
        with suppress(TimeoutError):  # the worker is closing
            asyncio.run_coroutine_threadsafe(_spill(worker, most), loop).result(_WAIT_SECONDS)


def _exceeds(worker: Worker, most: float) -> bool:
    held = worker.data.fast  # type: ignore[attr-defined]
    return bool(held) and worker.monitor.get_process_memory() > most


async def _spill(worker: Worker, most: float) -> None:
    """Only the worker's own thread may touch its data. A full disk ends this."""
    return_memory()
    while _exceeds(worker, most) and worker.data.evict() != -1:  # type: ignore[attr-defined]
        return_memory()
        await asyncio.sleep(0)
