"""Scaling with workers and pixels, and the scheduler's share of the work."""

import gc
import tempfile
import time
from pathlib import Path
from typing import Any

import dask
import numpy as np
import psutil
from distributed import Scheduler

import plmm_dask as plmm

from .measuring import (
    header,
    jasper,
    jasper_store,
    per_iteration,
    row,
    scene,
    tiled,
    timed_run,
    workers,
)


def _alone() -> float:
    """The time of an iteration in one process, with no cluster."""
    with dask.config.set(scheduler="synchronous"):
        return per_iteration(timed_run(tiled(np.float32(jasper()), (800, 800)), 4, 8))


def scaling() -> None:
    """Two workers against one, with the cube in their memory.

    The limit is the gain of two processes that share nothing but the machine.
    """
    runs: dict[int, list[list[float]]] = {1: [], 2: []}
    with tempfile.TemporaryDirectory() as folder:
        real = jasper_store(Path(folder, "real.zarr"), (1600, 1600))
        plmm.convert(scene((2048, 1024))["cube"], made := Path(folder, "synthetic.zarr"))
        for count in (1, 2) * 3:
            with workers(count, memory_limit="8GB") as client:
                times = [per_iteration(timed_run(real, 4, 10))]
                times.append(per_iteration(timed_run(made, 6, 10, alpha=0.1)))
                apart = [client.submit(_alone, workers=w, pure=False) for w in client.nthreads()]
                runs[count].append([*times, max(client.gather(apart)) / count])
    one, two = (np.median(runs[count], axis=0) for count in (1, 2))
    header("An iteration", "1 worker (s)", "2 workers (s)", "Speed-up")
    names = "Jasper, K = 4", "2048 x 1024 x 200, synthetic, K = 6", "the machine's limit"
    for cells in zip(names, one, two, one / two, strict=True):
        row(*cells)


def load(dask_scheduler: Scheduler) -> tuple[int, int, float]:
    """Tasks held, tasks ever made, and the processor time of the scheduler's thread."""
    return len(dask_scheduler.tasks), dask_scheduler.n_tasks, time.thread_time()


def _yardstick() -> float:
    """The processor time of a fixed loop, since a shared machine changes speed during a run."""
    started = time.thread_time()
    sorted(map(str, range(100_000)))  # strings only, which start no garbage collection
    return time.thread_time() - started


def _memory() -> float:
    """Megabytes of this process, which holds the client and the scheduler."""
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def long_run() -> None:
    """The ten iterations around the 10th against the ten around the 200th, on 16 tiles.

    The second run has none of the logs that Dask keeps of its last thousand messages and changes.
    """
    header(
        "Dask's logs",
        "Iterations",
        "Tasks a thread and iteration",
        "Most tasks held",
        "Scheduler time an iteration, over a fixed loop's",
        "Client and scheduler (MB)",
    )
    cube = scene((128, 128), 50, chunks=32)["cube"]
    for length in (1000, 0):
        logs = dask.config.set({"distributed.admin.low-level-log-length": length})
        with logs, workers(2) as client:
            loads: dict[int, Any] = {}
            memory: dict[int, float] = {}

            def watch(i: int, *_: float, loads: Any = loads, memory: Any = memory) -> None:
                loads[i] = (*client.run_on_scheduler(load), _yardstick())
                if i in (15, 205):
                    memory[i] = _memory()

            options = {"alpha": 0.1, "tile": (32, 32), "max_iter": 206, "tol": 0}
            plmm.unmix(cube, 6, progress=watch, **options)
        for end in (15, 205):
            _, made, spent, _ = np.subtract(loads[end], loads[end - 10]) / 10
            window = np.array([loads[i] for i in range(end - 9, end + 1)])
            held, ratio = int(window[:, 0].max()), float(spent / np.median(window[:, 3]))
            span = f"{end - 9} to {end}"
            row("yes" if length else "no", span, made / 2, held, ratio, memory[end])
