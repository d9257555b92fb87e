"""Speed on one thread, against plain NumPy and SciPy on the same data in the same process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
import numpy as np
from scipy.io import loadmat
from scipy.optimize import nnls

import plmm_dask as plmm

from .measuring import header, per_iteration, row, scene, seconds, timed_run

SHAPE = (512, 512)
dask.config.set(scheduler="synchronous")


def _two_products(cube: np.ndarray, count: int) -> float:
    Y, rng = cube.reshape(-1, cube.shape[-1]), np.random.default_rng(0)
    M, A = rng.random((Y.shape[1], count), Y.dtype), rng.random((len(Y), count), Y.dtype)
    return seconds(lambda: (Y @ M, A.T @ Y), repeats=9)


def _unrelated_pixels(count: int) -> np.ndarray:
    """Abundances without spatial order, so that no two neighbours share an active set."""
    rng = np.random.default_rng(0)
    M = plmm.synthetic.scene((8, 8), n_endmembers=count)["endmembers"].values
    cube = rng.dirichlet(np.full(count, 0.3), SHAPE).astype(np.float32) @ M.T.astype(np.float32)
    return cube + np.float32(0.01) * rng.standard_normal(cube.shape, np.float32)


def _often_bounded(count: int) -> np.ndarray:
    """Endmembers that come near zero all along the spectrum, so that dM often meets its bound."""
    rng = np.random.default_rng(0)
    cube = rng.dirichlet(np.ones(count), SHAPE) @ rng.random((count, 200))
    return cube.astype(np.float32) + np.float32(0.02) * rng.standard_normal(cube.shape, np.float32)


def _real(name: str) -> np.ndarray | None:
    if not (folder := os.environ.get("PLMM_TEST_DATA")):
        print(f"({name} is skipped, since PLMM_TEST_DATA is unset)", file=sys.stderr)
        return None
    return plmm.open_cube(Path(folder, "scenes", name)).values


def _tiled(cube: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    grow = [(0, size - has) for size, has in zip(shape, cube.shape, strict=False)]
    return np.pad(cube, (*grow, (0, 0)), mode="wrap")


def iteration() -> None:
    """One iteration through `unmix`, over ``Y @ M`` plus ``A.T @ Y``."""
    header("Scene", "L", "K", "Solver", "Iteration (ms)", "Products (ms)", "Ratio")

    def measure(name: str, cube: np.ndarray, count: int, steps: int = 20, **options: Any) -> None:
        timed_run(cube[:40, :40], count, 1, alpha=0.1, **options)
        spent = per_iteration(timed_run(cube, count, steps, alpha=0.1, **options))
        products = _two_products(cube, count)
        solver = options.get("solver", "fast") + ", sparse" * ("sparsity" in options)
        row(name, cube.shape[2], count, solver, 1e3 * spent, 1e3 * products, spent / products)

    for bands, count in [(200, 6), (200, 3), (200, 10), (200, 20), (413, 6)]:
        measure("synthetic", scene(SHAPE, bands, count)["cube"].values, count)
    measure("unrelated pixels", _unrelated_pixels(6), 6)
    measure("random spectra, γ = 1", _often_bounded(6), 6, gamma=1)
    measure("random spectra, γ = 0.2", _often_bounded(6), 6, gamma=0.2)
    for name, file, count in [("Jasper", "jasperRidge2_R198", 4), ("Moffett", "Moffett_vca", 3)]:
        if (real := _real(f"{file}.mat")) is not None:
            measure(f"{name}, tiled", _tiled(real.astype(np.float32), SHAPE), count)
    cube = scene(SHAPE)["cube"].values
    measure("synthetic", cube, 6, sparsity="auto")
    measure("synthetic", cube, 6, steps=2, solver="admm")


def fcls() -> None:
    """`fcls` on Jasper tiled to a million pixels, against per-pixel solvers on Jasper itself."""
    jasper = _real("jasperRidge2_R198.mat")
    if jasper is None:
        return
    M = loadmat(Path(os.environ["PLMM_TEST_DATA"], "scenes", "jasper_reference.mat"))["M"]
    small = jasper.astype(np.float64)
    small /= 5000 if small.max() > 100 else 1
    Y, tied = small.reshape(-1, small.shape[-1]), np.vstack([M, np.full(M.shape[1], 1e5)])
    targets = np.column_stack([Y, np.full(len(Y), 1e5)])

    def loop() -> np.ndarray:
        return np.array([nnls(tied, target)[0] for target in targets])

    expected, slow = loop(), seconds(loop) / len(Y)
    header("Solver", "µs a pixel", "Speed over nnls", "Largest difference")
    row("loop over `scipy.optimize.nnls`", 1e6 * slow, 1, 0)
    for dtype in (np.float32, np.float64):
        cube = _tiled(small.astype(dtype), (1000, 1000))
        spent = seconds(lambda cube=cube: plmm.fcls(cube, M).values) / 1e6
        found = plmm.fcls(cube, M).values[-100:, -100:].reshape(expected.shape)
        gap = f"{abs(found - expected).max():.0e}"
        row(f"`plmm.fcls`, {dtype.__name__}", 1e6 * spent, slow / spent, gap)
    if find_spec("pysptools") and find_spec("cvxopt"):
        from pysptools.abundance_maps.amaps import FCLS

        spectra = np.array(M.T, "<f8").astype("d")
        spent = seconds(lambda: FCLS(Y[:2000], spectra), repeats=1) / 2000
        gap = f"{abs(FCLS(Y[:2000], spectra) - expected[:2000]).max():.0e}"
        row("pysptools `FCLS`", 1e6 * spent, slow / spent, gap)


def start() -> None:
    """Everything before the first pass, in iterations; and whole runs at the paper's size."""
    header("Scene", "init", "Start (ms)", "Iteration (ms)", "Ratio")
    cubes = {
        "pure pixels": scene(SHAPE)["cube"].values,
        "no pure pixels": scene(SHAPE, pure_pixels=False)["cube"].values,
        "unrelated pixels": _unrelated_pixels(6),
    }
    cases = [(name, "auto") for name in cubes] + [("pure pixels", "vca"), ("pure pixels", "sisal")]
    for name, init in cases:
        runs = [timed_run(cubes[name], 6, 10, init=init) for _ in range(4)][1:]
        step = float(np.median([per_iteration(times) for times in runs]))
        first = float(np.median([times[0] for times in runs])) - step
        row(name, init, 1e3 * first, 1e3 * step, first / step)

    print()
    header("190 x 250 x 189, K = 10", "Iterations", "Whole run (s)")
    cubes = {"synthetic": scene((190, 250), 189, 10)["cube"].values}
    if (crop := _real("Rcuprite50x90x188.mat")) is not None:
        cubes["the Cuprite crop, tiled (188 bands)"] = _tiled(crop, (190, 250))
    for name, cube in cubes.items():
        spent = seconds(lambda cube=cube: plmm.unmix(cube, 10).abundances.values, repeats=3)
        row(name, len(plmm.unmix(cube, 10).objective) - 1, spent)


