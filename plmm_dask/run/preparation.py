"""From an opened cube to screened tiles, and what the user should hear about that."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr

from ..engine.cluster import resources
from ..engine.residence import Residence, plan_tile, settle
from ..io.bands import listed
from ..io.origin import origin
from .given_spectra import Spectra
from .progress import Progress
from .screening import Screening, find_screening

UNCOVERED = "not covered by the given spectra"


@dataclass(frozen=True)
class Scene:
    """A screened cube.

    ``cube`` reads its source whenever it is computed, and is what a result keeps. ``dropped``
    lists band labels by reason, from the opening on.
    """

    cube: xr.DataArray
    home: Residence
    screening: Screening
    dropped: dict[str, list]


def prepare(
    cube: xr.DataArray,
    spectra: Spectra,
    tile: tuple[int, int] | None,
    progress: Progress,
    *,
    drop_constant: bool = True,
    hashed: bool = False,
) -> tuple[Scene, da.Array]:
    """Tile and screen the bands that given spectra cover. The tiles are in memory if they fit."""
    source, available = origin(cube), resources()
    progress.note(*source.notes)
    rows, columns = tile or plan_tile(cube.data, available)
    tile = min(rows, cube.sizes["y"]), min(columns, cube.sizes["x"])
    home = settle(cube.data, tile, source.stored_chunks, source.in_memory, available, progress.say)
    tiles = home.hold(home.tiles)
    covered, start = spectra.covered, spectra.values.get("init")
    screening = find_screening(
        tiles, covered, start=start, drop_constant=drop_constant, hashed=hashed
    )

    labels = cube["band"].values
    dropped = {reason: list(bands) for reason, bands in source.dropped.items()}
    for reason, bands in {UNCOVERED: np.flatnonzero(~covered), **screening.dropped}.items():
        if len(bands):
            dropped.setdefault(reason, []).extend(labels[bands].tolist())
    for reason, gone in dropped.items():
        progress.say(f"Dropped {len(gone)} band{'s' * (len(gone) != 1)}, {reason}: {listed(gone)}.")

    lazy = cube.isel(band=screening.keep).copy(data=screening.apply(home.tiles), deep=False)
    working = tiles if screening.clean else home.hold(screening.apply(tiles))
    return Scene(lazy, home, screening, dropped), working
