"""Whether a table has its spectra in columns or in rows, and which of them share wavelengths."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....errors import InputError
from ...spectra_array import NoSpectraError
from .axis import DOUBTFUL, LIKELY, Axis, as_axis, evenly_spaced
from .grid import Grid, Read
from .titles import MENTIONS_WAVELENGTH, WAVELENGTH, titles_axis, titles_record


def find_layout(grid: Grid, down: Axis | None, across: Axis | None, where: str) -> str:
    """Whether the spectra lie in "columns" or "rows", given the axis that each would have."""
    evidence = [axis.evidence if axis else None for axis in (down, across)]
    lead = (evidence[0] or 0) - (evidence[1] or 0)
    if max(level or 0 for level in evidence) < LIKELY:
        doubted = DOUBTFUL in evidence or any(map(titles_record, grid.text[0]))
        lead = 0 if doubted else _by_names(grid, lead)
    elif not lead and down and across and down.bands is None and across.bands is None:
        lead = down.in_nanometres - across.in_nanometres
    if not lead and not (down and titles_axis(down.title)):
        raise NoSpectraError(
            f"{where} does not show where its spectra are, if it holds any: it begins with "
            f"{', '.join(cell[:20] for cell in grid.text[0, :6])}. Title the bands by wavelength "
            'or name, or give layout="rows" or "columns" (--library-layout).'
        )
    return "rows" if lead < 0 else "columns"


def _by_names(grid: Grid, lead: int) -> int:
    """Names stand before their spectra. Among bare numbers, bands are counted or are the more."""
    words = np.isnan(grid.numbers) & (grid.text != "")
    on_top, on_left = (line[line.size > 1 :].mean() > 0.5 for line in (words[0], words[:, 0]))
    if on_top or on_left:
        return int(on_top) - int(on_left)
    return lead or (1 if len(words) >= words.shape[1] else -1)


def split(grid: Grid, axis: Axis, read: Read, where: str) -> list[tuple[Grid, Axis]]:
    """The table, cut before each further column of wavelengths."""
    if axis.wavelengths is None:
        return [(grid, axis)]
    titles = [" ".join(cells).strip() for cells in grid.text[: axis.rows[0]].T]
    found = (
        axis if column == axis.column else as_axis(grid, column, read)
        for column, title in enumerate(titles)
        if column == axis.column or _announces_wavelengths(title, titles[axis.column])
    )
    axes = [other for other in found if other and other.wavelengths is not None]
    columns, width = [other.column for other in axes], len(titles)
    untitled = len(axes) == 1 and width > 2 and width % 2 == 0 and axis.column == 0
    after_spectra = len(axes) > 1 and columns == list(range(1, width, 2)) and width % 2 == 0
    if after_spectra or (untitled and all(map(_like_wavelengths, grid.numbers.T[2::2]))):
        raise InputError(
            f"{where} seems to hold wavelengths for each spectrum. Title each such column "
            "'wavelength', and put it before its spectrum."
        )
    return [
        (grid.part(slice(start, stop)), replace(other, column=other.column - start))
        for (start, stop), other in zip(pairwise([0, *columns[1:], width]), axes, strict=True)
    ]


def _announces_wavelengths(title: str, first: str) -> bool:
    return bool(
        MENTIONS_WAVELENGTH.search(title) or WAVELENGTH.fullmatch(title) or title == first != ""
    )


def _like_wavelengths(column: np.ndarray) -> bool:
    values = column[np.isfinite(column)]
    return (
        len(values) > 4
        and values.max() > 1.5
        and np.diff(values).min() > 0
        and evenly_spaced(values, 0.03)
    )
