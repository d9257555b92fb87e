"""`open_cube`: any source as a lazy (y, x, band) DataArray."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..limits import MAX_BANDS
from ..storage import StorageOptions, describe
from .attributes import json_safe
from .axes import ROLES, parse_dims
from .bands import band_labels, band_ranges, select_bands, wavelength_ranges
from .mask import open_mask
from .origin import Origin, origin, record
from .sources import is_location, read_source
from .stored import Request, Stored
from .tiles import lazy_cube

__all__ = ["open_cube"]


def open_cube(
    source: Any,
    *,
    variable: str | None = None,
    dims: str | Sequence[str] | None = None,
    nodata: float | Sequence[float] | None = None,
    mask: Any = None,
    exclude: Any = None,
    exclude_bands: Any = None,
    storage_options: StorageOptions = None,
) -> xr.DataArray:
    """Open a hyperspectral cube lazily.

    Parameters
    ----------
    source
        The path or URL of a Zarr store or of an ENVI, GeoTIFF, NetCDF, HDF5, MATLAB or ``.npy``
        file; a Zarr store, group or array; or an xarray, Dask or NumPy array.
    variable
        The array to use, where the source holds several cubes.
    dims
        The order of the source's axes, such as ``("band", "y", "x")``, or its own names for y,
        x and band, in that order. Needed only where names and wavelengths do not tell.
    nodata
        Stored values, before any scaling, that mean "no measurement". They add to those that the
        source declares.
    mask
        Pixels to leave out, True or non-zero as in ``numpy.ma``: a (y, x) array or DataArray, or
        a one-band GeoTIFF, ENVI or ``.npy`` file.
    exclude
        Wavelength ranges to drop, in nm with both ends included, such as
        ``[(1340, 1445), (1790, 1955)]`` or ``"1340-1445,1790-1955"``.
    exclude_bands
        Bands to drop by number, such as ``[0, 1, *range(107, 113)]`` or ``"0,1,107-112"``. The
        numbers are those of the ``band`` coordinate, which counts from 0 unless the source has
        numbers of its own.
    storage_options
        Passed to fsspec for a URL.

    Returns
    -------
    xarray.DataArray
        Dask-backed, with dimensions (y, x, band); float64 if the source is, else float32. Scale
        and offset are applied, invalid values are NaN, and bad and excluded bands are gone. The
        coordinates ``wavelength`` and ``fwhm`` (nm), ``y``, ``x`` and ``spatial_ref`` are there
        where known. A floating-point array that needs none of this is wrapped as it is, and
        `unmix` masks any infinities and fills in it.
    """
    if variable is not None and not isinstance(variable, str):
        raise InputError(f"variable= / --variable takes the name of an array, not {variable!r}.")
    request = Request(variable, parse_dims(dims))
    fills, ranges, numbers = _nodata(nodata), wavelength_ranges(exclude), band_ranges(exclude_bands)

    stored = read_source(source, request, storage_options)
    location = describe(getattr(source, "store_path", source)) if is_location(source) else None
    name = location or "the array"
    _check(stored, name)
    stored.packing = replace(stored.packing, nodata=(*stored.packing.nodata, *fills))
    stored.coords["band"] = band_labels(stored)
    keep, dropped = select_bands(stored, ranges, numbers, name)
    pixels, mask_inputs = (None, ()) if mask is None else open_mask(mask, stored, storage_options)
    cube = _assemble(stored, keep, pixels)

    mask_file = describe(mask) if isinstance(mask, str | os.PathLike) else None
    options = {
        "variable": variable,
        "dims": request.dims,
        "nodata": [fill for fill in fills if np.isfinite(fill)],
        "mask": mask_file,
        "exclude": ranges,
        "exclude_bands": numbers,
    }
    known = Origin(
        location if _lasts(location) and (mask is None or mask_file) else None,
        json_safe({key: value for key, value in options.items() if value}),
        stored.format,
        (*stored.inputs, *mask_inputs),
        stored.chunks,
        dropped,
        tuple(keep.tolist()),
        tuple(stored.notes),
        isinstance(stored.array, np.ndarray),
    )
    record(cube, _continued(source, cube, known) if isinstance(source, xr.DataArray) else known)
    return cube


def _nodata(nodata: Any) -> list[float]:
    try:
        if not isinstance(nodata, bool):
            return np.array([] if nodata is None else nodata, np.float64).ravel().tolist()
    except (TypeError, ValueError):
        pass
    raise InputError(f"nodata= / --nodata takes a number or several, not {nodata!r}.")


def _check(stored: Stored, name: str) -> None:
    shape, dtype = stored.array.shape, stored.array.dtype
    if dtype.kind not in "iuf":
        raise InputError(f"The values of {name} are {dtype}, and spectra must be real numbers.")
    if 0 in shape:
        raise InputError(f"The cube is empty: {name} has the shape {shape}.")
    if shape[2] > MAX_BANDS:
        raise InputError(
            f"There are {shape[2]:,} bands in {name}, above the limit of {MAX_BANDS:,}. "
            "If another axis holds the bands, give the order with dims= / --dims."
        )
    stored.packing.check(name)


def _assemble(stored: Stored, keep: np.ndarray, mask: Any) -> xr.DataArray:
    coords = {}
    for name, variable in stored.coords.items():
        coords[name] = variable.isel(band=keep, missing_dims="ignore")
        coords[name].attrs = json_safe(variable.attrs)
    cube = xr.DataArray(lazy_cube(stored, keep, mask), coords, ROLES, attrs=json_safe(stored.attrs))
    cube.name = stored.name  # Otherwise xarray takes the Dask array's.
    return cube


def _lasts(location: str | None) -> bool:
    """Whether a place can be opened by name, which a store that exists only as an object cannot."""
    return location is not None and not re.match(r"\w+store://", location)


def _continued(source: xr.DataArray, cube: xr.DataArray, now: Origin) -> Origin:
    """The origin of a cube made from a DataArray, which may itself come from `open_cube`."""
    before = origin(source)
    untouched = source.chunks is not None and source.data.name == cube.data.name
    if untouched and before.kept is not None:
        return before
    reasons = {**before.dropped, **now.dropped}
    kept = now.kept
    if before.kept is not None:
        kept = tuple(before.kept[position] for position in now.kept or ())
    return replace(
        now,
        format=before.format,
        inputs=(*before.inputs, *now.inputs),
        dropped={key: before.dropped.get(key, []) + now.dropped.get(key, []) for key in reasons},
        kept=None if before.dropped and before.kept is None else kept,
        notes=tuple(dict.fromkeys((*before.notes, *now.notes))),
        in_memory=before.in_memory or now.in_memory,
    )
