"""The mean and the covariance of the valid pixels, tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np

from ..tiles.reduce import reduce_tiles

BLOCK_PIXELS = 1024
"""Products are summed in the cube's precision over this many pixels, then in float64."""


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


def scene_moments(cube: da.Array) -> Moments:
    """One pass over a (y, x, band) cube whose invalid pixels are NaN in every band."""
    return reduce_tiles("moments", lambda tile, _: Moments.of(tile), Moments.join, cube)