def limits() -> None:
    """Whole runs on 50 x 50 pixels, with many bands or many endmembers."""
    header("Model", "L", "K", "Seconds", "Peak (MB)", "Time / first", "Memory / first")
    for model in ("isotropic", "learned"):
        found = []
        plmm.unmix(scene((20, 20), 50, 20)["cube"], 20, variability=model).rmse.compute()
        for bands, count in [(1000, 4), (10_000, 4), (200, 100)]:
            cube = scene((50, 50), bands, min(count, 20))["cube"].values

            def work(cube: Any = cube, count: int = count, model: str = model) -> None:
                plmm.unmix(cube, count, variability=model).rmse.compute()

            with warnings.catch_warnings(action="ignore", category=plmm.PLMMWarning):
                tracemalloc.start()
                work()
                peak = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                started = time.perf_counter()
                work()
            found.append((time.perf_counter() - started, peak))
            row(model, bands, count, *found[-1], *np.divide(found[-1], found[0]))


def first_run() -> None:
    """A small run in a new process, with an empty and then a full cache of compiled code."""
    program = (
        "import plmm_dask as plmm;"
        "plmm.unmix(plmm.synthetic.scene((32, 32))['cube'], 3).rmse.compute()"
    )
    header("New process", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in [
            ("`plmm --help`", ["-m", "plmm_dask", "--help"]),
            ("a small run that compiles", ["-c", program]),
            ("the same from the cache", ["-c", program]),
        ]:
            started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
            row(name, time.perf_counter() - started)
