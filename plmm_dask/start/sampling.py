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
        return Pixels(np.concatenate([part.spectra for part in parts])[order], positions[order])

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

    def take(self, tile: np.ndarray, corner: tuple[int, int]) -> Pixels:
        """The valid sampled pixels of a tile whose first pixel is at ``corner``."""
        chosen = ~np.isnan(tile[..., 0])
        if self.cell != self.patch:
            (cells_y, within_y), (cells_x, within_x) = (
                np.divmod(np.arange(first, first + size), cell)
                for first, size, cell in zip(corner, tile.shape, self.cell, strict=False)
            )
            draws = _hash(np.unique(cells_y), np.unique(cells_x), self.seed)
            of_pixel = np.ix_(cells_y - cells_y[0], cells_x - cells_x[0])
            for axis, within in enumerate((within_y[:, None], within_x)):
                room = self.cell[axis] - self.patch[axis] + 1
                start = ((draws >> np.uint64(32 * axis)).astype(np.uint32) % room)[of_pixel]
                chosen &= (start <= within) & (within < start + self.patch[axis])
        rows, columns = np.nonzero(chosen)
        return Pixels(tile[rows, columns], np.stack([rows, columns], axis=1) + corner)


def _hash(rows: np.ndarray, columns: np.ndarray, seed: int) -> np.ndarray:
    """64 random bits for each (row, column), by the SplitMix64 output function."""
    state = (rows.astype(np.uint64)[:, None] << np.uint64(32)) + columns.astype(np.uint64)
    state *= np.uint64(0x9E3779B97F4A7C15)
    state += np.random.SeedSequence(seed).generate_state(1, np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))
