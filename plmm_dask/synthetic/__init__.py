"""Synthetic scenes with their truth, made lazily at any size."""

import math
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize
from numpy.typing import ArrayLike, DTypeLike

from ..errors import InputError
from ..limits import MAX_BANDS, MAX_ENDMEMBERS
from ..tiles.shape import choose_tile
from . import draws as draws

__all__ = ["scene", "spectra"]

_WAVELENGTH_RANGE = (400.0, 2500.0)
_POWER_SAMPLE_SIDE = 64


def spectra(n_bands: int = 200, n_endmembers: int = 3, *, seed: int = 0) -> xr.DataArray:
    """Invented reflectance spectra from 400 to 2500 nm.

    The first three resemble soil, vegetation and a dark roof. The rest are mineral-like: a random
    continuum with absorption bands.

    Parameters
    ----------
    n_bands, n_endmembers
        The shape of the result.
    seed
        Decides the mineral-like spectra.

    Returns
    -------
    xarray.DataArray
        (band, endmember), with ``wavelength`` in nm.
    """
    _check_count("n_bands", n_bands, 1, MAX_BANDS)
    _check_count("n_endmembers", n_endmembers, 1, MAX_ENDMEMBERS)
    _check_count("seed", seed, 0, 2**63 - 1)
    nm = np.linspace(*_WAVELENGTH_RANGE, n_bands)

    def bell(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((nm - centre) / width) ** 2)

    soil = 0.08 + 0.42 * (1 - np.exp(-(nm - 400) / 600))
    soil *= 1 - 0.12 * bell(1420, 40) - 0.2 * bell(1920, 55) - 0.15 * bell(2200, 35)
    leaf = 0.48 / (1 + np.exp(-(nm - 720) / 14)) * np.exp(-((np.maximum(nm - 1000, 0) / 1050) ** 2))
    leaf *= 1 - 0.1 * bell(1190, 40) - 0.65 * bell(1450, 65) - 0.85 * bell(1940, 80)
    roof = 0.1 + 0.16 * bell(470, 130) + 0.14 * bell(2150, 380)
    columns = [soil, 0.035 + 0.06 * bell(550, 30) + leaf, roof][:n_endmembers]
    rng = np.random.default_rng(seed)
    while len(columns) < n_endmembers:
        hills = sum(rng.normal(0, 0.9) * bell(centre, 300) for centre in range(400, 2600, 420))
        mineral = 0.05 + 0.75 / (1 + np.exp(-hills))
        for _ in range(5):
            mineral *= 1 - rng.uniform(0.1, 0.55) * bell(
                rng.uniform(400, 2500), rng.uniform(20, 90)
            )
        columns.append(mineral)
    return _labelled(np.stack(columns, axis=1))


def scene(
    shape: tuple[int, int] = (128, 64),
    *,
    n_bands: int | None = None,
    n_endmembers: int | None = None,
    endmembers: ArrayLike | None = None,
    pure_pixels: bool = True,
    variability: tuple[float, float] = (0.1, 0.25),
    snr: float | None = 30.0,
    feature_size: float = 24.0,
    seed: int = 0,
    chunks: Any = None,
    dtype: DTypeLike = "float32",
) -> xr.Dataset:
    """A scene mixed as in Thouvenin, Dobigeon and Tourneret (2016), with its truth.

    In each pixel, every endmember is multiplied by its own random two-piece affine function of the
    band. The perturbed endmembers are mixed by smooth abundance maps, and white Gaussian noise is
    added. Each value depends on the seed and its position only, so the chunks do not matter.
    The abundances are the softmax of smooth random fields.

    Parameters
    ----------
    shape
        Rows and columns.
    n_bands, n_endmembers
        200 and 3 by default, or the shape of ``endmembers``.
    endmembers
        A (band, endmember) array or library. By default, those of `spectra`.
    pure_pixels
        If true, each endmember has a pure patch. If false, no abundance exceeds 0.8.
    variability
        The paper's c_var in the upper and the lower half: the factors lie within 1 ± c_var / 2.
    snr
        Signal-to-noise ratio in dB. None or infinity adds no noise.
    feature_size
        The typical width, in pixels, of the area that one material dominates.
    seed
        Decides the maps, the variability, the noise and the built-in spectra.
    chunks
        (rows, columns) of a tile, one number for both, or Dask chunks for (y, x, band).
    dtype
        float32 or float64.

    Returns
    -------
    xarray.Dataset
        Lazy ``cube`` (y, x, band), ``abundances`` (y, x, endmember) and ``variability``
        (y, x, band, endmember), and ``endmembers`` (band, endmember). The attribute ``noise`` is
        the standard deviation of the noise.
    """
    if np.shape(shape) != (2,):
        raise InputError(f"shape must be (rows, columns), not {shape!r}.")
    for side in shape:
        _check_count("Each side of shape", side, 1, 2**31 - 1)
    _check_count("seed", seed, 0, 2**63 - 1)
    precision = np.dtype(dtype)
    if precision not in (np.float32, np.float64):
        raise InputError(f"dtype must be float32 or float64, not {precision}.")
    if np.shape(variability) != (2,) or not all(0 <= spread <= 2 for spread in variability):
        raise InputError(f"variability must be two numbers from 0 to 2, not {variability!r}.")
    if not 0 < feature_size < math.inf:
        raise InputError(f"feature_size must be a positive number of pixels, not {feature_size}.")
    if snr is not None and not snr > -math.inf:
        raise InputError(f"snr must be a number of decibels or None, not {snr}.")
    library = _endmembers(endmembers, n_bands, n_endmembers, seed)
    matrix = np.ascontiguousarray(library.values.T)
    count, bands = matrix.shape
    size = (int(shape[0]), int(shape[1]), bands)

    maps = _maps(size[:2], count, pure_pixels, feature_size, np.random.default_rng([seed, 1]))
    mixing = (matrix, np.array(variability, float), size[0], size[1], int(seed))
    noise = 0.0 if snr is None else _signal(size, maps, mixing) * 10 ** (-snr / 20)
    grid = _chunks(chunks, size, precision)

    def lazy(part: str, axes: tuple[tuple[int, ...], ...]) -> da.Array:
        recipe = (part, maps, mixing, noise, precision)
        return da.map_blocks(
            _block,
            recipe=recipe,
            edges=tuple(np.cumsum((0, *sizes)) for sizes in axes),
            chunks=axes,
            meta=np.empty((0,) * len(axes), precision),
            name=f"synthetic-{part}-{tokenize(recipe, axes)}",
        )

    return xr.Dataset(
        {
            "cube": (("y", "x", "band"), lazy("cube", grid)),
            "abundances": (("y", "x", "endmember"), lazy("abundances", (*grid[:2], (count,)))),
            "variability": (
                ("y", "x", "band", "endmember"),
                lazy("variability", (*grid, (1,) * count)),
            ),
            "endmembers": library,
        },
        attrs={"noise": noise},
    )


