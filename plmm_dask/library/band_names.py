"""What the names of bands say: which are the same band, and in what order they come."""

import re
from collections.abc import Sequence

from .names import fold

_NUMBERED = re.compile(
    r"(?:sr|st|toa|boa)?-?(?P<kind>b|band|ch|channel|position|)[-.#]?"
    r"0*(?P<number>\d+?)(?P<letter>a?)(?:[-(]?[126]0m\)?|\(\D+\))?"
)
_COMMON = (
    *("coastal", "blue", "green", "yellow", "red", "rededge", "rededge1", "rededge2", "rededge3"),
    *("nir", "nir08", "nir09", "cirrus", "swir", "swir16", "swir22", "lwir", "lwir11", "lwir12"),
)
"""The common names of STAC's electro-optical extension and their usual additions, in order."""
_SYNONYMS = {"swir1": "swir16", "swir2": "swir22", "coastalaerosol": "coastal"}
COLOURS = _COMMON[1:5]
POSITION = "position"
"""The kind of name that `open_library` makes of a number in ``bands=``."""


def key(name: str) -> str:
    """One spelling for all of ``B2``, ``B02``, ``SR_B2`` and ``band 2``."""
    if numbered := _parsed(name):
        return numbered["number"] + numbered["letter"]
    plain = fold(name).replace("-", "")
    return _SYNONYMS.get(plain, plain)


def kind(names: Sequence[str]) -> str | None:
    """The word before all their numbers, such as "b" or "channel"; None if there is no one such."""
    kinds = {numbered["kind"] if (numbered := _parsed(name)) else None for name in names}
    return kinds.pop() if len(kinds) == 1 else None


def numbers(names: Sequence[str]) -> list[int] | None:
    """The number in each name, if each is no more than that."""
    keys = [key(name) for name in names]
    return [int(each) for each in keys] if all(map(str.isdecimal, keys)) else None


def is_band_name(text: str) -> bool:
    numbered = _parsed(text)
    return bool(numbered["kind"] or numbered["letter"]) if numbered else key(text) in _COMMON


def out_of_order(names: Sequence[str]) -> bool:
    """Whether the names themselves show that they do not run from short to long wavelengths."""
    numbered = [(int(found["number"]), found["letter"]) for found in map(_parsed, names) if found]
    common = [_COMMON.index(each) for each in map(key, names) if each in _COMMON]
    return numbered != sorted(numbered) or common != sorted(common)


def _parsed(name: str) -> re.Match[str] | None:
    tight = re.sub(r"(?<=[\da])[ _](?=\d+m)", "-", name, flags=re.IGNORECASE)
    return _NUMBERED.fullmatch(fold(tight)) if len(name) < 100 else None
