"""Finding, in a table with a spectrum in each column, the column of wavelengths or bands."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..names import NAME

UNIT = r"nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?"
_WAVELENGTH = re.compile(
    rf"(\W*(band|cent\w+)[\W_]*)?(wave ?len|wave ?numb|wellenl|longueur|longitud de|lambda|λ).*"
    rf"|(wl|wv|wvl|wavel?|cwl|(band[\W_]*)?cent(er|re)|{UNIT})([\W_]+({UNIT})\W*)?",
    re.IGNORECASE,
)
_BAND = re.compile(r"(band|channel)s?([\W_]*(number|no|id|index|name)?\W*)", re.IGNORECASE)
_CLASS = re.compile(
    r"(class|label|material|endmember|spectrum|spectra|sample|type|mineral|species)?([ _]?id)?s?",
    re.IGNORECASE,
)
_LABEL = re.compile(
    rf"(?:.*\(|(?P<band>b|band|ch|channel)|x|r|w|wl|wvl|nm|λ|wavelength|refl\w*?)?[ _]*"
    rf"(?P<number>\d[\d.,]*)[ _]*(?P<unit>{UNIT})?\)?",
    re.IGNORECASE,
)
SEARCHED_COLUMNS = 50


@dataclass(frozen=True)
class Axis:
    """The column that says which band each row is, and the rows that it labels."""

    column: int
    rows: slice
    labels: np.ndarray
    is_wavelength: bool
    title: str = ""


@dataclass(frozen=True)
class Grid:
    text: np.ndarray
    numbers: np.ndarray
    lines: np.ndarray

    @property
    def is_transposed(self) -> bool:
        return bool(self.lines[0, 0] != self.lines[0, -1])

    def transposed(self) -> "Grid":
        return Grid(self.text.T, self.numbers.T, self.lines.T)


def titles_axis(cell: str) -> bool:
    return bool(_WAVELENGTH.fullmatch(cell) or _BAND.fullmatch(cell))


def find_axis(grid: Grid, read: Callable[[str], float]) -> Axis | None:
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


def _as_axis(grid: Grid, column: int, read: Callable[[str], float]) -> Axis | None:
    cells, labels = grid.text[:, column], grid.numbers[:, column].copy()
    unit, says_band = "", False
    for row in np.flatnonzero(np.isnan(labels)):
        if len(cells[row]) < 100 and (label := _LABEL.fullmatch(cells[row])):
            labels[row] = read(label["number"])
            unit, says_band = label["unit"] or unit, says_band or bool(label["band"])
    found = np.flatnonzero(np.isfinite(labels))
    if len(found) < 2:
        return None
    titles = [row for row in range(found[-1]) if np.isnan(labels[row]) and titles_axis(cells[row])]
    first = found[found > titles[0]][0] if titles else found[0]
    rows = slice(first, found[-1] + 1)
    above = [cell for cell in cells[:first] if cell]
    known = labels[rows][np.isfinite(labels[rows])]
    steps = np.diff(known)
    if len(steps) == 0:
        return None
    ordered = max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9
    title = unit or " ".join(cell for cell in above if _WAVELENGTH.fullmatch(cell))
    if unit or any(map(_WAVELENGTH.fullmatch, above)):
        return Axis(column, rows, labels[rows], True, title) if ordered or len(known) > 2 else None
    # Under a title that could be a spectrum's name, or under none, the numbers must speak.
    corner = cells[first - 1] if first and any(grid.text[first - 1, column + 1 :]) else None
    invited = says_band or corner == "" or any(map(titles_names, above))
    invited |= any(map(_BAND.fullmatch, above))
    counts = np.all(known % 1 == 0) and np.all(steps > 0) and known[0] < 200
    if counts and (np.median(steps) == 1 if not invited else np.median(steps) <= 2):
        return Axis(column, rows, labels[rows], False)
    if (ordered or invited) and _plausible(known, grid.numbers[rows, column + 1 :], invited):
        return Axis(column, rows, labels[rows], True, title)
    return None


def titles_names(cell: str) -> bool:
    return bool(NAME.fullmatch(cell) or _CLASS.fullmatch(cell))


def _plausible(labels: np.ndarray, others: np.ndarray, invited: bool) -> bool:
    """Whether numbers are wavelengths, in nm or µm, rather than a rising spectrum."""
    low, high = labels.min(), labels.max()
    nanometres = low >= 150 and 400 <= high <= 200_000
    if not (nanometres or (low >= 0.15 and 0.4 <= high <= 200)) or others.size == 0:
        return False
    if invited or (nanometres and not np.any(others > low)):
        return True
    steps = np.abs(np.diff(labels))
    even = np.abs(np.diff(steps)) <= 0.3 * steps[1:]
    return len(even) > 0 and even.mean() >= 0.7 and (high >= 0.7 and low >= 0.2)


def layout_without_axis(grid: Grid) -> str:
    """Names stand before their spectra; failing that, bands outnumber spectra."""
    words = np.isnan(grid.numbers) & (grid.text != "")
    on_top, on_left = words[0].mean() > 0.5, words[:, 0].mean() > 0.5
    if on_top != on_left:
        return "columns" if on_top else "rows"
    return "columns" if grid.text.shape[0] >= grid.text.shape[1] else "rows"


def no_axis(grid: Grid) -> Axis:
    filled = np.flatnonzero(np.isfinite(grid.numbers).any(axis=1))
    return Axis(-1, slice(filled[0], filled[-1] + 1), np.empty(0), False)
