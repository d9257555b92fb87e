"""What the title of a column says about it."""

import re

from ...names import NAME
from ..cells import FORMULA, looks_numeric

UNIT = r"nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?"


def _title(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


WAVELENGTH = _title(
    rf"(\W*(band|cent\w+)[\W_]*)?(wave ?len|wave ?numb|wellenl|longueur|longitud de|lambda|λ).*"
    rf"|(wl|wv|wvl|wavel?|cwl|(band[\W_]*)?cent(er|re)|{UNIT})([\W_]+({UNIT})\W*)?"
)
MENTIONS_WAVELENGTH = _title(r"wave ?len|(?<![a-z])(wl|wvl?|nm\.\d+)(?![a-z])")
BAND = _title(r"(band|channel)s?([\W_]*(number|no|id|index|name)?\W*)")
FWHM = _title(rf"(fwhm|band ?width)([\W_]+({UNIT})\W*)?")
GOOD = _title(r"bbl|good_wavelengths")
TOTAL = _title(r"(grand )?totals?:?")
CLASS = _title(r"(class|label|material|endmember|spectrum|spectra|sample|type|mineral|species)?s?")
RECORD = _title(
    r"(\w+[ _]|f|object|sample|class|plot)?ids?|(sample|plot|site|class)[ _]?(no|nr|number|code)\.?"
    r"|lat(itude)?|lon(g|gitude)?|easting|northing|elev(ation)?|altitude|row|col(umn)?|pixel"
    r"|year|date|time"
)
"""An identifier, a place or a time: said of each record, and never a spectrum or a band."""


def titles_axis(cell: str) -> bool:
    return bool(WAVELENGTH.fullmatch(cell) or BAND.fullmatch(cell))


def titles_record(cell: str) -> bool:
    return bool(RECORD.fullmatch(cell)) and not BAND.fullmatch(cell)


def titles_names(cell: str) -> bool:
    return bool(
        NAME.fullmatch(cell)
        or CLASS.fullmatch(cell)
        or (cell.lower().endswith("id") and titles_record(cell))
    )


def as_title(name: str) -> str:
    """A name as a cell that a spreadsheet takes for no formula, and we for nothing but a name."""
    return f"'{name}" if _is_special(name) else name


def from_title(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_special(cell) else cell


def _is_special(name: str) -> bool:
    name = name.lstrip("'").lstrip()
    reserved = titles_axis(name) or any(title.fullmatch(name) for title in (FWHM, GOOD, RECORD))
    return bool(FORMULA.match(name) or reserved or ("," in name and looks_numeric(name)))
