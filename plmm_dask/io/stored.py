"""What every format's module hands to `open_cube`."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import xarray as xr

from .values import Packing
from .wavelengths import Wavelengths

Window = tuple[slice, ...]
Axes = tuple[int, int, int]
"""The positions of y, x and band among an array's axes."""


_LONGEST_RUN = 4096
"""Pixels. Longer rows are cut, or tiles would be only a few rows high."""


class Reader(Protocol):
    """A picklable, thread-safe array on storage. Its windows are new or read-only arrays."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, window: Window, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Request:
    """The options of `open_cube` that say which array is the cube and how it lies."""

    variable: str | None = None
    dims: tuple[str, ...] | None = None
    is_mask: bool = False


@dataclass
class Stored:
    """A cube as it is stored, with what its metadata declares."""

    array: Any
    """A `Reader`, Dask array or NumPy array with the axes (y, x, band)."""
    format: str
    packing: Packing = field(default_factory=Packing)
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    name: str | None = None
    good: np.ndarray | None = None
    """For each band, whether the source declares it usable."""
    chunks: tuple[int, int, int] | None = None
    """The stored chunk, where part of one cannot be read alone."""
    grain: tuple[int, int] = (1, 1)
    """Without chunks: the rows and columns that are best read together."""
    inputs: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    def set_order(self, axes: Axes) -> None:
        """Set the grain for an array without chunks: whole rows, if y varies more slowly than x."""
        rows_first = (axes[0] < axes[1]) != getattr(self.array, "fortran", False)
        self.grain = (1, _LONGEST_RUN) if rows_first else (_LONGEST_RUN, 1)

    def set_wavelengths(self, found: Wavelengths) -> None:
        """Add the coordinates ``wavelength`` and ``fwhm``, as far as they are known."""
        for name, values in (("wavelength", found.centres), ("fwhm", found.fwhm)):
            if values is not None:
                self.coords[name] = xr.Variable("band", values, {"units": "nm"})
        self.notes += found.notes


@dataclass(frozen=True)
class Oriented:
    """A reader seen as (y, x, band). Any further axes of it have length 1."""

    reader: Reader
    axes: Axes

    @property
    def shape(self) -> tuple[int, ...]:
        return pick(self.reader.shape, self.axes)

    @property
    def dtype(self) -> np.dtype:
        return self.reader.dtype

    @property
    def fortran(self) -> bool:
        return getattr(self.reader, "fortran", False)

    def __getitem__(self, window: Window) -> np.ndarray:
        parts = dict(zip(self.axes, window, strict=True))
        stored = tuple(parts.get(axis, slice(0, 1)) for axis in range(len(self.reader.shape)))
        return orient(self.reader[stored], self.axes)


def orient(array: Any, axes: Axes) -> Any:
    """A NumPy or Dask array as (y, x, band), without a copy; the same array if it is that."""
    if axes == (0, 1, 2) and array.ndim == 3:
        return array
    others = tuple(axis for axis in range(array.ndim) if axis not in axes)
    return array.transpose(axes + others)[(slice(None),) * 3 + (0,) * len(others)]


def pick(sizes: tuple[int, ...], axes: Axes) -> tuple[int, int, int]:
    """The y, x and band entries of a shape."""
    return int(sizes[axes[0]]), int(sizes[axes[1]]), int(sizes[axes[2]])
