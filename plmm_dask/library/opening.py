"""`open_library`: from any source to named spectra in nm, with fill values masked."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..io.values import is_fill
from ..io.wavelengths import to_nanometres
from .names import NAME, pick, unique_names
from .sources import read_library
from .spectra_array import (
    ORIGINAL_NAME,
    Stored,
    along_bands,
    as_spectra,
    column_title,
    columns_of,
    names_of,
)

_LIBRARY_FILL = -999.0
"""A fill in libraries, besides those of cubes, in which it could be a count."""


def open_library(
    source: Any,
    *,
    names: str | Sequence[str | int] | None = None,
    average: bool = False,
    scale: float | None = None,
    wavelengths: ArrayLike | None = None,
    nodata: float | None = None,
    layout: Literal["rows", "columns"] | None = None,
    variable: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open a spectral library, for ``init=``, ``reference=``, `fcls` or ``Result.identify``.

    Parameters
    ----------
    source : path, URL, DataArray, DataFrame or array
        An ENVI library (its ``.sli`` or its ``.hdr``), delimited text with spectra in rows or in
        columns, a ``.mat`` or ``.npy`` file, or a (band, endmember) array. A DataFrame's index may
        hold wavelengths.
    names : str or sequence of str or int, optional
        The spectra to keep, in this order, by name or by position from 0. A name that the library
        repeats stands for all its spectra, which are numbered: ``"SOIL 2"`` picks one.
    average : bool
        Replace the spectra of a repeated name by their mean.
    scale : float, optional
        Multiplies the values, after any scale factor that the file declares: ``1e-4`` takes
        reflectance × 10,000 to the range from 0 to 1.
    wavelengths : array, optional
        Band centres in nm or µm, for a source that has none or has wrong ones.
    nodata : float, optional
        A stored value that marks missing samples, besides the declared and the customary ones.
    layout : {"rows", "columns"}, optional
        Where a text or MATLAB file has its spectra, if that cannot be told from the file.
    variable : str, optional
        The matrix of spectra, in a MATLAB file that holds several.
    storage_options : dict, optional
        For the fsspec driver of a URL.

    Returns
    -------
    DataArray
        float64 (band, endmember), NaN where a value is missing. ``endmember`` holds unique names,
        or positions if there are none; ``wavelength`` and ``fwhm`` are in nm where known. The
        other columns of a table, or of the CSV beside a ``.sli``, are text coordinates along
        ``endmember``. The attribute ``notes`` lists what was assumed.
    """
    if layout not in (None, "rows", "columns"):
        raise InputError(f'layout (--library-layout) must be "rows" or "columns", not {layout!r}.')
    if scale is not None and not (isinstance(scale, numbers.Real) and 0 < scale < math.inf):
        raise InputError(f"scale (--library-scale) must be a positive number, not {scale!r}.")
    if variable is not None and not isinstance(source, str | os.PathLike):
        raise InputError("variable= picks a matrix in a .mat file. For an array, leave it out.")
    if isinstance(source, str | os.PathLike):
        stored = read_library(source, variable, layout, storage_options)
    else:
        stored = _in_memory(source)
    where = stored.files[0] if stored.files else "The library"
    values = _masked(stored, nodata) / stored.divisor * (scale or 1.0)
    coords = _band_coordinates(stored, wavelengths, where)
    groups = _groups(stored, names, average, where)
    values = np.stack([values[:, group].mean(axis=1) for group in groups], axis=1)
    if not np.isfinite(values).any():
        raise InputError(f"{where} holds only missing values in the spectra asked for.")
    library = xr.DataArray(
        values,
        dims=("band", "endmember"),
        coords={**coords, **_spectrum_coordinates(stored, groups)},
        attrs={"notes": stored.notes, "inputs": stored.files},
    )
    if "wavelength" in coords:
        centres = library["wavelength"].values
        library = library.isel(band=np.isfinite(centres) & (centres > 0))
    return library


def opened(library: Any) -> Any:
    """The library that a path names, and anything else as it is."""
    return open_library(library) if isinstance(library, str | os.PathLike) else library


