"""Opening a local or remote file with rasterio, so that every failure surfaces."""

import io
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError, PLMMError, require
from ...storage.files import READ_AHEAD, File, Remote, parsing

_lock = threading.Lock()


@contextmanager
def opened(file: File, *, quiet: bool = True) -> Iterator[Any]:
    """A dataset of the caller's own; ``quiet`` about one that has no georeferencing."""
    rasterio = require("rasterio", "geo", f"Reading {file.name}")
    bridge = _Bridge(file)
    name, opener = (file.name, None) if file.system is None else (file.base, bridge.open)
    try:
        with parsing(file.name, "GeoTIFF"), rasterio.Env(GTIFF_IGNORE_READ_ERRORS=False):
            if quiet:
                with _lock, warnings.catch_warnings():
                    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                    dataset = rasterio.open(name, opener=opener)
            else:
                dataset = rasterio.open(name, opener=opener)
            with dataset:
                yield dataset
    finally:
        if bridge.failure is not None:
            raise bridge.failure from None


class _Bridge:
    """Lets GDAL read through fsspec. An exception inside its callbacks would abort the process,
    so a failure is kept for later, and GDAL sees the end of the file."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.failure: PLMMError | None = None

    def open(self, path: str, mode: str = "rb") -> "_Handle":
        # Of the many files that GDAL looks for beside an image, one is worth a request.
        other = self.file.beside(path.rpartition("/")[2])
        try:
            if other.base == self.file.base or (path.endswith(".aux.xml") and other.is_file()):
                return _Handle(self, other)
        except PLMMError as error:
            self.failure = self.failure or error
        raise FileNotFoundError(path)


class _Handle(io.BufferedReader):
    def __init__(self, bridge: _Bridge, file: File) -> None:
        super().__init__(Remote(file), READ_AHEAD)
        self._bridge = bridge

    def read(self, size: int | None = -1) -> bytes:
        try:
            return b"" if self._bridge.failure else super().read(size)
        except PLMMError as error:
            self._bridge.failure = error
            return b""


@contextmanager
def no_lost_tags(file: File) -> Iterator[None]:
    """Where the end of a file held its scale or wavelengths, GDAL only logs that they are gone."""

    def refuse(record: logging.LogRecord) -> bool:
        if record.thread == thread and "IO error during reading of" in record.getMessage():
            lost.append(record)
        return record not in lost

    lost: list[logging.LogRecord] = []
    thread, logger = threading.get_ident(), logging.getLogger("rasterio._env")
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)
    if lost:
        raise InputError(f"{file.name} is truncated within its tags. Copy or download it again.")
