"""Spectra in delimited text, in rows or in columns.

The reader knows one layout, a spectrum in each column, and tries it on the table and on its
transpose. The one in which it finds the longer axis of wavelengths or band numbers wins.
"""

import re
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ..spectra_array import Stored, check_size
from .cells import MISSING, Cells, looks_numeric, number_reader, split_cells
from .table_axis import (
    NAME,
    UNIT,
    Axis,
    Grid,
    find_axis,
    layout_without_axis,
    no_axis,
    titles_axis,
    titles_names,
)

_FWHM = re.compile(rf"(fwhm|band ?width)([\W_]+({UNIT})\W*)?", re.IGNORECASE)
_GOOD = re.compile(r"bbl|good_wavelengths", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)


def parse_table(text: str, where: str, layout: str | None = None) -> Stored:
    """The spectra in ``text``. ``layout`` is "columns", "rows", or None to find out."""
    cells = split_cells(text, where)
    read = number_reader(cells, where)
    grid = _grid(cells, read, where)
    grids = {"columns": grid, "rows": grid.transposed()}
    axes = {key: find_axis(grids[key], read) for key in grids if layout in (None, key)}
    if found := {key: axis for key, axis in axes.items() if axis is not None}:
        layout = max(found, key=lambda key: len(found[key].labels))
        if len(found[layout].labels) > 0.5 * len(grids[layout].text) or len(axes) == 1:
            return _extract(grids[layout], found[layout], cells, where)
    layout = layout or layout_without_axis(grid)
    return _extract(grids[layout], axes[layout] or no_axis(grids[layout]), cells, where)


def as_title(name: str) -> str:
    """A name as a cell that a spreadsheet takes for no formula, and we for nothing but a name."""
    return f"'{name}" if _is_special(name) else name


