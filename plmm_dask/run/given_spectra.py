"""The spectra that a run is given, as its start or its reference."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..library import fit_to_cube
from ..options import count


@dataclass(frozen=True)
class Spectra:
    """Spectra by role ("init", "reference"), each (band, endmember) on all bands of the cube.

    They are NaN in the bands that are not ``covered``. ``labels`` name the endmembers.
    """

    values: dict[str, np.ndarray]
    covered: np.ndarray
    labels: np.ndarray | None
    notes: list[str]
    inputs: tuple[str, ...]

    def on(self, role: str, keep: np.ndarray) -> np.ndarray | None:
        """One role's spectra on the bands at the positions ``keep``, if it was given."""
        return self.values[role][keep] if role in self.values else None

    def digests(self) -> dict[str, str | None]:
        """A short hash for each role, by which a checkpoint knows them."""
        found: dict[str, str | None] = {"init spectra": None, "reference spectra": None}
        for role, values in self.values.items():
            # In single precision, since resampling may round otherwise on another machine.
            digest = hashlib.sha256(values[self.covered].astype(np.float32).tobytes())
            found[f"{role} spectra"] = digest.hexdigest()[:12]
        return found


def given_spectra(cube: xr.DataArray, roles: Mapping[str, Any], expected: int | None) -> Spectra:
    """Fit spectra to the cube's bands, and check that they agree on the number of endmembers."""
    values, notes, inputs = {}, [], []
    labels, source = None, "n_endmembers"
    covered = np.ones(cube.sizes["band"], bool)
    for role, given in roles.items():
        fitted, remarks = fit_to_cube(given, cube, role)
        names = fitted["endmember"].values
        if expected not in (None, len(names)):
            raise InputError(
                f"{role} holds {len(names)} spectra, but {source} asks for {expected} endmembers. "
                "Make them agree, or leave n_endmembers out."
            )
        expected, source = count(len(names)), role
        if labels is None or labels.dtype.kind in "iu":
            labels = names
        elif set(names) == set(labels):
            fitted = fitted.sel(endmember=labels)
        values[role] = fitted.reindex(band=cube["band"].values).values.astype(np.float64)
        covered &= np.isfinite(values[role]).all(axis=1)
        notes += remarks
        inputs += fitted.attrs.get("inputs", ())
    if not covered.any():
        raise InputError("init and reference share no band. Give spectra of the same range.")
    return Spectra(values, covered, labels, notes, tuple(inputs))
