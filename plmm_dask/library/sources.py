"""Which module reads a library's file, on a disk or behind a URL."""

import os
from typing import Any

from ..errors import InputError, NotFoundError
from ..io.formats.envi_header import header_of
from ..storage import StorageOptions, text
from ..storage.files import File
from .formats import mat, npy, sli
from .formats.table import parse_table
from .spectra_array import Stored

MAX_TEXT_BYTES = 128 * 2**20
READERS = {".mat": mat.read, ".npy": npy.read, ".sli": sli.read, ".hdr": sli.read}
"""By suffix. Any other file is taken for delimited text."""
_SPREADSHEETS = (".xlsx", ".xls", ".ods")


def read_library(
    source: Any, variable: str | None, layout: str | None, storage_options: StorageOptions
) -> Stored:
    """Whatever kind of library the path or URL names."""
    file = File.at(source, storage_options)
    suffix = os.path.splitext(file.base)[1].lower()
    if os.path.isdir(file.name):
        raise InputError(
            f"{file.name} is a folder, not a spectral library. For the endmembers of a saved "
            "result, export them as CSV, or pass open_result(...).endmembers."
        )
    if not file.is_file():
        raise NotFoundError(f"The spectral library {file.name} does not exist. Check the path.")
    if suffix in _SPREADSHEETS:
        raise InputError(
            f"{file.name} is not a library that can be read: those are ENVI .sli, delimited "
            "text, .mat and .npy. Save the sheet as CSV."
        )
    if suffix not in READERS and suffix in sli.BINARIES and header_of(file) is not None:
        suffix = ".sli"
    if suffix in READERS:
        stored = READERS[suffix](file, variable, layout)
    else:
        stored = parse_table(text.read_text(file, MAX_TEXT_BYTES), file.name, layout)
    stored.files = stored.files or [file.name]
    return stored
