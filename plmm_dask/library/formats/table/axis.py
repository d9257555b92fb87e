"""Finding, in a table with a spectrum in each column, the column of wavelengths or bands."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...band_names import COLOURS, is_band_name, key
from .grid import Grid, Read
from .titles import BAND, UNIT, WAVELENGTH, titles_axis, titles_names, titles_record

_LABEL = re.compile(
    rf"(?:(?P<text>.*\()|(?P<word>b|band|ch|channel|x|r|w|wl|wvl|nm|λ|wavelength|refl\w*?))?[ _]*"
    rf"(?P<number>\d[\d.,]*)[ _]*(?P<unit>{UNIT})?\)?",
    re.IGNORECASE,
)
SEARCHED_COLUMNS = 50
TITLED, INVITED, LIKELY, POSSIBLE, DOUBTFUL = 4, 3, 2, 1, 0
"""How strongly a table shows that a column is its axis."""


@dataclass(frozen=True)
class Axis:
    """The column that says which band each row is, and the ``rows`` that it labels."""

    column: int
    rows: np.ndarray
    evidence: int = DOUBTFUL
    title: str = ""
    wavelengths: np.ndarray | None = None
    bands: np.ndarray | None = None
    """Their numbers or names, if the column holds no wavelengths."""

    @property
    def in_nanometres(self) -> bool:
        return self.wavelengths is not None and bool(self.wavelengths.min() >= 150)


def find_axis(grid: Grid, read: Read) -> Axis | None:
    """The surest of the columns that are titled as an axis, or come before the first spectrum."""
    found: list[Axis] = []
    leading = True
    for column in range(grid.text.shape[1]):
        if (leading and column < SEARCHED_COLUMNS) or any(map(titles_axis, grid.text[:3, column])):
            axis = as_axis(grid, column, read)
            # After a titled axis, small rising numbers are a spectrum unless they say otherwise.
            titled = any(titles_axis(other.title) for other in found)
            if axis and (axis.title or axis.in_nanometres or not titled):
                found.append(axis)
            leading &= axis is not None or np.isfinite(grid.numbers[:, column]).mean() < 0.5
    return max(found, key=lambda axis: (axis.evidence, axis.in_nanometres), default=None)


def as_axis(grid: Grid, column: int, read: Read) -> Axis | None:
    """The column as wavelengths, or else as the names of bands, or else as their numbers."""
    cells = grid.text[:, column]
    labels, unit = _labels(cells, grid.numbers[:, column], read)
    start = next((row + 1 for row in range(len(cells) - 1) if titles_axis(cells[row])), 0)
    rows = start + np.flatnonzero(np.isfinite(labels[start:]))
    if not (numbered := _are_numbers(labels[rows])):
        rows = rows[labels[rows] > 0]  # Zeros head the parameters in a table of numbers alone.
    if len(rows) < 2:
        return _named(grid, column, start)
    known, above = labels[rows], [cell for cell in cells[: rows[0]] if cell]
    steps = np.diff(known)
    ordered = max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9
    if title := unit or " ".join(filter(WAVELENGTH.fullmatch, above)):
        evidence = TITLED if unit or (not numbered and _in_range(known)) else LIKELY
        return Axis(column, rows, evidence, title, known) if ordered or len(rows) > 2 else None
    title = next(filter(BAND.fullmatch, above), above[-1] if above else "")
    # A header of names, or a blank corner, leads one to expect the axis here.
    header = grid.text[rows[0] - 1, column:] if rows[0] else ["x"]
    has_names = any(map(titles_names, above))
    invited = has_names or titles_axis(title) or (not header[0] and any(header))
    doubted = not grid.is_transposed and titles_record(title)
    others = grid.numbers[rows, column + 1 :]
    plausible = not numbered and _in_range(known) and others.size
    if plausible and (invited or (ordered and _speak(known, others))):
        by_chance = len(known) < 5 and not (
            known.min() >= 150 and np.nanmax(others, initial=0) < 150
        )
        evidence = INVITED if invited else POSSIBLE if by_chance else LIKELY
        return Axis(column, rows, DOUBTFUL if doubted else evidence, "", known)
    counts = steps.min() > 0 and np.median(steps) == 1
    if (named := _named(grid, column, start)) or not (numbered and (invited or counts)):
        return named
    evidence = LIKELY if titles_axis(title) else POSSIBLE
    if (has_names or doubted) and not titles_axis(title):
        # Beside numbers, "class" heads a column of names. Above them, it says what they are.
        evidence = LIKELY if grid.is_transposed else DOUBTFUL
    unique = len(set(known)) == len(known)
    return Axis(column, rows, evidence, title, bands=known.astype(np.int64)) if unique else None


def _are_numbers(labels: np.ndarray) -> bool:
    """Whether these number bands or channels. Whole wavelengths in nm start higher."""
    if len(labels) < 2 or np.any(labels % 1) or labels[labels > 0].min(initial=200) >= 200:
        return False
    return bool(labels.max() < 400 or np.median(np.diff(np.unique(labels), append=np.inf)) <= 2)


def _labels(cells: np.ndarray, numbers: np.ndarray, read: Read) -> tuple[np.ndarray, str]:
    """The numbers in cells such as "450" or "X450 nm" that are spelt as most are, and the unit."""
    labels, forms = numbers.copy(), [("", "")] * len(cells)
    for row in np.flatnonzero(np.isnan(labels)):
        if len(cells[row]) < 100 and (label := _LABEL.fullmatch(cells[row])):
            labels[row] = read(label["number"])
            forms[row] = (
                "(" if label["text"] else (label["word"] or "").lower(),
                label["unit"] or "",
            )
    counts = Counter(forms[row] for row in np.flatnonzero(np.isfinite(labels)))
    usual = max(counts, key=counts.__getitem__, default=("", ""))
    return np.where([form == usual for form in forms], labels, np.nan), usual[1]


def _named(grid: Grid, column: int, start: int) -> Axis | None:
    """From the first well-known name of a band to the last; under the title "band", any names."""
    cells, title = grid.text[:, column], grid.text[start - 1, column] if start else ""
    has_values = np.isfinite(grid.numbers[start:]).any(axis=1) & (cells[start:] != "")
    rows = start + np.flatnonzero(has_values)
    known = [row for row in rows if is_band_name(cells[row])]
    words = len(rows) > 1 and np.isnan(grid.numbers[rows, column]).all()
    if BAND.fullmatch(title) and (words or len(known) > 1):
        return Axis(column, rows, LIKELY if len(known) > 1 else POSSIBLE, title, bands=cells[rows])
    if len(known) < 2:
        return None
    inside = (rows >= known[0]) & (rows <= known[-1])
    # Spectra too may be called B1 and B2, or red and green.
    among = sum(not (titles_names(cell) or titles_record(cell)) for cell in cells[rows])
    telling = len(known) > among / 2 and any(key(cells[row]) not in COLOURS for row in known)
    labelled = any(cell and titles_names(cell) for cell in cells[: known[0]])
    rows = np.array([row for row in rows[inside] if not titles_record(cells[row])])
    return Axis(column, rows, LIKELY if telling or labelled else DOUBTFUL, title, bands=cells[rows])


def _in_range(labels: np.ndarray) -> bool:
    low, high = labels.min(), labels.max()
    return bool((low >= 150 and 400 <= high <= 200_000) or (low >= 0.15 and 0.4 <= high <= 200))


def _speak(labels: np.ndarray, others: np.ndarray) -> bool:
    """Whether untitled numbers are wavelengths by their own look, rather than a rising spectrum."""
    low = labels.min()
    return (low >= 150 and not np.any(others > low)) or evenly_spaced(labels)


def evenly_spaced(labels: np.ndarray, tolerance: float = 0.3) -> bool:
    steps = np.abs(np.diff(labels))
    even = (np.abs(np.diff(steps)) <= tolerance * steps[1:]) & (steps[1:] > 0)
    return bool(even.size and even.mean() >= 0.7 and labels.max() >= 0.7 and labels.min() >= 0.2)
