"""What a cube's values measure, for the labels of axes and colour bars."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..result.data import ResultData
from .canvas import shortened


@dataclass(frozen=True)
class Quantity:
    """The name and the unit of some values, each None if it is not known."""

    name: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, result: Any, reads_cube: bool = False) -> Quantity:
        """What the cube says of itself. A saved result's cube is not opened just for a label."""
        if not isinstance(result, ResultData) or not (reads_cube or result._contents.redo):
            return cls()
        cube = result.cube
        name, unit = (_text(cube.attrs.get(key)) for key in ("long_name", "units"))
        said = f"{name} {cube.attrs.get('standard_name')} {cube.name}".lower()
        if usual := re.search("reflectance|radiance", said):
            name = usual[0]
        return cls(name, None if unit in ("1", "unitless", "dimensionless", "none") else unit)

    def values(self, normalised: bool = False) -> str:
        """The label of an axis of spectra."""
        name = self.name or "reflectance or radiance"
        if normalised:
            return f"{name}\n(normalised)"
        return f"{name}\n({self.unit})" if self.unit else name

    def measure(self, name: str, normalised: bool = False) -> str:
        """The label of something that has the unit of the values, such as a residual."""
        unit = "normalised units" if normalised else self.unit or self.name or "the cube's units"
        return f"{name}\n({unit})"


def _text(attribute: Any) -> str | None:
    return shortened(attribute, 30) or None if isinstance(attribute, str) else None
