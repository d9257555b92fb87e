"""The spectra of a table, with their names and what else is said of them."""

import numpy as np

from ....errors import InputError
from ....io.wavelengths import look_like_wavelengths
from ... import band_names
from ...names import NAME, listing
from ...spectra_array import NoSpectraError, Stored, band_labels, check_size
from ..cells import ERROR, MISSING, Cells, looks_numeric, number_reader, split_cells
from . import titles as titled
from .axis import Axis, find_axis
from .grid import Grid, as_grid
from .layout import find_layout, split
from .titles import from_title, titles_axis, titles_names, titles_record


def parse_table(text: str, where: str, layout: str | None = None) -> Stored:
    """The spectra in ``text``. ``layout`` is "columns", "rows", or None to find out."""
    cells = split_cells(text, where)
    read = number_reader(cells, where)
    grid = as_grid(cells, read, where)
    grids = {"columns": grid, "rows": grid.transposed()}
    axes = {key: find_axis(grids[key], read) for key in grids if layout in (None, key)}
    layout = layout or find_layout(grid, axes["columns"], axes["rows"], where)
    grid, axis = grids[layout], axes[layout]
    if axis is None:
        axis = Axis(-1, np.flatnonzero(np.isfinite(grid.numbers).any(axis=1)))
    parts = [_extract(*part, cells, where) for part in split(grid, axis, read, where)]
    if not (parts := [part for part in parts if part.values.size]):
        raise NoSpectraError(
            f"{where} holds wavelengths or band numbers, but no spectra beside them. If they are "
            'a spectrum, say how it is laid out: layout="rows" or "columns" (--library-layout).'
        )
    parts[0].rest = parts[1:]
    return parts[0]


def _extract(grid: Grid, axis: Axis, cells: Cells, where: str) -> Stored:
    """The spectra along ``axis``, which may be none."""
    body, titles = axis.rows, _titles(grid, axis, cells, where)
    stored, columns = Stored(np.empty((0, 0))), []
    for column, title in enumerate(titles):
        values, texts = grid.numbers[body, column], grid.text[body, column].tolist()
        if column == axis.column:
            continue
        if titled.FWHM.fullmatch(title):
            stored.fwhm = values
        elif titled.GOOD.fullmatch(title):
            stored.good = values != 0
        elif titled.BAND.fullmatch(title) and all(map(band_names.is_band_name, texts)):
            stored.band_name = texts
        elif titled.TOTAL.fullmatch(title) if grid.is_transposed else titles_record(title):
            stored.notes.append(f"In {where}, {title!r} was not taken for a spectrum.")
        elif _is_spectrum(grid, column, title, axis, where):
            columns.append(column)
        elif title and titles_names(title) and 1 < len(set(texts)) <= len(body) / 2:
            raise _repeats(where)
        elif title and column > axis.column and not any(texts):
            stored.notes.append(f"In {where}, {title!r} has no values and is left out.")
    if not columns:
        return stored
    check_size(len(body), len(columns), where)
    stored.values = grid.numbers[body][:, columns]
    if any(names := [from_title(titles[column]) for column in columns]):
        stored.names = names
    if axis.wavelengths is not None:
        stored.wavelength, stored.unit = axis.wavelengths, axis.title
    elif axis.bands is not None:
        stored.band, stored.band_name = band_labels(axis.bands, axis.title)
    elif _rises_like_wavelengths(stored.values[:, 0]):
        stored.notes.append(
            f"In {where}, the first spectrum rises as wavelengths do. If that is what it holds, "
            "title it 'wavelength'."
        )
    labels = axis.bands if axis.wavelengths is None else axis.wavelengths
    if labels is not None and len(set(labels)) <= len(body) / 2:
        raise _repeats(where)
    missing = grid.text[body][:, columns][np.isnan(stored.values)]
    if errors := [cell for cell in missing if ERROR.fullmatch(cell)]:
        stored.notes.append(f"In {where}, {len(errors)} cells such as {errors[0]} are missing.")
    _add_other_rows(stored, grid, axis, columns, where)
    return stored


def _add_other_rows(stored: Stored, grid: Grid, axis: Axis, columns: list[int], where: str) -> None:
    """What is not a band says something else of each spectrum, such as its class."""
    left_out = []
    for row in np.setdiff1d(np.arange(len(grid.text)), axis.rows):
        title, cells = grid.text[row, max(axis.column, 0)], grid.text[row, columns].tolist()
        numeric = np.isfinite(grid.numbers[row, columns])
        among_bands = axis.rows[0] < row < axis.rows[-1] and not titles_record(title)
        if among_bands and numeric.any():
            raise _not_a_number(grid, row, axis.column, "a wavelength or band number", where)
        untitled = not title or titles_axis(title) or looks_numeric(title) or ERROR.fullmatch(title)
        if any(cells) and not untitled and max(axis.column, 0) not in columns:
            stored.columns[from_title(title)] = list(map(from_title, cells))
        if numeric.all() and cells != stored.names and not titles_record(title):
            left_out.append(title)
    if left_out:
        stored.notes.append(
            f"In {where}, the numbers labelled {listing(list(dict.fromkeys(left_out)), 8)} are "
            "left out: that is no wavelength or band."
        )


def _is_spectrum(grid: Grid, column: int, title: str, axis: Axis, where: str) -> bool:
    """Tell spectra from titles, indexes and comments; refuse one with a stray word in it."""
    values, texts = grid.numbers[axis.rows, column], grid.text[axis.rows, column]
    finite, steps = np.isfinite(values), np.diff(values)
    counts = (
        len(values) > 2 and np.all(values % 1 == 0) and np.all(steps > 0) and np.median(steps) == 1
    )
    if titles_axis(title) or (column < axis.column and (counts or finite.mean() < 0.5)):
        return False
    stray = [
        row
        for row, text in zip(axis.rows[~finite], texts[~finite], strict=True)
        if text.casefold() not in MISSING and not ERROR.fullmatch(text)
    ]
    if stray and len(stray) < finite.sum():
        raise _not_a_number(grid, stray[0], column, "a number", where)
    return bool(finite.any()) and not stray


def _rises_like_wavelengths(values: np.ndarray) -> bool:
    return look_like_wavelengths(values) and bool(np.diff(values).min() > 0 and values[-1] > 1)


def _repeats(where: str) -> InputError:
    return InputError(
        f"The bands or names in {where} repeat, as in a table with one value a line. Give each "
        "spectrum a column or a row of its own."
    )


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

    below = range(axis.rows[-1] + 1, len(grid.text) if grid.is_transposed else 0)
    rows = [*range(axis.rows[0]), *(row for row in below if rank(row)[1])]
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
