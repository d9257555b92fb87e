"""Given spectra put on the bands of a cube."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..io.origin import origin
from ..limits import MAX_ENDMEMBERS
from .names import unique_names
from .opening import opened
from .resample import resample
from .spectra_array import along_bands, as_spectra, in_nanometres, names_of


def fit_to_cube(
    spectra: Any, cube: xr.DataArray, role: str, many: bool = False
) -> tuple[xr.DataArray, list[str]]:
    """``spectra`` on those bands of ``cube`` where all of them have values, and notes on that.

    ``spectra`` is a path, a DataArray or a plain (band, endmember) array; ``role`` is the name of
    the argument that it came in. With ``many``, the spectra are examples of classes and not
    endmembers themselves, so there may be any number of them.
    """
    spectra = opened(spectra)
    labelled = isinstance(spectra, xr.DataArray)
    library = in_nanometres(as_spectra(spectra, role))
    notes = list(spectra.attrs.get("notes", ())) if labelled else []
    values = on_bands(library, cube, role, notes)
    count = values.shape[1]
    if count > MAX_ENDMEMBERS and not many:
        raise InputError(
            f"{role} holds {count} spectra, past the limit of {MAX_ENDMEMBERS} endmembers. Pick "
            "some with open_library(..., names=[...]), or --names NAME ..., or group them with "
            "classes= (--classes)."
        )
    if not labelled and not np.isfinite(values).all():
        band, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{role} holds NaN or infinite values, first in spectrum {column} at band "
            f"{cube['band'].values[band]}. Give finite values, or pass the array through "
            "open_library to leave those bands out."
        )
    names = names_of(library)
    labels = np.arange(count) if names is None else np.array(unique_names(names))
    shared = np.isfinite(values).all(axis=1)
    if not shared.all():
        notes.append(_narrower(values, labels, library, cube, role, 2 if many else count))
    coords = {
        name: cube[name].variable[shared]
        for name in ("band", "wavelength", "fwhm")
        if name in cube.coords and cube[name].dims == ("band",)
    }
    attrs = {"inputs": spectra.attrs["inputs"]} if labelled and "inputs" in spectra.attrs else {}
    fitted = xr.DataArray(values[shared], dims=("band", "endmember"), coords=coords, attrs=attrs)
    return fitted.assign_coords(endmember=labels), notes


def on_bands(library: xr.DataArray, cube: xr.DataArray, role: str, notes: list[str]) -> np.ndarray:
    """Any (band, n) values, of either sign, on every band of ``cube``; NaN where there are none."""
    library = in_nanometres(as_spectra(library, role))
    source, target = along_bands(library, "wavelength"), along_bands(cube, "wavelength")
    if source is not None and target is not None:
        fwhm = along_bands(library, "fwhm"), along_bands(cube, "fwhm")
        return resample(library.values, source, target, *fwhm)
    rows = _rows(library, cube, role)
    if source is not None and "band" not in library.coords:
        notes.append(f"The cube has no wavelengths, so {role} was matched to it band by band.")
    return np.where(rows[:, None] >= 0, library.values[rows], np.nan)


def _rows(library: xr.DataArray, cube: xr.DataArray, role: str) -> np.ndarray:
    """Without wavelengths: the library's row for each band of the cube, -1 where it has none."""
    rows, columns = library.shape
    bands = cube.sizes["band"]
    by_label = np.full(bands, -1)
    if "band" in library.indexes and library.indexes["band"].is_unique:
        by_label = library.indexes["band"].get_indexer(cube["band"].values)
    if rows == bands:
        return by_label if (by_label >= 0).all() else np.arange(bands)
    stored, kept = _stored_bands(cube)
    if rows == stored and kept is not None:
        return kept
    # Labels that merely count the rows say nothing: another sensor's would look the same.
    if (by_label >= 0).any() and (not _counts(library["band"].values) or 0.9 < rows / stored < 1):
        return by_label
    wanted = f"{bands}" + (f" ({stored} in its file)" if stored != bands else "")
    if columns in (bands, stored):
        cure = "It looks transposed: pass its .T, with one spectrum in each column."
    elif "wavelength" in cube.coords:
        cure = "Give its wavelengths to have it resampled: open_library(..., wavelengths=...)."
    else:
        cure = "The cube has no wavelengths to resample to, so give both the same bands."
    raise InputError(
        f"{role} has shape ({rows}, {columns}) as (band, endmember), but the cube's number of "
        f"bands is {wanted}. {cure}"
    )


def _counts(labels: np.ndarray) -> bool:
    return labels.dtype.kind in "iuf" and labels[0] in (0, 1) and bool(np.all(np.diff(labels) == 1))


def _stored_bands(cube: xr.DataArray) -> tuple[int, np.ndarray | None]:
    """How many bands the cube's file has, and where the cube's own stand among them."""
    known = origin(cube)
    if known.kept is None:
        return cube.sizes["band"], None
    return len(known.kept) + sum(map(len, known.dropped.values())), np.array(known.kept)


def _narrower(
    values: np.ndarray,
    labels: np.ndarray,
    library: xr.DataArray,
    cube: xr.DataArray,
    role: str,
    count: int,
) -> str:
    """Say how many bands are shared, or refuse if they are too few."""
    valid = np.isfinite(values)
    shared = int(valid.all(axis=1).sum())
    spans = ""
    if "wavelength" in library.coords and "wavelength" in cube.coords:
        spans = f" (it spans {_span(library)}, the cube {_span(cube)})"
    said = f"{role} has values on {shared} of the cube's {len(values)} bands{spans}"
    if shared >= max(count, 2):
        return f"The library given as {said}; only those bands are used."
    if valid.any() and np.ptp(valid.sum(axis=0)):
        poorest = labels[valid.sum(axis=0).argmin()].item()
        cure = f"Leave out the spectra with the fewest values, first {poorest!r} (names=, --names)."
    else:
        cure = "Check the wavelengths and their unit, or use a library of the cube's range."
    raise InputError(f"{said}: too few for {count} endmembers. {cure}")


def _span(array: xr.DataArray) -> str:
    return f"{float(array['wavelength'].min()):g} to {float(array['wavelength'].max()):g} nm"
