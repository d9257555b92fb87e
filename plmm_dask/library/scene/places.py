"""What every kind of place is turned into: for some tiles, a way to find their labelled pixels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np

Tile = tuple[int, int]
"""The position of a tile among the tiles."""

Finder = Callable[[], np.ndarray]
"""Gives (n, 3) whole numbers: the row and column in the scene, and the index of the class."""


@dataclass
class Places:
    classes: list[str]
    finders: dict[Tile, Any]
    """A `Finder`, or a Dask ``Delayed`` of one, for each tile that may hold a labelled pixel."""
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)


def edges(tiles: da.Array) -> tuple[np.ndarray, np.ndarray]:
    """The rows, and the columns, at which tiles start and end."""
    return np.cumsum((0, *tiles.chunks[0])), np.cumsum((0, *tiles.chunks[1]))


def numbered(labels: list[str]) -> tuple[list[str], np.ndarray]:
    """The classes in the order of their first mention, and the index of each label among them."""
    index = {label: n for n, label in enumerate(dict.fromkeys(labels))}
    return list(index), np.array([index[label] for label in labels], dtype=np.int64)
