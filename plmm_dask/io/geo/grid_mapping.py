"""Georeferencing among named arrays: a CF grid mapping, or attributes that give a CRS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..catalogue import Entry, nearest
from ..stored import Stored
from ..values import key_of
from . import crs, georef

_CRS_KEYS = ("crs_wkt", "spatial_ref", "proj:wkt2", "proj:code", "crs")


def add_georeferencing(
    stored: Stored, entries: Sequence[Entry], cube: Entry, attrs: dict[str, Any]
) -> list[str]:
    """Set ``spatial_ref``; return the attributes that this has used up."""
    names = [key_of(attrs.get("grid_mapping", "")).partition(":")[0], "spatial_ref", "crs"]
    names += [key_of(name) for name, value in stored.coords.items() if "crs_wkt" in value.attrs]
    mapping = next((e for e in nearest(entries, names, cube) if e.size == 1 and e.attrs), None)
    if mapping is not None:
        stored.coords.pop(mapping.name, None)
        given = {key: value for key, value in mapping.attrs.items() if key != "_FillValue"}
        if "crs_wkt" not in given and (wkt := crs.from_grid_mapping(given)):
            given["crs_wkt"] = wkt
        _set_grid(stored, given)
        return []
    if "downtrack" in (cube.dims or ()):
        # In EMIT's sensor geometry, these describe another grid and would misplace the scene.
        return ["spatial_ref", "geotransform"]
    folded = {key_of(key): value for key, value in attrs.items()}
    keys = [key for key in _CRS_KEYS if key in folded]
    if not keys or (wkt := crs.as_wkt(folded[keys[0]])) is None:
        return []
    affine = folded.get("transform", folded.get("spatial:transform"))
    transform = georef.from_gdal(folded.get("geotransform")) or georef.from_affine(affine)
    _set_grid(stored, georef.coordinates(wkt, transform, stored.array.shape)["spatial_ref"].attrs)
    return [*keys, "geotransform", "transform", "spatial:transform"]


def _set_grid(stored: Stored, attrs: dict[str, Any]) -> None:
    """Bring the transform up to date: xarray leaves it as it was when an array is sliced."""
    coords, shape = stored.coords, stored.array.shape
    coords["spatial_ref"] = xr.Variable((), 0, attrs)
    transform = georef.from_gdal(attrs.get("GeoTransform"))
    if transform and (transform[1] or transform[3]) and "row" not in coords:
        coords |= _positions(coords, transform)
    transform = georef.georeferencing(xr.Dataset(coords=coords))[1]
    fresh = georef.coordinates(None, transform, shape)
    rest = {key: value for key, value in attrs.items() if key != "GeoTransform"}
    coords["spatial_ref"].attrs = rest | (fresh.pop("spatial_ref").attrs if fresh else {})
    coords |= {name: value for name, value in fresh.items() if name not in {"y", "x"} & set(coords)}


def _positions(coords: dict[str, xr.Variable], transform: georef.Transform) -> dict[str, Any]:
    """Rows and columns of the stored grid, from the 2-D centres that rioxarray adds."""
    if not all(name in coords and coords[name].ndim == 2 for name in ("xc", "yc")):
        return {}
    matrix = np.reshape(transform, (2, 3))
    found = {}
    for name, dim, other, index in (("column", "x", "y", 0), ("row", "y", "x", 1)):
        centres = np.array([coords[key].isel({other: 0}).values for key in ("xc", "yc")])
        pixels = np.linalg.lstsq(matrix[:, :2], centres - matrix[:, 2:])[0]
        found[name] = xr.Variable(dim, np.round(pixels[index] - 0.5, 4))
    return found


def add_map_info(stored: Stored, entries: Sequence[Entry], cube: Entry, source: str) -> Stored:
    """Without a grid, take that of ENVI's fields kept as datasets of text, as NEON does."""

    def text(name: str) -> str:
        found = (entry for entry in nearest(entries, [name], cube) if entry.size == 1)
        return next((entry.text() for entry in found), "")

    if "spatial_ref" not in stored.coords and (info := text("map_info")):
        known = crs.as_wkt(text("epsg_code")) or crs.as_wkt(text("coordinate_system_string"))
        wkt, transform, notes = crs.from_map_info(info, source, known)
        stored.coords |= georef.coordinates(wkt, transform, stored.array.shape)
        stored.notes += notes
    return stored
