"""The cells of a table as a rectangle of text and numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ...spectra_array import NoSpectraError, check_size
from ..cells import Cells
from .titles import titles_axis

Read = Callable[[str], float]


@dataclass(frozen=True)
class Grid:
    text: np.ndarray
    numbers: np.ndarray
    lines: np.ndarray
    is_transposed: bool = False

    def transposed(self) -> "Grid":
        return Grid(self.text.T, self.numbers.T, self.lines.T, not self.is_transposed)

    def part(self, columns: slice) -> "Grid":
        arrays = self.text[:, columns], self.numbers[:, columns], self.lines[:, columns]
        return Grid(*arrays, self.is_transposed)


def as_grid(cells: Cells, read: Read, where: str) -> Grid:
    rows, lines = cells.rows, cells.lines
    width = max(map(len, rows), default=0)
    check_size(min(len(rows), width), max(len(rows), width), where)
    header = cells.comment_header
    if rows and len(header) == len(rows[0]) == len(rows[-1]) and not np.isnan(read(rows[0][-1])):
        plain = not np.isnan(read(rows[0][0]))
        if plain and np.isnan(read(header[0])) and (width > 2 or titles_axis(header[0])):
            rows, lines = [header, *rows], [lines[0] - 1, *lines]
    text = np.full((len(rows), width), "", dtype=object)
    numbers = np.full(text.shape, np.nan)
    for index, row in enumerate(rows):
        text[index, : len(row)] = row
        numbers[index, : len(row)] = [read(cell) for cell in row]
    if np.isfinite(numbers).sum() < 2:
        raise NoSpectraError(
            f"{where} holds no spectra: expected a table of numbers, with one spectrum in each "
            "row or in each column."
        )
    _check_lengths(rows, lines, np.isfinite(numbers).sum(axis=1), cells.delimiter, where)
    return Grid(text, numbers, np.broadcast_to(np.array(lines)[:, None], text.shape))


def _check_lengths(
    rows: list[list[str]], lines: list[int], numbers: np.ndarray, delimiter: str, where: str
) -> None:
    """Refuse rows of numbers whose cells may have shifted into the wrong column."""
    body = np.flatnonzero(numbers > max(1, numbers.max() / 2))
    lengths = np.array([len(rows[index]) for index in body])
    for index, length in zip(body, lengths, strict=True):
        usual = lengths[0] if len(body) < 3 else np.bincount(lengths).argmax()
        longer = any(rows[index][usual:]) and any(rows[index][len(rows[0]) :])
        if longer or (length != usual and delimiter == " " and index != body[0]):
            raise InputError(
                f"Line {lines[index]} of {where} has {length} cells where the others have {usual}. "
                "Put quotes around cells that hold the delimiter, and NaN for missing values."
            )
