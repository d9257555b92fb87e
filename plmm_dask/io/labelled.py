"""A cube among named arrays: its dimensions, coordinates, wavelengths and packing.

xarray objects, Zarr groups, NetCDF and HDF5 files all follow these conventions.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import InputError
from ..limits import MAX_BANDS
from .axes import ROLES, find_axes
from .catalogue import Entry, nearest
from .geo.grid_mapping import add_georeferencing
from .stored import Axes, Oriented, Request, Stored, orient, pick
from .tiles import lazy_array
from .values import NODATA_KEYS, SCALE_KEYS, key_of, packing_from
from .wavelengths import Wavelengths, from_names, look_like_wavelengths, to_nanometres, unit_in

CENTRES = (
    *("wavelength", "wavelengths", "wavelength_nm", "wavelengths_nm", "wavelength_um", "wvl"),
    *("wl", "wave", "lambda", "central_wavelength", "center_wavelength", "central_wavelengths"),
    *("band_centers", "band_centres", "wavenumber"),
)
WIDTHS = ("fwhm", "fwhms", "bandwidth", "bandwidths")
_GOOD = ("good_wavelengths", "bbl", "good_bands")
_UNITS = ("units", "unit", "wavelength_units", "wavelength_unit")
_STRUCTURE = ("coordinates", "grid_mapping", "_unsigned")
_IMAGE_CHUNK = 2048


def labelled_cube(
    cube: Entry,
    entries: Sequence[Entry],
    request: Request,
    source: str,
    format: str,
    *,
    shared: Mapping[Any, Any] | None = None,
    in_memory: bool = False,
) -> Stored:
    """Describe ``cube`` from the other ``entries`` and the attributes ``shared`` by them all."""
    attrs = {str(key): value for key, value in {**(shared or {}), **cube.attrs}.items()}
    entries = [entry for entry in entries if entry is not cube]
    # Attributes that list a value for each band serve as well as arrays do.
    vectors = [*entries, *_attribute_vectors(attrs, cube)]
    spectral = [
        axis for axis in range(len(cube.shape)) if _vector(vectors, CENTRES, cube, axis) is not None
    ]
    axes, notes = find_axes(
        cube.shape, cube.dims, request.dims, source, spectral=spectral, trusted=in_memory
    )
    packed = any(key_of(key) in SCALE_KEYS for key in cube.attrs)
    is_array = isinstance(cube.array, np.ndarray | da.Array)
    stored = Stored(
        orient(cube.array, axes) if is_array else Oriented(cube.array, axes),
        format,
        packing_from(cube.attrs if in_memory or packed else attrs, cube.shape[axes[2]], source),
        name=cube.name or None,
        chunks=pick(cube.chunks, axes) if cube.chunks else None,
        notes=notes,
    )
    stored.set_order(axes)
    if in_memory and stored.packing.scales:
        stored.notes.append("The scale and offset in the array's attributes were applied.")
    if stored.array.shape[2] > MAX_BANDS:
        return stored  # The caller refuses it; its coordinates would be as oversized.
    if str(attrs.get("_Unsigned")).lower() == "true" and cube.array.dtype.kind == "i":
        stored.packing = replace(stored.packing, unsigned=True)
    stored.coords = _coordinates(cube, entries, axes, decode=not in_memory)
    used = _add_bands(stored, vectors, cube, axes[2], attrs)
    used += add_georeferencing(stored, entries, cube, attrs)
    spent = {*NODATA_KEYS, *SCALE_KEYS, *_STRUCTURE, *used}
    stored.attrs = {key: value for key, value in attrs.items() if key_of(key) not in spent}
    return stored


def _attribute_vectors(attrs: dict[str, Any], cube: Entry) -> list[Entry]:
    found = []
    for key, value in attrs.items():
        if key_of(key) in (*CENTRES, *WIDTHS, *_GOOD):
            items = value.strip("{}[] ").split(",") if isinstance(value, str) else value
            try:
                found.append(Entry(f"{cube.group}/attrs/{key}", np.asarray(items, np.float64)))
            except (TypeError, ValueError):
                continue
    return found


def _vector(entries: Sequence[Entry], names: Sequence[str], cube: Entry, axis: int) -> Entry | None:
    """The nearest entry of one of these names that has a value for each step along ``axis``."""
    for entry in nearest(entries, names, cube):
        fits = entry.size == cube.shape[axis] == max(entry.shape, default=0)
        shared = set(entry.dims or ()) & set(cube.dims or ()) - {"", None}
        along = not shared or (cube.dims is not None and cube.dims[axis] in shared)
        if fits and along and entry.array.dtype.kind in "iufb":
            return entry
    return None


def _coordinates(
    cube: Entry, entries: Sequence[Entry], axes: Axes, *, decode: bool
) -> dict[str, xr.Variable]:
    """The coordinates that belong to the cube, on the dimensions y, x and band."""
    dims = cube.dims or ()
    renamed: dict[Hashable, str] = {
        dims[axis]: role for axis, role in zip(axes, ROLES, strict=True) if dims and dims[axis]
    }
    sizes = dict(zip(dims, cube.shape, strict=False))
    listed = str(cube.attrs.get("coordinates", "")).split()
    found = {}
    for entry in sorted(entries, key=lambda entry: len(entry.group)):
        own = entry.dims or ()
        belongs = entry.is_coordinate or entry.name in listed or own == (entry.name,)
        visible = not entry.group or f"{cube.group}/".startswith(f"{entry.group}/")
        if not (belongs and visible and tuple(sizes.get(dim) for dim in own) == entry.shape):
            continue
        values = entry.array
        if len(own) > 1 and not isinstance(values, np.ndarray | da.Array):
            values = lazy_array(values, da.core.normalize_chunks(_IMAGE_CHUNK, entry.shape))
        elif len(own) < 2:
            values = entry.read()
        variable = xr.Variable(own, values, entry.attrs)
        if decode:
            variable = _decoded(variable)
        variable = variable.squeeze([dim for dim in own if dim not in renamed])
        name = renamed.get(entry.name, entry.name) if own == (entry.name,) else entry.name
        if name == "band" and key_of(entry.name) in CENTRES:
            continue
        if decode and name in ROLES and variable.size > 1 and (variable == variable[0]).all():
            continue  # A dimension's variable that nobody filled in.
        if name not in ROLES or [renamed[dim] for dim in variable.dims] == [name]:
            on = [renamed[dim] for dim in variable.dims]
            found[name] = xr.Variable(on, variable.data, variable.attrs)
    return found


def _decoded(variable: xr.Variable) -> xr.Variable:
    """With CF's packing and times decoded, where they can be."""
    try:
        return xr.decode_cf(xr.Dataset({"it": variable}), decode_timedelta=False)["it"].variable
    except (ValueError, TypeError, OverflowError):
        return variable


