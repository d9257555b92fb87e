"""From an opened cube to screened tiles, and what the user should hear about that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from ..engine import residence
from ..engine.cluster import resources
from ..engine.residence import Residence, plan_tile, settle
from ..io.bands import listed
from ..io.origin import origin
from ..tiles.mapping import like_tiles
from .given_spectra import Spectra
from .progress import Progress
from .screening import Screening, find_screening

NOISY = "mostly noise"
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
    scaled_fills: bool = True,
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

    screening = replace(screening, scaled_fills=scaled_fills)
    labels = cube["band"].values
    dropped = {reason: list(bands) for reason, bands in source.dropped.items()}
    for reason, bands in {UNCOVERED: np.flatnonzero(~covered), **screening.dropped}.items():
        if len(bands):
            dropped.setdefault(reason, []).extend(labels[bands].tolist())
    for reason, gone in dropped.items():
        progress.say(_dropping(reason, gone))

    lazy = cube.isel(band=screening.keep).copy(data=screening.apply(home.tiles), deep=False)
    working = tiles if screening.clean else home.hold(screening.apply(tiles))
    return Scene(lazy, home, screening, dropped), working


def without_bands(
    scene: Scene, tiles: da.Array, reason: str, at: Sequence[int], progress: Progress
) -> tuple[Scene, da.Array]:
    """A prepared scene, less its bands at the positions ``at``."""
    quiet = np.delete(np.arange(tiles.shape[2]), at)
    gone = scene.cube["band"].values[at].tolist()
    progress.note(f"{_dropping(reason, gone)} drop_noisy_bands=False keeps them.")
    screening = replace(scene.screening, keep=scene.screening.keep[quiet], clean=False)
    lazy = scene.cube.isel(band=quiet).copy(data=some_bands(scene.cube.data, quiet), deep=False)
    scene = Scene(lazy, scene.home, screening, scene.dropped | {reason: gone})
    return scene, scene.home.hold(some_bands(tiles, quiet))


def held(home: Residence, working: da.Array) -> da.Array:
    """What a model iterates on, in memory if that fits, even where the cube does not."""
    fits = working.nbytes <= residence.RESIDENT_SHARE * resources().memory
    return replace(home, resident=home.resident or fits).hold(working)


def some_bands(tiles: da.Array, bands: np.ndarray) -> da.Array:
    """The tiles with only the bands at these positions."""
    return like_tiles("bands", partial(np.take, indices=bands, axis=2), tiles, len(bands), tiles)


def _dropping(reason: str, gone: list) -> str:
    return f"Dropped {len(gone)} band{'s' * (len(gone) != 1)}, {reason}: {listed(gone)}."
