"""Tables and their cells."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for cells in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(map(str, cells))} |"
    yield ""


def spread(values: Any, digits: int = 2, worst: Any = np.max) -> str:
    """The median, and the worst in brackets."""
    if len(values) == 1:
        return f"{values[0]:.{digits}f}"
    return f"{np.median(values):.{digits}f} ({worst(values):.{digits}f})"
