"""Bands along an axis: by wavelength where known, and broken where bands were dropped."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..library.resample import gaps
from ..library.spectra_array import along_bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BandAxis:
    """The horizontal axis of a spectrum, with a NaN wherever the line must break."""

    def __init__(self, spectra: xr.DataArray) -> None:
        labels = spectra["band"].values
        counted = labels.dtype.kind in "iu"
        centres = along_bands(spectra, "wavelength")
        self.label = "band" if centres is None else "wavelength (nm)"
        if centres is None:
            centres = (labels if labels.dtype.kind in "iuf" else np.arange(len(labels))) * 1.0
        # Where two spectrometers overlap, each keeps its own line; sorted, they would zigzag.
        rising = np.count_nonzero(np.diff(centres) > 0) >= 0.9 * (len(centres) - 1)
        self._order = np.arange(len(centres)) if rising else np.argsort(centres, kind="stable")
        centres = centres[self._order]
        broken = gaps(centres) | (np.diff(centres) < 0)
        skips = np.abs(np.diff(labels[self._order].astype(int))) if counted else np.empty(0)
        if len(skips) and np.median(skips) == 1:
            broken |= skips > 1  # the labels show even a single dropped band
        self._breaks = np.flatnonzero(broken) + 1
        self.x = np.insert(centres, self._breaks, np.nan)
        padded = np.isnan(np.pad(self.x, 1, constant_values=np.nan))
        self._alone = list(np.flatnonzero(padded[:-2] & padded[2:]))

    def y(self, values: np.ndarray) -> np.ndarray:
        return np.insert(np.asarray(values, dtype=float)[self._order], self._breaks, np.nan)

    def line(self, ax: Axes, values: np.ndarray, **style: Any) -> Any:
        """Draw one spectrum. A band between two gaps would be invisible, so it gets a dot."""
        if self._alone:
            style |= {"marker": ".", "markersize": 3, "markevery": self._alone}
        return ax.plot(self.x, self.y(values), **style)[0]
