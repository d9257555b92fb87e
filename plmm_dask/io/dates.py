"""A source with a time axis as one cube for each date."""

from typing import Any

import numpy as np
import xarray as xr

from .cube import open_cube
from .labelled.time_axis import EVERY_DATE, SeveralDatesError


def split_dates(source: Any, **open_options: Any) -> tuple[list[xr.DataArray], np.ndarray] | None:
    """The opened cube of each date and the dates' labels, or None without a time axis.

    The labels are positions where the source has none. A cube from a file keeps its origin, so a
    result finds it again. With ``time=`` among the options, the source counts as one scene.
    """
    if open_options.pop("time", None) is not None:
        return None
    try:
        open_cube(source, time=EVERY_DATE, **open_options)
    except SeveralDatesError as found:
        positions = range(len(found.labels))
        return [open_cube(source, time=n, **open_options) for n in positions], found.labels
    return None
