"""Finding, in a table with a spectrum in each column, the column of wavelengths or bands."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..band_names import COLOURS, is_band_name, key
from ..names import NAME

_title = partial(re.compile, flags=re.IGNORECASE)
UNIT = r"nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?"
WAVELENGTH = _title(
    rf"(\W*(band|cent\w+)[\W_]*)?(wave ?len|wave ?numb|wellenl|longueur|longitud de|lambda|λ).*"
    rf"|(wl|wv|wvl|wavel?|cwl|(band[\W_]*)?cent(er|re)|{UNIT})([\W_]+({UNIT})\W*)?"
)
BAND = _title(r"(band|channel)s?([\W_]*(number|no|id|index|name)?\W*)")
AXIS = _title(f"{WAVELENGTH.pattern}|{BAND.pattern}")
NAMES = _title(
    rf"{NAME.pattern}|(\w+[ _]|f|object|sample|class|plot)?ids?"
    r"|(class|label|material|endmember|spectrum|spectra|sample|type|mineral|species)s?"
)
RECORD = _title(
    r"(?!band|channel)(\w+[ _]|f|object|sample|class|plot)?ids?|year|date|time|row|col(umn)?|pixel"
    r"|(sample|plot|site|class)[ _]?(no|nr|number|code)\.?|lat(itude)?|lon(g|gitude)?"
    r"|easting|northing|elev(ation)?|altitude|plot|site|station"
)
"""An identifier, a place or a time: said of each record, and never a spectrum or a band."""
DESCRIBES = _title(f"{NAMES.pattern}|{RECORD.pattern}")
_LABEL = _title(
    rf"(?:.*(\()|(b|band|ch|channel|x|r|w|wl|wvl|nm|λ|wavelength|refl\w*?|rrs|rhos?|spc))?[ _.]*"
    rf"(\d[\d.,]*)[ _]*({UNIT})?\)?"
)
WORDS, SERIES, VALUES, COUNTS, BANDS, WAVELENGTHS, TITLED = range(7)
"""What a side of a table holds, by how surely that labels bands. A series is V1, V2, V3."""


@dataclass(frozen=True)
class Grid:
    text: np.ndarray
    numbers: np.ndarray
    lines: np.ndarray
    read: Callable[[str], float]
    turned: bool = False


@dataclass(frozen=True)
class Axis:
    """The column that says which band each of some ``rows`` is; -1 if there is none."""

    column: int
    rows: np.ndarray
    level: int
    title: str = ""
    wavelengths: np.ndarray | None = None
    bands: np.ndarray | None = None


def find_axis(grid: Grid) -> Axis:
    """The surest of the columns that are titled as an axis, or come before the first spectrum."""
    found: list[Axis] = []
    leading = True
    for column in range(grid.text.shape[1]):
        if (leading and column < 50) or any(map(AXIS.fullmatch, grid.text[:3, column])):
            later = bool(found) and (grid.turned or not _is_row_index(found[0]))
            if axis := as_axis(grid, column, later, 0.03 if found else 0.3):
                found = [*found, axis] if later else [axis]
            leading &= axis is not None or np.isfinite(grid.numbers[:, column]).mean() < 0.5
    rows, level = np.flatnonzero(np.isfinite(grid.numbers).any(axis=1)), VALUES
    if np.mean(np.isnan(grid.numbers[rows, 0]) & (grid.text[rows, 0] != "")) > 0.5:
        stems = {cell.rstrip("0123456789") for cell in grid.text[rows, 0]}
        level = SERIES if len(stems) == 1 else WORDS
    return max(found, key=lambda axis: axis.level, default=Axis(-1, rows, level))


def _is_row_index(axis: Axis) -> bool:
    return axis.level == COUNTS and not axis.title and axis.wavelengths is None


def as_axis(grid: Grid, column: int, later: bool = False, tolerance: float = 0.3) -> Axis | None:
    """The column as wavelengths, or else as the names of bands, or else as their numbers.

    In a ``later`` column than other labels, what looks like µm is a spectrum in percent.
    """
    cells = grid.text[:, column]
    labels, unit = _labels(grid, column)
    start = next((row + 1 for row in range(len(cells) - 1) if AXIS.fullmatch(cells[row])), 0)
    rows = start + np.flatnonzero(np.isfinite(labels[start:]))
    if not (numbered := _are_numbers(labels[rows])):
        rows = rows[labels[rows] > 0]  # Zeros head the parameters in a table of numbers alone.
    if len(rows) < 2:
        return _named(grid, column, start)
    known, above = labels[rows], [cell for cell in cells[: rows[0]] if cell]
    if title := unit or " ".join(filter(WAVELENGTH.fullmatch, above)):
        return Axis(column, rows, BANDS if numbered and not unit else TITLED, title, known)
    title = next(filter(BAND.fullmatch, above), above[-1] if above else "")
    # A title of names or bands, or a blank corner, leads one to expect the axis here.
    header = grid.text[rows[0] - 1, column:] if rows[0] else ["x"]
    invited = start or any(map(NAMES.fullmatch, above)) or (not header[0] and any(header))
    low, high, others = known.min(), known.max(), grid.numbers[rows, column + 1 :]
    in_nm, in_um = low >= 150 and 400 <= high <= 200_000, low >= 0.15 and 0.4 <= high <= 200
    plausible = others.size and not numbered and (in_nm or (in_um and not later))
    level, apart = BANDS if start else COUNTS, in_nm and not np.any(others > low)
    if plausible and (invited or runs_as_wavelengths(known, apart, tolerance)):
        sure = (invited or apart or len(known) > 4) and high > 1.1 * low  # unlike years or places
        return Axis(column, rows, WAVELENGTHS if sure else level, title, known)
    steps = np.diff(known)
    counts = numbered and (invited or (steps.min() > 0 and np.median(steps) == 1))
    if (named := _named(grid, column, start)) or not counts or len(set(known)) < len(known):
        return named
    return Axis(column, rows, level, title, bands=known.astype(np.int64))


def _labels(grid: Grid, column: int) -> tuple[np.ndarray, str]:
    """The numbers in cells such as "450" or "X450 nm" that are spelt as most are, and the unit."""
    labels, forms = grid.numbers[:, column].copy(), [("", "")] * len(grid.text)
    for row in np.flatnonzero(np.isnan(labels)):
        if len(cell := grid.text[row, column]) < 100 and (label := _LABEL.fullmatch(cell)):
            bracket, word, number, unit = label.groups("")
            labels[row], forms[row] = grid.read(number), (bracket + word.lower(), unit)
    counts = Counter(forms[row] for row in np.flatnonzero(np.isfinite(labels)))
    usual = max(counts, key=counts.__getitem__, default=("", ""))
    return np.where([form == usual for form in forms], labels, np.nan), usual[1]


def _are_numbers(labels: np.ndarray) -> bool:
    """Whether these number bands or channels. Whole wavelengths in nm start higher."""
    if len(labels) < 2 or np.any(labels % 1) or labels[labels > 0].min(initial=200) >= 200:
        return False
    return bool(labels.max() < 400 or np.median(np.diff(np.unique(labels), append=np.inf)) <= 2)


def _named(grid: Grid, column: int, start: int) -> Axis | None:
    """From the first well-known name of a band to the last; under the title "band", any names."""
    cells, title = grid.text[:, column], grid.text[start - 1, column] if start else ""
    filled = np.flatnonzero(np.isfinite(grid.numbers).any(axis=1) & (cells != ""))
    rows = [row for row in filled if row >= start and not DESCRIBES.fullmatch(cells[row])]
    known = [row for row in rows if is_band_name(cells[row])]
    # Spectra too may be called B1 and B2, or red and green.
    sure = len(known) > len(rows) / 2 and any(key(cells[row]) not in COLOURS for row in known)
    if not (BAND.fullmatch(title) and np.isnan(grid.numbers[rows, column]).all()):
        rows = [row for row in rows if known and known[0] <= row <= known[-1]]
    level = BANDS if sure else COUNTS
    return Axis(column, np.array(rows), level, title, bands=cells[rows]) if rows[1:] else None


def runs_as_wavelengths(labels: np.ndarray, apart: bool, tolerance: float) -> bool:
    """Whether numbers are in order, and either nm ``apart`` from the values or evenly spaced."""
    steps = np.diff(labels)
    even = np.abs(np.diff(steps)) < tolerance * np.abs(steps[1:])
    if not steps.size or max(np.mean(steps > 0), np.mean(steps < 0)) < 0.9:
        return False
    spaced = even.size and even.mean() >= 0.7 and labels.max() >= 0.7 and labels.min() >= 0.2
    return bool(spaced or (apart and labels.min() >= 150))
