"""Leaving out what holds no measurement: first bands, then pixels.

After screening, an invalid pixel is NaN in every band, and nothing further on looks for more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np

from ..errors import InputError
from ..io.bands import listed
from ..io.values import FILLS, HUGE, is_fill, is_scaled_fill
from ..kernels import screen
from ..tiles.mapping import like_tiles
from ..tiles.reduce import reduce_tiles

EMPTY = "nodata in every pixel"
CONSTANT = "constant in every pixel"
AGREEMENT = 0.02
"""How near given spectra must be to a constant band to keep it, as a share of their peak."""


@dataclass(frozen=True)
class Census:
    """Each band's range and count of NaN over the ``pixels`` that are not flat; a hash of all."""

    low: np.ndarray
    high: np.ndarray
    missing: np.ndarray
    pixels: int
    has_fills: bool
    checksum: int

    @staticmethod
    def of(tile: np.ndarray, corner: tuple[int, int], hashed: bool) -> "Census":
        Y = tile.reshape(-1, tile.shape[-1])
        ranges = screen.band_ranges(Y)
        has_fills = _may_hold_fills(ranges[0].min(), ranges[1].max()) and bool(is_fill(Y).any())
        scaled = is_scaled_fill(Y)
        if has_fills := has_fills or bool(scaled.any()):
            ranges = screen.band_ranges(np.where(is_fill(Y) | scaled[:, None], np.nan, Y))
        return Census(*ranges, has_fills, screen.checksum(tile, corner) if hashed else 0)

    @staticmethod
    def add(parts: Sequence["Census"]) -> "Census":
        return Census(
            np.min([part.low for part in parts], axis=0),
            np.max([part.high for part in parts], axis=0),
            np.sum([part.missing for part in parts], axis=0),
            sum(part.pixels for part in parts),
            any(part.has_fills for part in parts),
            sum(part.checksum for part in parts) % 2**64,
        )


@dataclass(frozen=True)
class Screening:
    """The positions of the bands to keep and, by reason, to drop.

    ``clean`` tells that the cube can be used as it is.
    """

    keep: np.ndarray
    dropped: dict[str, np.ndarray]
    clean: bool
    census: Census
    scaled_fills: bool = True

    def apply(self, tiles: da.Array) -> da.Array:
        """The screened cube."""
        return tiles if self.clean else screened(tiles, self.keep, self.scaled_fills)

    def remarks(self, labels: np.ndarray, pixels: int, valid: int) -> tuple[list[str], list[str]]:
        """Notes and warnings on the pixels that were left out. ``labels`` name the cube's bands."""
        notes, warnings = [], []
        if self.census.has_fills:
            notes.append("Masked infinities or undeclared fill values, such as -9999.")
        if valid < pixels:
            notes.append(
                f"Left out {pixels - valid:,} of {pixels:,} pixels: masked, nodata in some band, "
                "or the same in every band."
            )
        costly = self.keep[self.census.missing[self.keep] > self.census.pixels / 4]
        if len(costly):
            warnings.append(
                f"Bands {listed(labels[costly])} are nodata in over a quarter of the pixels, which "
                "are therefore left out. To keep those pixels, drop the bands with exclude_bands= "
                "/ --exclude-bands."
            )
        return notes, warnings


def find_screening(
    tiles: da.Array,
    wanted: np.ndarray,
    *,
    start: np.ndarray | None = None,
    drop_constant: bool = True,
    hashed: bool = False,
) -> Screening:
    """One pass over ``tiles`` that decides on the bands for which ``wanted`` is True.

    A constant band stays if every spectrum of a given ``start`` (band, endmember) has about that
    value there: it then does no harm, and the result keeps the bands of the start.
    """
    census = reduce_tiles("census", partial(Census.of, hashed=hashed), Census.add, tiles)
    if census.pixels == 0:
        raise InputError(
            "The cube is empty or constant: every pixel is nodata, or has the same value in all "
            "bands. Check the file, and the nodata and mask options."
        )
    empty = wanted & (census.low > census.high)
    constant = wanted & (census.low == census.high) & drop_constant
    if not (wanted & ~empty & ~constant).any():
        raise InputError(
            "The cube is constant: no band differs between its valid pixels, so there is nothing "
            "to unmix. Check the file, and the nodata and mask options."
        )
    if start is not None:
        constant &= abs(start - census.low[:, None]).max(axis=1) > AGREEMENT * start[wanted].max()
    keep = np.flatnonzero(wanted & ~empty & ~constant)
    dropped = {why: np.flatnonzero(bands) for why, bands in ((EMPTY, empty), (CONSTANT, constant))}
    whole = len(keep) == len(wanted) and census.pixels == tiles.shape[0] * tiles.shape[1]
    clean = whole and not census.missing.any()
    return Screening(keep, {why: at for why, at in dropped.items() if len(at)}, clean, census)


def screened(tiles: da.Array, keep: np.ndarray, scaled_fills: bool = True) -> da.Array:
    """The bands at the positions ``keep``, with NaN throughout each invalid pixel."""
    task = partial(_screen_tile, keep=keep, scaled_fills=scaled_fills)
    return like_tiles("screen", task, tiles, len(keep), tiles)


def valid_pixels(Y: np.ndarray, scaled_fills: bool = True) -> np.ndarray:
    """Which spectra of ``Y`` (n, L) are finite, free of fill values and not flat."""
    valid, low, high = screen.valid_pixels(Y)
    if scaled_fills and low < 0:
        valid &= ~is_scaled_fill(Y)
    return valid & ~is_fill(Y).any(axis=1) if _may_hold_fills(low, high) else valid


def _may_hold_fills(low: float, high: float) -> bool:
    return bool(low <= max(FILLS) or high >= HUGE)


def _screen_tile(tile: np.ndarray, keep: np.ndarray, scaled_fills: bool) -> np.ndarray:
    Y = tile.reshape(-1, tile.shape[-1])
    whole = len(keep) == Y.shape[1]
    if not whole:
        Y = np.take(Y, keep, axis=1, mode="clip")
    invalid = ~valid_pixels(Y, scaled_fills)
    if invalid.any():
        Y = Y.copy() if whole else Y
        Y[invalid] = np.nan
    return Y.reshape(*tile.shape[:2], -1)
