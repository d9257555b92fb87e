"""Scaling with workers and pixels, and the scheduler's share of the work."""

import gc
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import numpy as np
import psutil
from distributed import Scheduler

import plmm_dask as plmm

from .measuring import header, per_iteration, row, scene, timed_run, workers


def scaling() -> None:
    """Two workers against one, and ten times the pixels on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.zarr")
        plmm.convert(scene((2048, 1024))["cube"], path)
        header("2048 x 1024 x 200 in Zarr", "1 worker (s)", "2 workers (s)", "Speed-up")
        runs: dict[int, list[np.ndarray]] = {1: [], 2: []}
        for count in (1, 2) * 3:
            with workers(count):
                runs[count].append(timed_run(path, 6, 20, alpha=0.1))
    for name, measure in [("an iteration", per_iteration), ("the run, 20 iterations", np.max)]:
        one, two = (float(np.median([measure(times) for times in runs[n]])) for n in (1, 2))
        row(name, one, two, one / two)

    print()
    header("One thread", "512 x 512 (s)", "2560 x 1024 (s)", "Ratio")
    cubes = [scene(shape)["cube"].values for shape in ((512, 512), (2560, 1024))]
    with dask.config.set(scheduler="synchronous"):
        pairs = [[timed_run(cube, 6, 10, alpha=0.1) for cube in cubes] for _ in range(4)][1:]
    for name, measure in [("an iteration", per_iteration), ("the run, 10 iterations", np.max)]:
        small, large = np.median([[measure(times) for times in pair] for pair in pairs], axis=0)
        row(name, small, large, large / small)


def _load(dask_scheduler: Scheduler) -> tuple[int, int, float]:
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
    """The ten iterations around the 10th against the ten around the 200th, on 16 tiles."""
    header(
        "Checkpoint",
        "Iterations",
        "Tasks a tile and iteration",
        "Most tasks held",
        "Scheduler time an iteration, over a fixed loop's",
        "Client and scheduler (MB)",
    )
    cube = scene((128, 128), 50, chunks=32)["cube"]
    for checkpoint in (False, True):
        with tempfile.TemporaryDirectory() as folder, workers(2) as client:
            loads: dict[int, Any] = {}
            memory: dict[int, float] = {}

            def watch(i: int, *_: float, loads: Any = loads, memory: Any = memory) -> None:
                loads[i] = (*client.run_on_scheduler(_load), _yardstick())
                if i in (15, 205):
                    memory[i] = _memory()

            options = {"alpha": 0.1, "tile": (32, 32), "max_iter": 206, "tol": 0}
            plmm.unmix(
                cube, 6, checkpoint=folder if checkpoint else None, progress=watch, **options
            )
        for end in (15, 205):
            _, made, spent, _ = np.subtract(loads[end], loads[end - 10]) / 10
            window = np.array([loads[i] for i in range(end - 9, end + 1)])
            held, ratio = int(window[:, 0].max()), float(spent / np.median(window[:, 3]))
            span = f"{end - 9} to {end}"
            row("yes" if checkpoint else "no", span, made / 16, held, ratio, memory[end])


def many_tiles() -> None:
    """The cost of a task, from about 10,000 tiles too small to take any time themselves."""
    header("Tiles", "Tasks an iteration", "Iteration (s)", "Scheduler (ms a task)", "Process (MB)")
    for side in (32, 100):
        truth = scene((4 * side, 4 * side), 16, 3)
        with workers(2) as client, suppress(StopIteration):
            loads: list[Any] = []

            def watch(i: int, *_: float, loads: Any = loads, side: int = side) -> None:
                loads.append((*client.run_on_scheduler(_load), time.perf_counter()))
                if i == 1:
                    _, made, spent, wall = np.subtract(loads[1], loads[0])
                    row(side**2, f"{made:,.0f}", wall, 1e3 * spent / made, _memory())
                    raise StopIteration

            options = {"init": truth["endmembers"], "alpha": 0.1, "tile": (4, 4)}
            plmm.unmix(truth["cube"].values, progress=watch, **options)
