"""PRISMA's HDF5 files, with a cube for each of two detectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ..catalogue import Entry, choose
from ..geo import crs, georef
from ..labelled import labelled_cube
from ..stored import Reader, Request, Stored, Window
from ..values import Packing, key_of


@dataclass(frozen=True)
class _Detectors:
    """PRISMA's (y, band, x) cubes end to end, each reversed so that its wavelengths rise."""

    parts: tuple[Reader, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        height, _, width = self.parts[0].shape
        return height, sum(part.shape[1] for part in self.parts), width

    @property
    def dtype(self) -> np.dtype:
        return self.parts[0].dtype

    def __getitem__(self, window: Window) -> np.ndarray:
        rows, bands, columns = window
        blocks = [part[rows, slice(None), columns][:, ::-1] for part in self.parts]
        return np.concatenate(blocks, axis=1)[:, bands]


def read(entries: list[Entry], attrs: dict, request: Request, source: str) -> Stored | None:
    """The two co-registered cubes as one, or the one that ``variable=`` names."""
    if "List_Cw_Vnir" not in attrs:
        return None
    cubes = [entry for entry in entries if entry.name in ("VNIR_Cube", "SWIR_Cube")]
    if request.variable is None:
        parts = [entry for entry in cubes if "_HCO/" in entry.path]
    else:
        parts = [entry for entry in cubes if entry is choose(entries, request.variable, source)]
    if not parts:
        return None
    parts.sort(key=lambda entry: entry.name, reverse=True)
    try:
        bands = np.concatenate([_bands(entry, attrs) for entry in parts], axis=1)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{source} is a PRISMA file whose band lists or scale factors are missing or do not "
            f"fit its cubes ({error}). Download it again."
        ) from None
    centres, widths, scale, offset = bands
    described = {
        "wavelength": centres,
        "fwhm": widths,
        "wavelength_units": "nm",
        "bbl": centres > 0,
    }
    joined = _Detectors(tuple(entry.array for entry in parts))
    chunks = parts[0].chunks and (parts[0].chunks[0], len(centres), parts[0].chunks[2])
    cube = Entry("", joined, ("y", "band", "x"), described, chunks)
    stored = labelled_cube(cube, [], Request(), source, "PRISMA HDF5")
    stored.packing = Packing((), scale, offset)
    _add_grid(stored, attrs, parts[0])
    return stored


def _bands(cube: Entry, attrs: dict[str, Any]) -> np.ndarray:
    """Rows of centres, widths, scales and offsets for one detector, in rising order."""
    name = cube.name[:4].title()
    if f"L2Scale{name}Min" in attrs:
        offset = float(attrs[f"L2Scale{name}Min"])
        scale = (float(attrs[f"L2Scale{name}Max"]) - offset) / 65535
    else:
        scale, offset = 1 / float(attrs[f"ScaleFactor_{name}"]), -float(attrs[f"Offset_{name}"])
    rows = attrs[f"List_Cw_{name}"], attrs[f"List_Fwhm_{name}"], scale, offset
    return np.array([np.broadcast_to(row, cube.shape[1]) for row in rows], np.float64)[:, ::-1]


def _add_grid(stored: Stored, attrs: dict[str, Any], cube: Entry) -> None:
    """Only level 2D is on a map grid. Its corners are the centres of the corner pixels."""
    folded = {key_of(key): value for key, value in attrs.items()}
    keys = [f"product_{c}corner_{axis}" for c in ("ul", "lr") for axis in ("easting", "northing")]
    height, width, _ = stored.array.shape
    if "L2D" not in cube.path or min(height, width) < 2 or not {*keys, "epsg_code"} <= set(folded):
        return
    left, top, right, bottom = (float(folded[key]) for key in keys)
    across, down = (right - left) / (width - 1), (bottom - top) / (height - 1)
    transform = across, 0.0, left - across / 2, 0.0, down, top - down / 2
    stored.coords |= georef.coordinates(crs.as_wkt(folded["epsg_code"]), transform, (height, width))
