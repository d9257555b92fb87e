"""Bands along an axis: by wavelength where known, and broken where bands were dropped."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..library.resample import gaps
from ..library.spectra import along_bands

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
        self._order = np.argsort(centres, kind="stable")
        centres = centres[self._order]
        broken = gaps(centres)
        if counted and len(labels) > 1 and np.median(np.abs(np.diff(labels.astype(int)))) == 1:
            # The labels show a single dropped band too; overlapping spectrometers are no gap.
            skipped = np.abs(np.diff(labels[self._order].astype(int))) > 1
            broken |= skipped & (np.diff(centres) > 1.5 * _local_step(centres))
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


def _local_step(centres: np.ndarray) -> np.ndarray:
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(np.diff(centres), size=7, mode="mirror"))
