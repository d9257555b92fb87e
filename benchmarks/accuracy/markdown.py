"""Tables and their cells."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

_LEFT_OUT = {
    "references": ("| defaults, 100",),
    "other_generators": ("| Maps:", "| Pure pixels:", "| SNR:"),
}
"""How the rows begin that the manual omits."""


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for cells in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(map(str, cells))} |"
    yield ""


def spread(values: Any, digits: int = 2, worst: Any = np.max) -> str:
    """The median, and the worst in brackets."""
    if len(values) == 1:
        return f"{values[0]:.{digits}f}"
    return f"{np.median(values):.{digits}f} ({worst(values):.{digits}f})"


def abridged(name: str, text: str) -> str:
    """What the manual shows of an experiment's tables. The command prints them whole."""
    if name == "synthetic":
        return "\n\n".join(text.split("\n\n")[:3]) + "\n"  # the summary and the first case
    lines = text.splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(_LEFT_OUT.get(name, ())))
