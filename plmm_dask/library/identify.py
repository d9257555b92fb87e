"""Names for blind endmembers, from their nearest spectra in a library."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .fit import on_bands
from .opening import open_library
from .spectra_array import as_spectra, in_nanometres

LEAST_COVERAGE = 0.5
"""A spectrum with values on few bands is near to anything, so it must have this share of the
bands that the best-covered spectrum of the library has."""


def identify(
    endmembers: Any, library: Any, *, count: int = 3, dropped: Mapping[str, Sequence] | None = None
) -> xr.Dataset:
    """Find the library spectra nearest to each endmember, by spectral angle.

    The angle does not depend on brightness, so the library may be on any scale.

    Parameters
    ----------
    endmembers : DataArray or array
        (band, endmember), such as ``result.endmembers``.
    library : path, DataArray or array
        Anything that `open_library` takes. It is resampled to the endmembers' bands.
    count : int
        How many of the nearest spectra to list as candidates.
    dropped : dict, optional
        The labels of the file's other bands, by reason, for a library that still has them.

    Returns
    -------
    Dataset
        ``name`` and ``angle`` (degrees) of the nearest spectrum, and the number of ``bands``
        compared, along ``endmember``; ``candidate`` and ``candidate_angle`` along (endmember,
        rank). An all-zero endmember has an empty name and a NaN angle.
    """
    if count < 1:
        raise InputError(f"count must be at least 1, not {count}.")
    found = in_nanometres(as_spectra(endmembers, "endmembers"))
    if "band" not in found.coords:
        found = found.assign_coords(band=np.arange(found.sizes["band"]))
    known = open_library(library)
    gone = [label for labels in (dropped or {}).values() for label in labels]
    whole = np.sort([*found["band"].values, *gone])
    by_wavelength = "wavelength" in found.coords and "wavelength" in known.coords
    if gone and not by_wavelength and whole.dtype.kind in "iu" and len(whole) == len(known):
        values = known.values[np.searchsorted(whole, found["band"].values)]
    else:
        values = on_bands(known, found, "library", [])
    angles, bands = _angles(found.values, values)
    if bands.max() < 2:
        raise InputError(
            "The library and the endmembers share fewer than 2 bands. Check the wavelengths and "
            "their unit, or use a library of the cube's range."
        )
    angles[bands < max(2, LEAST_COVERAGE * bands.max())] = np.nan
    order = np.argsort(angles, axis=1, kind="stable")[:, :count]
    nearest = np.take_along_axis(angles, order, axis=1)
    names = np.where(np.isnan(nearest), "", known["endmember"].values.astype(str)[order])
    degrees = {"units": "degree"}
    return xr.Dataset(
        {
            "name": ("endmember", names[:, 0]),
            "angle": ("endmember", nearest[:, 0], degrees),
            "bands": ("endmember", np.take_along_axis(bands, order, axis=1)[:, 0]),
            "candidate": (("endmember", "rank"), names),
            "candidate_angle": (("endmember", "rank"), nearest, degrees),
        },
        coords={"endmember": found["endmember"].values, "rank": np.arange(1, order.shape[1] + 1)},
    )


def _angles(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Degrees between each pair of columns over the bands both have, and how many those are."""
    has_first, has_second = np.isfinite(first).astype(float), np.isfinite(second).astype(float)
    first, second = np.where(has_first, first, 0), np.where(has_second, second, 0)
    norms = np.sqrt((first**2).T @ has_second) * np.sqrt(has_first.T @ second**2)
    cosine = np.divide(first.T @ second, norms, out=np.full_like(norms, np.nan), where=norms > 0)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1))), (has_first.T @ has_second).astype(int)
