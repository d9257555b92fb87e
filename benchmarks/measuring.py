"""Clocks, scenes, clusters and tables for the speed and memory benchmarks."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client

import plmm_dask as plmm


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of ``work``, after one call that is not timed."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def timed_run(cube: Any, count: int | None, iterations: int, **options: Any) -> np.ndarray:
    """The seconds from the call of `unmix` to each J, from J[0] on.

    The last J is left out, since the pass that gives it takes no A step.
    """
    times: list[float] = []
    started = time.perf_counter()
    plmm.unmix(
        cube,
        count,
        max_iter=iterations + 1,
        tol=0,
        progress=lambda *_: times.append(time.perf_counter() - started),
        **options,
    )
    return np.array(times[:-1])


def per_iteration(times: np.ndarray) -> float:
    """The mean time of an iteration, so that periodic work counts too."""
    return float(np.diff(times).mean())


def scene(shape: tuple[int, int], bands: int = 200, count: int = 6, **options: Any) -> Any:
    """The paper's kind of synthetic scene, in float32."""
    return plmm.synthetic.scene(shape, n_bands=bands, n_endmembers=count, **options)


@contextmanager
def workers(count: int, **options: Any) -> Iterator[Client]:
    """One-thread worker processes on this machine, with the kernels loaded."""
    with Client(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
        **options,
    ) as client:
        timed_run(scene((64, 64), chunks=16)["cube"], 6, 2, tile=(16, 16))
        yield client


def header(*names: str) -> None:
    """Begin a Markdown table."""
    row(*names)
    row(*("---" for _ in names))


def row(*cells: object) -> None:
    """Print a table row; floats get three significant digits."""
    texts = (f"{float(f'{c:.3g}'):,g}" if isinstance(c, float) else str(c) for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
