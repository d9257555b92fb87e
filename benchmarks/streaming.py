"""Whole runs from a store to a saved result, on a real scene that the workers cannot hold."""

import tempfile
import time
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client
from zarr.storage import LocalStore

import plmm_dask as plmm

from .measuring import header, jasper_store, row, seconds, workers

SHAPE = (1600, 1600)
ROUNDS = 3


def _count_reads(dask_worker: Any) -> None:
    """Have a worker note each chunk of the scene that it fetches."""
    get, dask_worker.reads = LocalStore.get, []

    async def counted(store: LocalStore, key: str, *more: Any, **keywords: Any) -> Any:
        if store.root.name == "scene.zarr" and key.startswith("c/"):
            dask_worker.reads.append(key)
        return await get(store, key, *more, **keywords)

    LocalStore.get = counted


def _reads(client: Client) -> int:
    return sum(client.run(lambda dask_worker: len(dask_worker.reads)).values())


def _run(client: Client, store: Path, **options: Any) -> tuple[int, float, float, float]:
    """The iterations, the reads of the cube, and the seconds in all and of the first iteration.

    The last one makes the maps too.
    """
    times: list[float] = []
    before, started = _reads(client), time.perf_counter()
    result = plmm.unmix(store, 4, progress=lambda *report: times.append(report[2]), **options)
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "result.zarr"))
        spent = time.perf_counter() - started
    reads = (_reads(client) - before) / da.from_zarr(store).npartitions
    return len(times) - 1, reads, spent, times[1] - times[0]


def whole_run() -> None:
    """Against a read that only decodes the store, in tiles like the run's, on the same workers."""
    names = "Iterations", "Reads", "A read (s)", "The run (s)", "Run / read", "Iteration / read"
    header("Codec", "Model", *names)
    for codec in ("Zstandard", "LZ4"):
        with tempfile.TemporaryDirectory() as folder, workers(2, memory_limit="1GB") as client:
            store = jasper_store(Path(folder, "scene.zarr"), SHAPE, codec)
            client.run(_count_reads)
            read = da.from_zarr(store, chunks=plmm.open_cube(store).data.chunksize).max()
            found: dict[str, list] = {"isotropic": [], "learned": []}
            for model in [*found] * ROUNDS:
                yardstick = seconds(read.compute, repeats=1)
                iterations, reads, spent, each = _run(client, store, variability=model)
                ratios = spent / yardstick, each / yardstick
                found[model].append((iterations, reads, yardstick, spent, *ratios))
        for model, rounds in found.items():
            row(codec, model, *np.median(rounds, axis=0))
