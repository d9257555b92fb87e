"""One pass over the cube: its mean, its covariance and two bounded samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np

from ..engine.reduce import reduce_tiles
from .sampling import Design, Pixels

SAMPLE_PIXELS = 16_384
"""A material on 0.1 % of the scene has some 16 pixels in a sample of this size."""
SAMPLE_VALUES = 2**23
"""Fewer pixels are taken where the bands are so many that a sample would hold more values."""
PATCH_SIDE = 5
BLOCK_PIXELS = 1024
"""Products are summed in the cube's precision over this many pixels, then in float64."""


@dataclass(frozen=True)
class Survey:
    """What the start knows of a scene. The covariance is divided by ``n_valid``.

    ``sample`` holds single pixels from all over the scene, and ``patches`` small squares of
    neighbours. In a small scene both are every valid pixel.
    """

    n_valid: int
    mean: np.ndarray
    covariance: np.ndarray
    sample: Pixels
    patches: Pixels


@dataclass(frozen=True)
class Moments:
    """The number of pixels, their mean, and their summed outer products about that mean."""

    count: int
    mean: np.ndarray
    scatter: np.ndarray | float

    @property
    def covariance(self) -> np.ndarray:
        return np.zeros((len(self.mean),) * 2) + self.scatter / max(self.count, 1)

    @staticmethod
    def of(tile: np.ndarray) -> "Moments":
        """Those of the valid pixels of a (y, x, band) tile, a block at a time."""
        bands = tile.shape[-1]
        count, total, scatter = 0, np.zeros(bands), np.zeros((bands, bands))
        shift, unit = np.zeros(bands, tile.dtype), 1.0
        step = max(1, BLOCK_PIXELS // tile.shape[1])
        for row in range(0, tile.shape[0], step):
            for column in range(0, tile.shape[1], BLOCK_PIXELS):
                block = tile[row : row + step, column : column + BLOCK_PIXELS].reshape(-1, bands)
                if not (valid := ~np.isnan(block[:, 0])).all():
                    block = block[valid]
                if not len(block):
                    continue
                if not count:
                    shift = block.mean(axis=0, dtype=np.float64).astype(tile.dtype)
                    unit = float(np.abs(block).max())
                products, sums = _products(block, shift, unit)
                count, total = count + len(block), total + sums
                scatter += products
        if not count:
            return Moments(0, total, 0.0)
        return Moments(count, shift + total / count, scatter - np.outer(total, total / count))

    @staticmethod
    def join(parts: Sequence["Moments"]) -> "Moments":
        counts = np.array([part.count for part in parts])
        if not counts.any():
            return parts[0]
        means = np.stack([part.mean for part in parts])
        mean = counts @ means / counts.sum()
        apart = (means - mean) * np.sqrt(counts)[:, None]
        scatter = apart.T @ apart
        for part in parts:
            scatter += part.scatter
        return Moments(int(counts.sum()), mean, scatter)


def _products(block: np.ndarray, shift: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Outer products and sums about ``shift``; in float64 where float32 lacks the range."""
    with np.errstate(over="ignore", invalid="ignore"):
        centred = block - shift
        products = centred.T @ centred
    if block.dtype != np.float64 and (unit < 1e-12 or not np.isfinite(products.trace())):
        return _products(block.astype(np.float64), shift, unit)
    return products, np.ones(len(block), block.dtype) @ centred


def take_survey(cube: da.Array, seed: int) -> Survey:
    """Survey a (y, x, band) cube whose invalid pixels are NaN in every band.

    The sampling rate has to be fixed before the valid pixels are counted. Where they turn out to
    be too few for it, the samples are drawn again in a second pass.
    """
    height, width, bands = cube.shape
    wanted = min(SAMPLE_PIXELS, SAMPLE_VALUES // bands)

    def designs(pixels: int) -> list[Design]:
        rate = wanted / pixels
        sides = (1,) if rate >= 1 else (1, PATCH_SIDE)
        return [Design.at_rate((height, width), side, rate, seed) for side in sides]

    first = designs(height * width)
    moments, samples = reduce_tiles("survey", partial(_measure, designs=first), _combine, cube)
    short = min(map(len, samples)) < min(moments.count, 0.6 * wanted)
    if short and (again := designs(moments.count)) != first:
        samples = reduce_tiles("sample", partial(_sample, designs=again), _join_samples, cube)
    return Survey(moments.count, moments.mean, moments.covariance, samples[0], samples[-1])


_Part = tuple[Moments, list[Pixels]]


def _sample(tile: np.ndarray, corner: tuple[int, int], designs: list[Design]) -> list[Pixels]:
    return [design.take(tile, corner) for design in designs]


def _join_samples(parts: Sequence[list[Pixels]]) -> list[Pixels]:
    return [Pixels.join(same) for same in zip(*parts, strict=True)]


def _measure(tile: np.ndarray, corner: tuple[int, int], designs: list[Design]) -> _Part:
    return Moments.of(tile), _sample(tile, corner, designs)


def _combine(parts: Sequence[_Part]) -> _Part:
    moments, samples = zip(*parts, strict=True)
    return Moments.join(moments), _join_samples(samples)
