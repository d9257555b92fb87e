"""Clocks, scenes, clusters and tables for the speed and memory benchmarks."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from distributed import Client
from scipy.io import loadmat
from zarr.codecs import BloscCodec

import plmm_dask as plmm

warnings.simplefilter("ignore", plmm.PLMMWarning)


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


def real(name: str) -> Path:
    """One of the real files that docs/accuracy.md lists."""
    if not (folder := os.environ.get("PLMM_TEST_DATA")):
        sys.exit("The benchmarks run on real scenes. Name their folder in PLMM_TEST_DATA.")
    return Path(folder, name)


def jasper() -> np.ndarray:
    """Jasper Ridge, as its 16-bit counts."""
    stored = loadmat(real("scenes/jasperRidge2_R198.mat"))["Y"]
    return np.ascontiguousarray(stored.reshape(198, 100, 100).T, np.int16)


def tiled(cube: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A scene repeated to this size."""
    grow = [(0, size - has) for size, has in zip(shape, cube.shape, strict=False)]
    return np.pad(cube, (*grow, (0, 0)), mode="wrap")


def jasper_store(path: Path, shape: tuple[int, int], codec: str = "LZ4") -> Path:
    """Jasper repeated in a Zarr array, with Blosc's fast LZ4 or else Zarr's default, Zstandard.

    A chunk holds the scene once, or the codec would find the repeats and be unnaturally fast.
    """
    cube = jasper()
    compressors: Any = BloscCodec(cname="lz4", shuffle="shuffle") if codec == "LZ4" else "auto"
    array = zarr.create_array(
        path, shape=(*shape, 198), chunks=cube.shape, dtype=cube.dtype, compressors=compressors
    )
    for row in range(0, shape[0], 100):
        array[row : row + 100] = tiled(cube, (100, shape[1]))
    return path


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
        for model in ("isotropic", "learned"):
            plmm.unmix(jasper(), 4, variability=model, tile=(25, 25)).rmse.compute()
        yield client


def header(*names: str) -> None:
    """Begin a Markdown table."""
    row(*names)
    row(*("---" for _ in names))


def row(*cells: object) -> None:
    """Print a table row; floats get three significant digits."""
    texts = (f"{float(f'{c:.3g}'):,g}" if isinstance(c, float) else str(c) for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
