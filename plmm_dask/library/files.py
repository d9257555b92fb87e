"""Finding and reading a library's files, on a disk or behind a URL."""

import io
import os
from typing import Any

import numpy as np

from ..errors import InputError, NotFoundError
from ..io import text
from ..io.envi import header_of
from ..io.envi_header import parse_header
from ..io.files import File, parsing
from ..limits import MAX_HEADER_BYTES
from ..storage import StorageOptions
from . import sli
from .mat import read_mat
from .spectra import MAX_VALUES, Stored, as_spectra
from .table import parse_table

MAX_TEXT_BYTES = 128 * 2**20
_BINARIES = (".sli", ".slb", ".spl", ".lib", "", ".img", ".dat", ".bin")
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
    if suffix == ".mat":
        text.check_size(file.size(), file.name, 8 * MAX_VALUES)
        return read_mat(file, variable, layout)
    if suffix == ".npy":
        with parsing(file.name, "a NumPy array"):
            array = np.load(io.BytesIO(_bytes(file, 8 * MAX_VALUES)), allow_pickle=False)
        return Stored(as_spectra(array, file.name).values, files=[file.name])
    if suffix == ".hdr":
        return _envi(file, None)
    if suffix in _BINARIES and (header := header_of(file)) is not None:
        return _envi(header, file)
    if suffix == ".sli":
        raise NotFoundError(
            f"{file.name} has no header. Put its .hdr file, of the same name, beside it."
        )
    stored = parse_table(text.decode(_bytes(file, MAX_TEXT_BYTES), file.name), file.name, layout)
    stored.files = [file.name]
    return stored


def _envi(header_file: File, binary: File | None) -> Stored:
    name = header_file.name
    header = parse_header(text.decode(_bytes(header_file, MAX_HEADER_BYTES), name), name)
    size = sli.binary_size(header)
    binary = binary or _binary_of(header_file)
    binary.require_size(size, f"its header {header_file.base}")
    stored = sli.parse_library(header, binary.head(size))
    if (found := binary.size()) >= size + size / stored.values.shape[1]:
        stored.notes.append(
            f"{binary.name} has {found:,} bytes, but its header describes only {size:,}. If the "
            "spectra look scrambled, the header's sizes or data type are wrong."
        )
    stored.files = [binary.name, name]
    return stored


def _binary_of(header: File) -> File:
    for suffix in (*_BINARIES, *map(str.upper, _BINARIES)):
        if (binary := header.beside(header.base[:-4] + suffix)).is_file():
            return binary
    raise NotFoundError(
        f"{header.name} is only the header of a library. Put its .sli file, of the same name, "
        "beside it."
    )


def _bytes(file: File, limit: int) -> bytes:
    text.check_size(size := file.size(), file.name, limit)
    return file.head(size)
