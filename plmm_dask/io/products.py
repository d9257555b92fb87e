"""The layouts of providers' HDF5 and NetCDF files: EMIT, NEON and PRISMA."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import crs, georef
from .catalogue import Entry, choose, listing, nearest, only
from .files import File
from .labelled import labelled_cube
from .stored import Reader, Request, Stored, Window
from .values import Packing, key_of


def describe_file(
    entries: list[Entry], attrs: dict[str, Any], request: Request, file: File, format: str
) -> Stored:
    """Describe the cube among a file's entries. ``variable=`` overrides any provider's layout."""
    if "List_Cw_Vnir" in attrs and (stored := _prisma(entries, attrs, request, file.name)):
        return stored
    if any(entry.group == "sensor_band_parameters" for entry in entries):
        return _emit(entries, attrs, request, file.name)
    neon = [entry for entry in entries if entry.path.endswith("Reflectance/Reflectance_Data")]
    if neon and request.variable is None:
        cube = only(neon, entries, file.name)
    else:
        cube = choose(entries, request.variable, file.name)
    if cube in neon:
        cube, format = replace(cube, dims=("y", "x", "band")), "NEON HDF5"
    stored = labelled_cube(cube, entries, request, file.name, format, shared=attrs)
    if "spatial_ref" not in stored.coords:
        _add_map_info(stored, entries, cube, file.name)
    return stored


def _emit(entries: list[Entry], attrs: dict[str, Any], request: Request, source: str) -> Stored:
    spectra = [entry for entry in entries if entry.path in ("reflectance", "radiance")]
    if request.variable is None and not spectra:
        layers = [entry for entry in entries if len(entry.shape) == 3]
        raise InputError(
            f"{source} is an EMIT granule ({attrs.get('title', 'untitled')}) that holds no "
            f"reflectance or radiance, only {listing(layers)}. "
            "Give the scene's EMIT_L2A_RFL file instead."
        )
    cube = choose(entries if request.variable else spectra, request.variable, source)
    stored = labelled_cube(cube, entries, request, source, "EMIT NetCDF", shared=attrs)
    if "spatial_ref" not in stored.coords:
        stored.notes.append("The EMIT scene is in sensor geometry, so it has no map coordinates.")
    return stored


def _add_map_info(stored: Stored, entries: Sequence[Entry], cube: Entry, source: str) -> None:
    """NEON keeps the fields of an ENVI header as datasets of text."""

    def text(name: str) -> str:
        found = (entry for entry in nearest(entries, [name], cube) if entry.size == 1)
        return next((entry.text() for entry in found), "")

    if info := text("map_info"):
        known = crs.as_wkt(text("epsg_code")) or crs.as_wkt(text("coordinate_system_string"))
        wkt, transform, notes = crs.from_map_info(info, source, known)
        stored.coords |= georef.coordinates(wkt, transform, stored.array.shape)
        stored.notes += notes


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


def _prisma(
    entries: list[Entry], attrs: dict[str, Any], request: Request, source: str
) -> Stored | None:
    """The two co-registered cubes as one, or the one that ``variable=`` names."""
    cubes = [entry for entry in entries if entry.name in ("VNIR_Cube", "SWIR_Cube")]
    if request.variable is None:
        parts = [entry for entry in cubes if "_HCO/" in entry.path]
    else:
        parts = [entry for entry in cubes if entry is choose(entries, request.variable, source)]
    if not parts:
        return None
    parts.sort(key=lambda entry: entry.name, reverse=True)
    try:
        bands = np.concatenate([_prisma_bands(entry, attrs) for entry in parts], axis=1)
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
    _add_prisma_grid(stored, attrs, parts[0])
    return stored


def _prisma_bands(cube: Entry, attrs: dict[str, Any]) -> np.ndarray:
    """Rows of centres, widths, scales and offsets for one detector, in rising order."""
    name = cube.name[:4].title()
    if f"L2Scale{name}Min" in attrs:
        offset = float(attrs[f"L2Scale{name}Min"])
        scale = (float(attrs[f"L2Scale{name}Max"]) - offset) / 65535
    else:
        scale, offset = 1 / float(attrs[f"ScaleFactor_{name}"]), -float(attrs[f"Offset_{name}"])
    rows = attrs[f"List_Cw_{name}"], attrs[f"List_Fwhm_{name}"], scale, offset
    return np.array([np.broadcast_to(row, cube.shape[1]) for row in rows], np.float64)[:, ::-1]


def _add_prisma_grid(stored: Stored, attrs: dict[str, Any], cube: Entry) -> None:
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
