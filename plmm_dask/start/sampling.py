"""Which pixels belong to a sample: a matter of the seed and the position, never of the tiling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pixels:
    """Valid pixels: ``spectra`` (n, L) and ``positions`` (n, 2) as row and column of the scene."""

    spectra: np.ndarray
    positions: np.ndarray

    def __len__(self) -> int:
        return len(self.spectra)

    def select(self, which: np.ndarray) -> "Pixels":
        return Pixels(self.spectra[which], self.positions[which])

    @staticmethod
    def join(parts: Sequence["Pixels"]) -> "Pixels":
        """All the parts' pixels, in the scene's row-major order."""
        positions = np.concatenate([part.positions for part in parts])
        order = np.lexsort(positions.T[::-1])
        places = np.split(
            np.argsort(order), np.cumsum([len(part) for part in parts[:-1]], dtype=int)
        )
        spectra = np.empty((len(order), parts[0].spectra.shape[1]), parts[0].spectra.dtype)
        for part, place in zip(parts, places, strict=True):
            spectra[place] = part.spectra
        return Pixels(spectra, positions[order])

    def pairs(self, lag: int) -> np.ndarray:
        """Indices (2, pairs) of the pixels that lie ``lag`` apart along a row or a column."""
        width = int(self.positions[:, 1].max(initial=0)) + lag + 1
        keys = self.positions[:, 0] * width + self.positions[:, 1]
        found = []
        for step in (lag, lag * width):
            other = np.minimum(np.searchsorted(keys, keys + step), len(keys) - 1)
            first = np.flatnonzero(keys[other] == keys + step)
            found.append(np.stack([first, other[first]]))
        return np.concatenate(found, axis=1)


@dataclass(frozen=True)
class Design:
    """A stratified sample: the scene is cut into cells, and each gives one patch at random."""

    patch: tuple[int, int]
    cell: tuple[int, int]
    seed: int

    @staticmethod
    def at_rate(shape: tuple[int, int], side: int, rate: float, seed: int) -> "Design":
        """Patches of ``side`` x ``side`` that cover about ``rate`` of a scene, at most."""
        if rate >= 1:
            return Design((1, 1), (1, 1), seed)
        height, width = min(side, shape[0]), min(side, shape[1])
        area = height * width / rate
        rows = min(shape[0], max(height, math.isqrt(int(area)), math.ceil(area / shape[1])))
        return Design((height, width), (rows, max(width, math.ceil(area / rows))), seed)

    def take(self, tile: np.ndarray, valid: np.ndarray, corner: tuple[int, int]) -> Pixels:
        """The ``valid`` sampled pixels of a tile whose first pixel is at ``corner``."""
        height, width = valid.shape
        cells = [
            np.arange(first // cell, (first + size - 1) // cell + 1)
            for first, size, cell in zip(corner, valid.shape, self.cell, strict=True)
        ]
        draws = _hash(cells[0], cells[1], self.seed)[..., None, None]
        down = (draws >> np.uint64(32)).astype(np.int64) % (self.cell[0] - self.patch[0] + 1)
        across = draws.astype(np.uint32).astype(np.int64) % (self.cell[1] - self.patch[1] + 1)
        down += (cells[0] * self.cell[0] - corner[0])[:, None, None, None]
        across += (cells[1] * self.cell[1] - corner[1])[:, None, None]
        rows, columns = np.broadcast_arrays(
            down + np.arange(self.patch[0])[:, None], across + np.arange(self.patch[1])
        )
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        chosen = np.zeros(valid.shape, bool)
        chosen[rows[inside], columns[inside]] = True
        rows, columns = np.nonzero(chosen & valid)
        return Pixels(tile[rows, columns], np.stack([rows, columns], axis=1) + corner)


def _hash(rows: np.ndarray, columns: np.ndarray, seed: int) -> np.ndarray:
    """64 random bits for each (row, column), by the SplitMix64 output function."""
    state = (rows.astype(np.uint64)[:, None] << np.uint64(32)) + columns.astype(np.uint64)
    state *= np.uint64(0x9E3779B97F4A7C15)
    state += np.random.SeedSequence(seed).generate_state(1, np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))
