"""What the names of bands say: which are the same band, and in what order they come."""

import re
from collections.abc import Sequence

from .names import fold

_NUMBERED = re.compile(
    r"(?:sr|st|toa|boa)?-?(?P<kind>b|band|ch|channel|position|)[-.#]?"
    r"0*(?P<number>\d+?)(?P<letter>[an]?)(?:[-(]?[126]0m\)?|\(\D+\))?"
)
_WITHIN = [
    re.compile(rf"(?<![^\W_]){word}\d+[an]?(?![^\W_]|\.\d)", re.IGNORECASE)
    for word in ("b", "band[ _]?")
]
"""A band's number in a longer name. In ENVI's "Layer (Band 1:scene_B4)", it is the 4."""
_COMMON = (
    *("coastal", "blue", "green", "yellow", "red", "rededge", "rededge1", "rededge2", "rededge3"),
    *("nir", "nir08", "nir09", "cirrus", "swir", "swir16", "swir22", "lwir", "lwir11", "lwir12"),
)
"""The common names of STAC's electro-optical extension and their usual additions, in order."""
_SYNONYMS = {"swir1": "swir16", "swir2": "swir22", "coastalaerosol": "coastal"}
_SYNONYMS |= {"r": "red", "g": "green", "b": "blue", "re": "rededge", "nearinfrared": "nir"}
COLOURS = _COMMON[1:5]
POSITION = "position"
"""The kind of name that `open_library` makes of a number in ``bands=``."""


def key(name: str) -> str:
    """One spelling for all of ``B2``, ``B02``, ``LC08_SR_B2`` and ``band 2``."""
    numbered = _parsed(name)
    return numbered["number"] + numbered["letter"] if numbered else common(name)


def common(name: str) -> str:
    """The longest common name among the words of a name such as ``B4_red``, or else all of it."""
    words = re.findall(r"[^\W_]+", name.casefold())[:20]
    runs = ["".join(words[n : n + size]) for size in (3, 2) for n in range(len(words))]
    found = (_SYNONYMS.get(run, run) for run in (*runs, *words) if run[1:] or not words[1:])
    return max((each for each in found if each in _COMMON), key=len, default=fold(name))


def kind(names: Sequence[str]) -> str | None:
    """The word before all their numbers, such as "b" or "channel"; None if there is no one such."""
    kinds = {numbered["kind"] if (numbered := _parsed(name)) else None for name in names}
    return kinds.pop() if len(kinds) == 1 else None


def numbers(names: Sequence[str]) -> list[int] | None:
    """The number in each name, if each is no more than that."""
    keys = [key(name) for name in names]
    return [int(each) for each in keys] if all(map(str.isdecimal, keys)) else None


def is_band_name(text: str) -> bool:
    """Whether a name is a band's and no more, or begins with a band's number."""
    if len(text) < 100 and (numbered := _NUMBERED.fullmatch(fold(text))):
        return bool(numbered["kind"] or numbered["letter"] == "a")
    plain = fold(text).replace("-", "")
    return _SYNONYMS.get(plain, plain) in _COMMON or any(word.match(text) for word in _WITHIN)


def out_of_order(names: Sequence[str]) -> bool:
    """Whether the names themselves show that they do not run from short to long wavelengths."""
    numbered = [(int(found["number"]), found["letter"]) for found in map(_parsed, names) if found]
    named = [_COMMON.index(each) for each in map(key, names) if each in _COMMON]
    return numbered != sorted(numbered) or named != sorted(named)


def _parsed(name: str) -> re.Match[str] | None:
    inner = next((found[-1] for word in _WITHIN if (found := word.findall(name))), name)
    return _NUMBERED.fullmatch(fold(inner)) if len(inner) < 100 else None
