"""ENVI spectral libraries: an image of one band, with a spectrum in each line."""

import re
from urllib.parse import unquote

import numpy as np

from ..errors import InputError
from ..io.envi_header import Header
from .spectra import Stored, check_size

EXACT_NAMES = "percent encoded names"
"""Our own field, for names that ENVI's comma-separated lists cannot hold as they are."""


def list_item(name: str) -> str:
    """The nearest text to ``name`` that can stand in a list of an ENVI header."""
    text = "".join(c if c.isprintable() else " " for c in name)
    text = " ".join(text.translate(str.maketrans(",{}", ";()")).split())
    return re.sub(r"^[; ]+", "", text) or "_"


def binary_size(header: Header) -> int:
    """The bytes that the header describes, after a check that it is a library's."""
    samples, lines = header.integer("samples", least=1), header.integer("lines", least=1)
    if (bands := header.integer("bands", 1)) != 1:
        raise InputError(
            f"{header.name} describes an image of {bands} bands, not a spectral library, which "
            "has 'bands = 1' and a spectrum in each line. Give a .sli or CSV file."
        )
    check_size(samples, lines, header.name)
    return header.integer("header offset", 0) + samples * lines * header.dtype().itemsize


def parse_library(header: Header, content: bytes) -> Stored:
    """The library in ``content``, which has at least `binary_size` bytes."""
    bands, count = header.integer("samples"), header.integer("lines")
    raw = np.frombuffer(content, header.dtype(), bands * count, header.integer("header offset", 0))
    with np.errstate(invalid="ignore"):
        values = raw.reshape(count, bands).T.astype(np.float64)
    found = header.wavelengths(bands)
    good = header.numbers("bbl", bands)
    divisor = header.number("reflectance scale factor") or 1.0
    if not 0 < divisor < np.inf:
        raise InputError(
            f"{header.name}: 'reflectance scale factor' must be positive, not {divisor:g}. "
            "Correct or remove that field."
        )
    return Stored(
        values,
        names=_names(header, count),
        wavelength=found.centres,
        fwhm=found.fwhm,
        unit="nm",
        band=_band_labels(header, bands),
        good=None if good is None else good != 0,
        nodata=header.number("data ignore value"),
        divisor=divisor,
        notes=list(found.notes),
    )


def _band_labels(header: Header, bands: int) -> np.ndarray | None:
    if header.text("wavelength units").lower() != "index":
        return None
    labels = header.numbers("wavelength", bands)
    return None if labels is None or np.any(labels % 1 != 0) else labels.astype(np.int64)


def _names(header: Header, count: int) -> list[str] | None:
    names = header.strings("spectra names")
    if names is not None and len(names) != count:
        raise InputError(
            f"{header.name}: 'spectra names' lists {len(names)} names for {count} spectra. A name "
            "cannot hold a comma; correct or remove that field."
        )
    exact = [unquote(name) for name in header.strings(EXACT_NAMES) or ()]
    return exact if [list_item(name) for name in exact] == names else names