def _in_memory(source: Any) -> Stored:
    spectra = as_spectra(source, "A library")
    attrs = source.attrs if isinstance(source, xr.DataArray) else {}
    centres = along_bands(spectra, "wavelength")
    return Stored(
        spectra.values,
        names=names_of(spectra),
        wavelength=centres,
        fwhm=along_bands(spectra, "fwhm"),
        unit=None if centres is None else spectra["wavelength"].attrs.get("units"),
        band=spectra["band"].values if "band" in spectra.coords else None,
        columns=columns_of(spectra),
        notes=list(attrs.get("notes", ())),
        files=list(attrs.get("inputs", ())),
    )


def _masked(stored: Stored, nodata: float | None) -> np.ndarray:
    values = stored.values
    with np.errstate(over="ignore"):  # in float32, which finds a fill stored in either precision
        missing = is_fill(values.astype(np.float32)) | np.isnan(values)
    for fill in (_LIBRARY_FILL, stored.nodata, nodata):
        if fill is not None:
            missing |= np.isclose(values, fill, rtol=1e-7, atol=0)
    if stored.good is not None:
        missing[~stored.good] = True
    values = np.where(missing, np.nan, values)
    if (blanked := _blanked(values)).any():
        values[blanked] = np.nan
        stored.notes.append(
            f"{blanked.sum()} bands of the library hold the same zero or negative value in every "
            "spectrum, and were taken to be missing."
        )
    return values


def _blanked(values: np.ndarray) -> np.ndarray:
    """Runs of bands at one value up to 0 in all spectra, as libraries blank the water bands."""
    level = (values == values[:, :1]).all(axis=1) & (values[:, 0] <= 0)
    pairs = level[1:] & level[:-1] & (values[1:, 0] == values[:-1, 0])
    blanked = np.append(pairs, False) | np.insert(pairs, 0, False)
    return blanked & (not blanked.all())


def _band_coordinates(stored: Stored, wavelengths: ArrayLike | None, where: str) -> dict[str, Any]:
    coords: dict[str, Any] = {} if stored.band is None else {"band": stored.band}
    centres, unit, fwhm = stored.wavelength, stored.unit, stored.fwhm
    if wavelengths is not None:
        centres, unit, fwhm = np.ravel(wavelengths), None, None
        if centres.dtype.kind not in "iuf" or len(centres) != len(stored.values):
            raise InputError(
                f"{where} has {len(stored.values)} bands, so wavelengths must be as many numbers; "
                f"it has {len(centres)} items. An array needs one spectrum in each column."
            )
    if centres is not None:
        found = to_nanometres(centres, unit, fwhm)
        stored.notes += [note.replace("The wave", "The library's wave") for note in found.notes]
        for name, row in (("wavelength", found.centres), ("fwhm", found.fwhm)):
            if row is not None:
                coords[name] = ("band", row, {"units": "nm"})
    return coords


def _groups(
    library: Stored, wanted: str | Sequence[str | int] | None, average: bool, where: str
) -> list[list[int]]:
    """For each spectrum to return, the positions of those that it is the mean of."""
    stored = library.names or [str(position) for position in range(library.values.shape[1])]
    if wanted is not None:
        asked = [wanted] if isinstance(wanted, str | int) else list(wanted)
        if not asked:
            raise InputError("names (--names) is empty. Leave it out to take every spectrum.")
        groups = pick(stored, asked, where)
    elif average:
        by_name: dict[str | int, list[int]] = {}
        for position, name in enumerate(stored):
            by_name.setdefault(name or position, []).append(position)
        groups = list(by_name.values())
    else:
        groups = [list(range(len(stored)))]
    return groups if average else [[position] for group in groups for position in group]


def _spectrum_coordinates(stored: Stored, groups: list[list[int]]) -> dict[str, Any]:
    """Names and columns. A mean keeps what all of its spectra agree on."""
    coords: dict[str, Any] = {"endmember": np.array([group[0] for group in groups])}
    columns = {
        title: cells
        for title, cells in stored.columns.items()
        if cells != stored.names or not NAME.fullmatch(title) or title == ORIGINAL_NAME
    }
    if given := stored.names:
        unique = unique_names(given)
        labels = unique_names((unique if len(group) == 1 else given)[group[0]] for group in groups)
        coords["endmember"] = np.array(labels)
        if labels != [given[group[0]] for group in groups]:
            columns.setdefault(ORIGINAL_NAME, given)
    for title, cells in columns.items():
        agreed = [cells[g[0]] if len({cells[n] for n in g}) == 1 else "" for g in groups]
        coords[column_title(title)] = ("endmember", np.array(agreed))
    return coords