def _check_count(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


def _labelled(matrix: np.ndarray) -> xr.DataArray:
    bands, count = matrix.shape
    coords = {
        "band": np.arange(bands),
        "endmember": np.arange(count),
        "wavelength": ("band", np.linspace(*_WAVELENGTH_RANGE, bands), {"units": "nm"}),
    }
    return xr.DataArray(matrix, dims=("band", "endmember"), coords=coords, name="endmembers")


def _endmembers(given: Any, bands: int | None, count: int | None, seed: int) -> xr.DataArray:
    if given is None:
        return spectra(200 if bands is None else bands, 3 if count is None else count, seed=seed)
    named = isinstance(given, xr.DataArray) and set(given.dims) == {"band", "endmember"}
    matrix = np.array(given.transpose("band", "endmember") if named else given, dtype=np.float64)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError("endmembers must be a (band, endmember) array of finite numbers.")
    if bands not in (None, matrix.shape[0]) or count not in (None, matrix.shape[1]):
        raise InputError(
            f"endmembers has {matrix.shape[0]} bands and {matrix.shape[1]} spectra, which "
            "n_bands or n_endmembers contradicts. Leave those two out."
        )
    library = _labelled(matrix)
    return library.assign_coords(given.coords) if named else library


def _chunks(chunks: Any, size: tuple[int, int, int], precision: np.dtype) -> Any:
    if chunks is None:
        chunks = choose_tile(size, precision.itemsize)
    elif isinstance(chunks, int | np.integer):
        chunks = (chunks, chunks)
    if isinstance(chunks, tuple | list) and len(chunks) == 2:
        chunks = (*chunks, -1)
    return normalize_chunks(chunks, size, dtype=precision)


def _maps(
    shape: tuple[int, int], count: int, pure: bool, feature_size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """The arguments of `draws.abundances`: random waves, and one patch for each endmember."""
    waves = rng.normal(0, 2 / feature_size, (count, draws.WAVES, 3))
    waves[..., 2] = rng.uniform(0, 2 * np.pi, (count, draws.WAVES))
    rows = min(shape[0], count, math.ceil(math.sqrt(count * shape[0] / shape[1])))
    columns = min(shape[1], math.ceil(count / rows))
    cells = np.resize(rng.permutation(rows * columns), count)
    cell = np.array(shape) / (rows, columns)
    centres = np.floor((np.stack(np.divmod(cells, columns), axis=1) + 0.5) * cell)
    spacing = min(cell[0] if rows > 1 else np.inf, cell[1] if columns > 1 else np.inf)
    return waves, centres, float(min(feature_size, spacing)) / 2, bool(pure)


def _signal(size: tuple[int, int, int], maps: tuple, mixing: tuple) -> float:
    """Root mean square of the noise-free cube, on an even grid of its pixels."""
    rows, columns = (np.arange(0, side, math.ceil(side / _POWER_SAMPLE_SIDE)) for side in size[:2])
    squares = 0.0
    line = np.empty((1, len(columns), size[2]))
    for row in rows[:, None]:
        draws.cube(row, columns, 0, draws.abundances(row, columns, *maps), *mixing, 0.0, line)
        squares += float(np.mean(line**2))
    return math.sqrt(squares / len(rows))


def _block(
    recipe: tuple, edges: tuple[np.ndarray, ...], block_id: tuple[int, ...] = (0, 0, 0, 0)
) -> np.ndarray:
    part, maps, mixing, noise, precision = recipe
    rows, columns, last, *endmember = (
        np.arange(edge[i], edge[i + 1]) for edge, i in zip(edges, block_id, strict=True)
    )
    if part == "abundances":
        return draws.abundances(rows, columns, *maps).astype(precision, copy=False)
    block = np.empty((len(rows), len(columns), len(last)), precision)
    if part == "variability":
        draws.variability(rows, columns, last[0], endmember[0][0], *mixing, block)
        return block[..., None]
    fractions = draws.abundances(rows, columns, *maps)
    draws.cube(rows, columns, last[0], fractions, *mixing, noise, block)
    return block
