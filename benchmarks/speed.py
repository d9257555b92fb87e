"""Speed on one thread, against plain NumPy and SciPy on the same data in the same process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr
from scipy.io import loadmat
from scipy.optimize import nnls

import plmm_dask as plmm

from .accuracy import scenes
from .accuracy.variability import mesma
from .measuring import header, jasper, per_iteration, real, row, scene, seconds, tiled, timed_run

SHAPE = (512, 512)
dask.config.set(scheduler="synchronous")


def _two_products(cube: np.ndarray, count: int) -> float:
    Y, rng = cube.reshape(-1, cube.shape[-1]), np.random.default_rng(0)
    M, A = rng.random((Y.shape[1], count), Y.dtype), rng.random((len(Y), count), Y.dtype)
    return seconds(lambda: (Y @ M, A.T @ Y), repeats=9)


def _lakes() -> np.ndarray:
    """EnMAP over lakes, whose water is zero in many bands, so that dM often meets its bound."""
    with np.load(real("scenes/enmap_lakes.npz")) as file:
        return file["cube"].astype(np.float32)


def iteration() -> None:
    """One iteration through `unmix`, over ``Y @ M`` plus ``A.T @ Y``."""
    header("Scene", "K", "Iteration (ms)", "Products (ms)", "Ratio")

    def measure(name: str, cube: np.ndarray, count: int, steps: int = 15, **options: Any) -> None:
        timed_run(cube[:40, :40], count, 1, **options)
        spent = per_iteration(timed_run(cube, count, steps, **options))
        products = _two_products(cube, count)
        row(name, count, 1e3 * spent, 1e3 * products, spent / products)

    measure("Jasper", cube := tiled(jasper().astype(np.float32), SHAPE), 4)
    measure('Jasper, `solver="admm"`', cube, 4, steps=2, solver="admm")
    cuprite = plmm.open_cube(real("scenes/Rcuprite50x90x188.mat")).values
    measure("Cuprite", tiled(cuprite, SHAPE), 10)
    for count in (4, 8, 16):
        measure("Lakes, γ = 1, from VCA", tiled(_lakes(), SHAPE), count, gamma=1, init="vca")


def _berlin() -> Any:
    return plmm.open_library(real("spectra/library_berlin.sli"), scale=1e-4, columns=True)


def fcls() -> None:
    """`fcls` on a tiled scene, against a loop over ``nnls`` on the scene itself."""
    header("Scene", "Spectra", "`fcls` (µs a pixel)", "`nnls`", "Speed-up", "Largest difference")
    reference, library = loadmat(real("scenes/jasper_reference.mat"))["M"], _berlin().values
    # The lakes have no wavelengths, so they give as many of their bands as the library has.
    cases = [("Jasper", jasper() / 5e3, reference), ("Lakes", _lakes()[..., :177] / 1e4, library)]
    for name, small, M in cases:
        Y, tied = small.reshape(-1, len(M)), np.vstack([M, np.full(M.shape[1], 1e5)])
        targets = np.column_stack([Y, np.full(len(Y), 1e5)])

        def loop(tied: np.ndarray = tied, targets: np.ndarray = targets) -> np.ndarray:
            return np.array([nnls(tied, target)[0] for target in targets])

        expected, slow = loop(), seconds(loop, repeats=2) / len(Y)
        cube = tiled(small.astype(np.float32), (384, 384))
        spent = seconds(lambda cube=cube, M=M: plmm.fcls(cube, M).values, repeats=3) / 384**2
        found = plmm.fcls(small.astype(np.float32), M).values.reshape(expected.shape)
        gap = f"{np.nanmax(abs(found - expected)):.0e}"
        row(name, M.shape[1], 1e6 * spent, 1e6 * slow, slow / spent, gap)


def classes() -> None:
    """A whole run with Berlin's classes on its pixels, repeated, against the ``mesma`` package."""
    library, cube = _berlin(), scenes.berlin(real(""), "level_1")["cube"]
    pixels = cube.values[~np.isnan(cube.values[..., 0])][:2500].reshape(50, 50, -1)
    large = xr.DataArray(tiled(pixels, SHAPE), {"wavelength": cube["wavelength"]}, cube.dims)
    header("Classes", "`unmix` (µs a pixel)", "`mesma`", "Speed-up")
    for level in ("level_1", "level_3"):
        labels = library[level].values
        slow = seconds(partial(mesma, pixels, library.values, labels), repeats=1) / 50**2

        def work(level: str = level) -> None:
            plmm.unmix(large, init=library, classes=level).abundances.compute()

        spent = seconds(work, repeats=3) / np.prod(SHAPE)
        row(len(set(labels)), 1e6 * spent, 1e6 * slow, slow / spent)


def paper() -> None:
    """Whole runs at the size of the paper's Cuprite scene."""
    cube = tiled(plmm.open_cube(real("scenes/Rcuprite50x90x188.mat")).values, (190, 250))
    header("Model", "Iterations", "Whole run (s)")
    for model in ("isotropic", "learned"):
        run = partial(plmm.unmix, cube, 10, variability=model)
        spent = seconds(lambda run=run: run().abundances.values, repeats=3)
        row(model, len(run().objective) - 1, spent)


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
    header("Model", "Compiling (s)", "From the cache (s)")
    for model in ("isotropic", "learned"):
        scene = real("scenes/Rcuprite50x90x188.mat")
        program = (
            f"import plmm_dask as p; p.unmix({str(scene)!r}, 4, variability={model!r}).rmse.values"
        )
        with tempfile.TemporaryDirectory() as cache:
            times = []
            for _ in range(2):
                started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
                subprocess.run(
                    [sys.executable, "-Wignore", "-c", program], env=environment, check=True
                )
                times.append(time.perf_counter() - started)
        row(model, *times)
