"""Spectra in delimited text, in rows or in columns.

The reader knows one layout, a spectrum in each column, and tries it on the table and on its
transpose. The one in which it finds the longer axis of wavelengths or band numbers wins.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .cells import MISSING, Cells, from_text_cell, number_reader, split_cells
from .spectra import Stored, check_size

_UNIT = r"nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?"
_WAVELENGTH = re.compile(
    rf"(\W*(band|cent\w+)[\W_]*)?(wave ?l|wave ?numb|wellenl|longueur|longitud de|lambda|λ).*"
    rf"|(wl|wv|wvl|wave|cwl|(band[\W_]*)?cent(er|re)|{_UNIT})([\W_]+({_UNIT})\W*)?",
    re.IGNORECASE,
)
_BAND = re.compile(r"(band|channel)s?([\W_]*(number|no|id|index|name)?\W*)", re.IGNORECASE)
_FWHM = re.compile(rf"(fwhm|band ?width)([\W_]+({_UNIT})\W*)?", re.IGNORECASE)
_GOOD = re.compile(r"bbl|good_wavelengths", re.IGNORECASE)
_NAME = re.compile(r"(\w+[ _])?names?", re.IGNORECASE)
_CLASS = re.compile(
    r"(class|label|material|endmember|spectr|sample|id|type|mineral|species)\w*", re.IGNORECASE
)
_LABEL = re.compile(
    rf"(?:.*\(|(?P<band>b|band|ch|channel)|x|r|w|wl|wvl|nm|λ|wavelength|refl\w*?)?[ _]*"
    rf"(?P<number>\d[\d.,]*)[ _]*(?P<unit>{_UNIT})?\)?",
    re.IGNORECASE,
)
SEARCHED_COLUMNS = 50


@dataclass(frozen=True)
class _Axis:
    """The column that says which band each row is, and the rows that it labels."""

    column: int
    rows: slice
    labels: np.ndarray
    is_wavelength: bool
    title: str = ""


@dataclass(frozen=True)
class _Grid:
    text: np.ndarray
    numbers: np.ndarray
    lines: np.ndarray

    def transposed(self) -> "_Grid":
        return _Grid(self.text.T, self.numbers.T, self.lines.T)


def parse_table(text: str, where: str, layout: str | None = None) -> Stored:
    """The spectra in ``text``. ``layout`` is "columns", "rows", or None to find out."""
    cells = split_cells(text, where)
    read = number_reader(cells, where)
    grid = _grid(cells, read, where)
    grids = {"columns": grid, "rows": grid.transposed()}
    axes = {key: _find_axis(grids[key], read) for key in grids if layout in (None, key)}
    if found := {key: axis for key, axis in axes.items() if axis is not None}:
        layout = max(found, key=lambda key: len(found[key].labels))
        if len(found[layout].labels) > 0.5 * len(grids[layout].text) or len(axes) == 1:
            return _extract(grids[layout], found[layout], cells, where)
    layout = layout or _layout_without_axis(grid)
    return _extract(grids[layout], axes[layout] or _no_axis(grids[layout]), cells, where)


def _grid(cells: Cells, read: Callable[[str], float], where: str) -> _Grid:
    rows, lines = cells.rows, cells.lines
    width = max(map(len, rows), default=0)
    check_size(min(len(rows), width), max(len(rows), width), where)
    header = cells.comment_header
    if rows and len(header) == len(rows[0]) == len(rows[-1]) and not np.isnan(read(rows[0][-1])):
        plain = not np.isnan(read(rows[0][0]))
        if plain and np.isnan(read(header[0])) and (width > 2 or _titles_axis(header[0])):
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
    return _Grid(text, numbers, np.broadcast_to(np.array(lines)[:, None], text.shape))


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


def _titles_axis(cell: str) -> bool:
    return bool(_WAVELENGTH.fullmatch(cell) or _BAND.fullmatch(cell))


def _find_axis(grid: _Grid, read: Callable[[str], float]) -> _Axis | None:
    """The wavelengths, or else the band numbers: titled as such, or before the first spectrum."""
    numbered, leading = None, True
    for column in range(grid.text.shape[1]):
        top = grid.text[:SEARCHED_COLUMNS, column]
        if (leading and column < SEARCHED_COLUMNS) or any(map(_WAVELENGTH.fullmatch, top[:3])):
            axis = _as_axis(grid, column, read)
            if axis is not None and axis.is_wavelength:
                return axis
            numbered = numbered or axis
            leading &= axis is not None or np.isfinite(grid.numbers[:, column]).mean() < 0.5
    return numbered


def _as_axis(grid: _Grid, column: int, read: Callable[[str], float]) -> _Axis | None:
    cells, labels = grid.text[:, column], grid.numbers[:, column].copy()
    unit, says_band = "", False
    for row in np.flatnonzero(np.isnan(labels)):
        if len(cells[row]) < 100 and (label := _LABEL.fullmatch(cells[row])):
            labels[row] = read(label["number"])
            unit, says_band = label["unit"] or unit, says_band or bool(label["band"])
    found = np.flatnonzero(np.isfinite(labels))
    if len(found) < 2:
        return None
    titles = [row for row in range(found[-1]) if np.isnan(labels[row]) and _titles_axis(cells[row])]
    first = found[found > titles[0]][0] if titles else found[0]
    rows = slice(first, found[-1] + 1)
    above = [cell for cell in cells[:first] if cell]
    known = labels[rows][np.isfinite(labels[rows])]
    steps = np.diff(known)
    if len(steps) == 0:
        return None
    ordered = max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9
    title = unit or " ".join(cell for cell in above if _WAVELENGTH.fullmatch(cell))
    if unit or (any(map(_WAVELENGTH.fullmatch, above)) and (ordered or column == 0)):
        return _Axis(column, rows, labels[rows], True, title) if ordered or len(known) > 2 else None
    # Under a title that could be a spectrum's name, or under none, the numbers must speak.
    corner = cells[first - 1] if first and any(grid.text[first - 1, column + 1 :]) else None
    invited = says_band or corner == "" or any(map(_titles_names, above))
    invited |= any(map(_BAND.fullmatch, above))
    counts = np.all(known % 1 == 0) and np.all(steps > 0) and known[0] < 200
    if counts and (np.median(steps) == 1 if not invited else np.median(steps) <= 2):
        return _Axis(column, rows, labels[rows], False)
    if ordered and _plausible(known, grid.numbers[rows, column + 1 :], invited):
        return _Axis(column, rows, labels[rows], True, title)
    return None


def _titles_names(cell: str) -> bool:
    return bool(_NAME.fullmatch(cell) or _CLASS.fullmatch(cell)) and not cell[-1].isdigit()


def _plausible(labels: np.ndarray, others: np.ndarray, invited: bool) -> bool:
    """Whether ordered numbers are wavelengths, in nm or µm, rather than a rising spectrum."""
    low, high = labels.min(), labels.max()
    nanometres = low >= 150 and 400 <= high <= 200_000
    if not (nanometres or (low >= 0.15 and 0.4 <= high <= 200)) or others.size == 0:
        return False
    if invited or (nanometres and not np.any(others > low)):
        return True
    steps = np.abs(np.diff(labels))
    even = np.abs(np.diff(steps)) <= 0.3 * steps[1:]
    return len(even) > 0 and even.mean() >= 0.7 and (high >= 0.7 and low >= 0.2)


def _layout_without_axis(grid: _Grid) -> str:
    """Names stand before their spectra; failing that, bands outnumber spectra."""
    words = np.isnan(grid.numbers) & (grid.text != "")
    on_top, on_left = words[0].mean() > 0.5, words[:, 0].mean() > 0.5
    if on_top != on_left:
        return "columns" if on_top else "rows"
    return "columns" if grid.text.shape[0] >= grid.text.shape[1] else "rows"


def _no_axis(grid: _Grid) -> _Axis:
    filled = np.flatnonzero(np.isfinite(grid.numbers).any(axis=1))
    return _Axis(-1, slice(filled[0], filled[-1] + 1), np.empty(0), False)


def _extract(grid: _Grid, axis: _Axis, cells: Cells, where: str) -> Stored:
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
        elif _is_spectrum(grid, body, column, title, axis, where):
            columns.append(column)
    if not columns:
        raise InputError(
            f"{where} holds wavelengths or band numbers, but no spectra beside them. If they are "
            'a spectrum, say how it is laid out: layout="rows" or "columns" (--library-layout).'
        )
    check_size(len(body), len(columns), where)
    stored.values = grid.numbers[np.ix_(body, columns)]
    if any(names := [from_text_cell(titles[column]) for column in columns]):
        stored.names = names
    if axis.is_wavelength:
        stored.wavelength, stored.unit = axis.labels[labelled], axis.title
        if len(np.unique(stored.wavelength)) <= len(body) / 2:
            raise InputError(
                f"The wavelengths in {where} repeat, as in a table with one value a line. Give "
                "each spectrum a column or a row of its own."
            )
    elif axis.column >= 0:
        stored.band = axis.labels[labelled].astype(np.int64)
    for row in range(axis.rows.stop, len(grid.text)):
        if np.isfinite(grid.numbers[row, columns]).all():
            stored.notes.append(
                f"In {where}, the numbers labelled {grid.text[row, axis.column]!r} are left out: "
                "that is not a wavelength."
            )
    return stored


def _is_spectrum(
    grid: _Grid, body: np.ndarray, column: int, title: str, axis: _Axis, where: str
) -> bool:
    """Tell spectra from titles, indexes and comments; refuse one with a stray word in it."""
    values = grid.numbers[body, column]
    finite = np.isfinite(values)
    counts = len(body) > 2 and values[0] in (0, 1) and np.all(np.diff(values) == 1)
    if _titles_axis(title) or (column < axis.column and (counts or finite.mean() < 0.5)):
        return False
    stray = [row for row in body[~finite] if grid.text[row, column].casefold() not in MISSING]
    if len(stray) >= finite.sum():
        return False
    if stray:
        raise _not_a_number(grid, stray[0], column, "a number", where)
    return True


def _titles(grid: _Grid, axis: _Axis, cells: Cells, where: str) -> list[str]:
    """The header row that holds the names, among titles, units and other metadata."""
    filled = np.isfinite(grid.numbers[axis.rows]).any(axis=0)
    filled[: axis.column + 1] = False

    def rank(row: int) -> tuple[bool, ...]:
        corner = grid.text[row, max(axis.column, 0)]
        named = grid.text[row, filled] != ""
        words = np.isnan(grid.numbers[row, filled]).all()
        says = _NAME.fullmatch(corner), _titles_axis(corner), _titles_names(corner)
        return (named.any(), bool(says[0]), words, bool(says[1]), bool(says[2]), named.all())

    row = max(range(axis.rows.start), key=rank, default=None)
    if row is None or not rank(row)[0]:
        return [""] * grid.text.shape[1]
    titles: list[str] = grid.text[row].tolist()
    in_columns = grid.lines[row, 0] == grid.lines[row, -1]
    used = np.flatnonzero((grid.text[axis.rows] != "").any(axis=0))[-1] + 1
    given = np.flatnonzero(grid.text[row] != "")[-1] + 1
    if not in_columns or given == used:
        return titles
    if cells.delimiter == " " and given == used - 1 and not _titles_axis(titles[0]):
        return ["", *titles[:-1]]  # R leaves out the title of the first column
    if cells.delimiter == " " and not _titles_axis(titles[0]):
        return [""] * len(titles)  # a line of prose
    if cells.delimiter == " " or (given < used and cells.delimiter == "," and used > 1.5 * given):
        raise InputError(
            f"The header on line {grid.lines[row, 0]} of {where} has {given} cells, but the rows "
            f"under it have {used}. Put quotes around names and numbers that hold the delimiter."
        )
    return titles


def _not_a_number(grid: _Grid, row: int, column: int, wanted: str, where: str) -> InputError:
    return InputError(
        f"Line {grid.lines[row, column]} of {where} has {grid.text[row, column][:40]!r} where "
        f"{wanted} belongs. Correct it; a missing value is an empty cell or NaN."
    )
