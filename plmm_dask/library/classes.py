"""The class of each spectrum of a library."""

import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, PLMMWarning
from .formats.cells import ERROR
from .formats.sidecar import UNUSED
from .names import NAME, fold, listing, unique_names
from .opening import opened
from .spectra_array import ORIGINAL_NAME, as_spectra, columns_of, label_text, names_of

_OPTION = "classes (--classes)"
_UNKNOWN = ("NA", "N/A", "n/a", "NaN", "nan", "NULL")


def class_labels(library: Any, classes: Any) -> np.ndarray:
    """One label for each spectrum of ``library``, which is anything that ``init=`` takes.

    ``classes`` is the title of one of its columns, a label for each spectrum, a mapping from
    names to labels, or True for the names as they were before repeated ones were numbered.
    """
    library = opened(library)
    spectra = as_spectra(library, "The library")
    count = spectra.sizes["endmember"]
    if isinstance(classes, pd.Series) and pd.api.types.is_string_dtype(classes.index):
        in_order = list(classes.index) in (names_of(spectra), _original_names(spectra))
        classes = classes if in_order else classes.to_dict()
    if classes is True or classes is np.True_:
        given: Any = _names(spectra)
    elif isinstance(classes, str):
        given = _column(spectra, classes, getattr(library, "attrs", {}).get("notes", ()))
    elif isinstance(classes, Mapping):
        pairs = zip(spectra["endmember"].values, _names(spectra), strict=True)
        given = [classes.get(label, classes.get(name)) for label, name in pairs]
    elif isinstance(classes, Iterable) and not isinstance(classes, Set | bytes):
        given = np.asarray(classes if hasattr(classes, "ndim") else list(classes), dtype=object)
        if given.shape != (count,):
            has = f"{len(given)} labels" if given.ndim == 1 else f"the shape {given.shape}"
            raise InputError(
                f"{_OPTION} has {has}, but the library has {count} spectra. Give one label for "
                "each spectrum, in their order."
            )
    else:
        raise InputError(
            f"{_OPTION} takes the title of a column, a label for each spectrum, or True for "
            f"repeated names, not {type(classes).__name__}."
        )
    labels = np.array([label_text(label) for label in given])
    _check(labels, spectra)
    return labels


def _original_names(spectra: xr.DataArray) -> list[str] | None:
    names = names_of(spectra)
    numbered = names is not None and len(set(names)) == len(names)
    return columns_of(spectra).get(ORIGINAL_NAME, names) if numbered else names


def _names(spectra: xr.DataArray) -> list[str]:
    if (names := _original_names(spectra)) is None:
        raise InputError(
            f"{_OPTION} goes by the names of the spectra, but the library has none. Give a label "
            "for each spectrum instead."
        )
    return names


def _column(spectra: xr.DataArray, title: str, notes: Iterable[str]) -> list[str]:
    columns = columns_of(spectra)
    alike = [other for other in columns if fold(other) == fold(title)]
    if title in columns or len(alike) == 1:
        cells = columns[title if title in columns else alike[0]]
        return ["" if cell in _UNKNOWN or ERROR.fullmatch(cell) else cell for cell in cells]
    if NAME.fullmatch(title) and not alike:
        return _names(spectra)
    titles = [other for other in columns if other != ORIGINAL_NAME]
    if titles:
        cure = f"Its columns are {listing(titles, 20)}."
    else:
        cure = (
            "It has no columns: add one to the table or to a CSV beside the .sli, give a label "
            "for each spectrum, or use classes=True for repeated names."
        )
    unused = [note for note in notes if UNUSED in note]
    raise InputError(
        " ".join([f"The library has no column {title!r} for {_OPTION}.", cure, *unused])
    )


def _check(labels: np.ndarray, spectra: xr.DataArray) -> None:
    if (missing := np.flatnonzero(labels == "")).size:
        names = unique_names(names_of(spectra) or [""] * len(labels))
        raise InputError(
            f"{_OPTION} gives no class to {len(missing)} of the {len(labels)} spectra: "
            f"{listing([names[position] for position in missing], 5)}. Label them, or leave "
            "them out with names= (--names)."
        )
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels.tolist()):
        if (first := spellings.setdefault(fold(label), label)) != label:
            message = f"{first!r} and {label!r} are two classes. If they are one, spell them alike."
            warnings.warn(message, PLMMWarning, stacklevel=2)
    if len(set(labels)) < 2:
        raise InputError(
            f"{_OPTION} puts every spectrum in the one class {str(labels[0])!r}. Unmixing needs "
            "at least two: choose a finer column, or add spectra of other classes."
        )