def _add_bands(
    stored: Stored, entries: Sequence[Entry], cube: Entry, axis: int, attrs: dict[str, Any]
) -> list[str]:
    """Set wavelengths, widths and bad bands; return the attributes that this has used up."""
    centres, widths, good = (_vector(entries, n, cube, axis) for n in (CENTRES, WIDTHS, _GOOD))
    stated = next((attrs[key] for key in attrs if key_of(key) in _UNITS[2:]), None)
    found = Wavelengths(None, None, ())
    if centres is not None:
        unit = _unit(centres.attrs) or unit_in(stated) or unit_in(centres.name)
        fwhm = None if widths is None else _values(widths)
        found = to_nanometres(_values(centres), unit, fwhm)
        own = None if widths is None else _unit(widths.attrs)
        if fwhm is not None and found.centres is not None and own != unit and own in ("nm", "µm"):
            found = found._replace(fwhm=fwhm * (1e3 if own == "µm" else 1))
    elif (given := stored.coords.get("wavelength")) is not None and "band" in given.dims:
        found = _from_labels(given, stated, always=True)
    elif (labels := stored.coords.get("band")) is not None:
        found = _from_labels(labels, stated, always=False)
    if np.ndim(attrs.get("long_name", "")) == 1:  # rioxarray's band descriptions
        names = list(attrs.pop("long_name"))
        if found.centres is None and len(names) == cube.shape[axis]:
            found = from_names(names)
    for name in ("wavelength", "fwhm"):  # These names promise one number a band, in nm.
        stored.coords.pop(name, None)
    stored.set_wavelengths(found)
    if good is not None:
        stored.good = _values(good) > 0
    return [key_of(entry.name) for entry in (centres, widths, good) if entry] + list(_UNITS[2:])


def _from_labels(labels: xr.Variable, unit: object, *, always: bool) -> Wavelengths:
    """Wavelengths that are text, that vary across the swath, or that serve as band labels."""
    if labels.dtype.kind not in "iuf":
        return from_names(labels.values.tolist() if labels.ndim == 1 else [])
    centres = labels.mean([dim for dim in labels.dims if dim != "band"]).values
    if always or _unit(labels.attrs) or look_like_wavelengths(centres):
        return to_nanometres(centres, _unit(labels.attrs) or unit)
    return Wavelengths(None, None, ())


def _values(entry: Entry) -> np.ndarray:
    values = entry.read().ravel()
    # Through text, so that the float32 nearest to 0.45 becomes 0.45 and not 0.449999988.
    values = (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)
    packing = packing_from(entry.attrs, values.size, entry.path)
    values[np.isin(values, packing.nodata)] = np.nan
    return values * packing.scale + packing.offset


def _unit(attrs: Mapping[Any, Any]) -> str | None:
    return next((unit_in(value) for key, value in attrs.items() if key_of(key) in _UNITS), None)


def require_no_variable(request: Request, source: str) -> None:
    """Refuse ``variable=`` for a source that is one array."""
    if request.variable is not None:
        raise InputError(f"{source} is a single array, so variable= / --variable does not apply.")