def _from_title(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_special(cell) else cell


def _is_special(name: str) -> bool:
    name = name.lstrip("'").lstrip()
    reserved = titles_axis(name) or _FWHM.fullmatch(name) or _GOOD.fullmatch(name)
    return bool(name.startswith(tuple("=+-@")) or reserved or ("," in name and looks_numeric(name)))


def _grid(cells: Cells, read: Callable[[str], float], where: str) -> Grid:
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
        raise InputError(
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


def _extract(grid: Grid, axis: Axis, cells: Cells, where: str) -> Stored:
    body = np.arange(axis.rows.start, axis.rows.stop)
    labelled = np.isfinite(axis.labels)
    if axis.column >= 0:
        for row in body[~labelled]:
            if np.isfinite(grid.numbers[row]).any():
                raise _not_a_number(grid, row, axis.column, "a wavelength or band number", where)
        body = body[labelled]
    body = body[(grid.text[body] != "").any(axis=1)]
    titles = _titles(grid, axis, cells, where)
    stored = Stored(np.empty((0, 0)))
    columns = []
    for column in range(grid.text.shape[1]):
        title, values = titles[column], grid.numbers[body, column]
        if column == axis.column:
            continue
        if _FWHM.fullmatch(title):
            stored.fwhm = values
        elif _GOOD.fullmatch(title):
            stored.good = values != 0
        elif grid.is_transposed and _TOTAL.fullmatch(title):
            stored.notes.append(f"In {where}, the row {title!r} was not taken for a spectrum.")
        elif _is_spectrum(grid, body, column, title, axis, where):
            columns.append(column)
        elif title and column > axis.column and not any(grid.text[body, column]):
            stored.notes.append(f"In {where}, {title!r} has no values and is left out.")
    if not columns:
        raise InputError(
            f"{where} holds wavelengths or band numbers, but no spectra beside them. If they are "
            'a spectrum, say how it is laid out: layout="rows" or "columns" (--library-layout).'
        )
    check_size(len(body), len(columns), where)
    stored.values = grid.numbers[np.ix_(body, columns)]
    if any(names := [_from_title(titles[column]) for column in columns]):
        stored.names = names
    for row in (*range(axis.rows.start), *range(axis.rows.stop, len(grid.text))):
        title, labels = grid.text[row, max(axis.column, 0)], grid.text[row, columns]
        if title and any(labels) and not titles_axis(title) and max(axis.column, 0) not in columns:
            stored.columns[title] = [_from_title(label) for label in labels]
    if axis.is_wavelength:
        stored.wavelength, stored.unit = axis.labels[labelled], axis.title
        if len(np.unique(stored.wavelength)) <= len(body) / 2:
            raise InputError(
                f"The wavelengths in {where} repeat, as in a table with one value a line. Give "
                "each spectrum a column or a row of its own."
            )
    elif axis.column >= 0:
        stored.band = axis.labels[labelled].astype(np.int64)
    for row in (*range(axis.rows.start)[-1:], *range(axis.rows.stop, len(grid.text))):
        if np.isfinite(grid.numbers[row, columns]).all() and list(grid.text[row]) != titles:
            stored.notes.append(
                f"In {where}, the numbers labelled {grid.text[row, axis.column]!r} are left out: "
                "that is not a wavelength."
            )
    return stored


def _is_spectrum(
    grid: Grid, body: np.ndarray, column: int, title: str, axis: Axis, where: str
) -> bool:
    """Tell spectra from titles, indexes and comments; refuse one with a stray word in it."""
    values = grid.numbers[body, column]
    finite = np.isfinite(values)
    counts = len(body) > 2 and values[0] in (0, 1) and np.all(np.diff(values) == 1)
    if titles_axis(title) or (column < axis.column and (counts or finite.mean() < 0.5)):
        return False
    stray = [row for row in body[~finite] if grid.text[row, column].casefold() not in MISSING]
    if len(stray) >= finite.sum():
        return False
    if stray:
        raise _not_a_number(grid, stray[0], column, "a number", where)
    return True


def _titles(grid: Grid, axis: Axis, cells: Cells, where: str) -> list[str]:
    """The header row that holds the names, among titles, units and other metadata."""
    filled = np.isfinite(grid.numbers[axis.rows]).mean(axis=0) > 0.25
    filled[axis.column] &= axis.column < 0

    def rank(row: int) -> tuple[bool, ...]:
        corner = grid.text[row, max(axis.column, 0)]
        named = grid.text[row, filled] != ""
        words = np.isnan(grid.numbers[row, filled]).all()
        says = NAME.fullmatch(corner), titles_axis(corner), titles_names(corner)
        return (named.any(), bool(says[0]), words, bool(says[1]), bool(says[2]), named.all())

    below = range(axis.rows.stop, len(grid.text) if grid.is_transposed else 0)
    rows = [*range(axis.rows.start), *(row for row in below if rank(row)[1])]
    row = max(rows, key=rank, default=None)
    if row is None or not rank(row)[0]:
        return [""] * grid.text.shape[1]
    titles: list[str] = grid.text[row].tolist()
    used = np.flatnonzero((grid.text[axis.rows] != "").any(axis=0))[-1] + 1
    given = np.flatnonzero(grid.text[row] != "")[-1] + 1
    if grid.is_transposed or given == used:
        return titles
    if cells.delimiter == " " and given == used - 1 and not titles_axis(titles[0]):
        return ["", *titles[:-1]]  # R leaves out the title of the first column
    if cells.delimiter == " " and not titles_axis(titles[0]):
        return [""] * len(titles)  # a line of prose
    if cells.delimiter == " " or (given < used and cells.delimiter == "," and used > 1.5 * given):
        raise InputError(
            f"The header on line {grid.lines[row, 0]} of {where} has {given} cells, but the rows "
            f"under it have {used}. Put quotes around names and numbers that hold the delimiter."
        )
    return titles


def _not_a_number(grid: Grid, row: int, column: int, wanted: str, where: str) -> InputError:
    return InputError(
        f"Line {grid.lines[row, column]} of {where} has {grid.text[row, column][:40]!r} where "
        f"{wanted} belongs. Correct it; a missing value is an empty cell or NaN."
    )
