"""The files that a folder or a pattern stands for."""

import os
import re

from fsspec.implementations.local import LocalFileSystem
from fsspec.utils import glob_translate

from ..errors import InputError, NotFoundError
from ..storage import explained
from ..storage.files import File

_IN_FOLDERS = re.compile(r".*\.(txt|csv|tsv|asc|sli|sig|sed|asd|mat|npy|\d{3})", re.IGNORECASE)
_ZARR_KEYS = ("zarr.json", ".zgroup", ".zarray")


def files_in(place: File) -> list[File]:
    """The files in a folder and below it, or else those that match ``*``, ``**`` and ``?``.

    Brackets are never a pattern, and nor is any part of the name that exists as it is.
    """
    system = place.system or LocalFileSystem()
    key = (place.key if place.system else place.name.replace(os.sep, "/")).rstrip("/")
    missing = NotFoundError(f"The spectral library {place.name} does not exist. Check the path.")
    if place.name.startswith(("http:", "https:")):  # A web server's pages are no folders.
        raise missing
    with explained(place.name, getattr(place.system, "storage_options", None)):
        folder = key
        while re.search(r"[*?]", folder) and not system.isdir(folder):
            folder = folder.rpartition("/")[0]
        if not system.isdir(folder or "/"):
            raise missing
        pattern = key[len(folder) + 1 :]
        if not pattern and any(system.isfile(f"{folder}/{name}") for name in _ZARR_KEYS):
            raise InputError(
                f"{place.name} is a Zarr store, not a spectral library. For the endmembers of a "
                "saved result, export them as CSV, or pass open_result(...).endmembers."
            )
        depth = pattern.count("/") + 1 if pattern and "**" not in pattern else None
        paths = [path[len(folder) + 1 :] for path in system.find(folder or "/", maxdepth=depth)]
    literal = pattern.replace("[", "[[]")
    wanted = re.compile(glob_translate(literal)) if pattern else _IN_FOLDERS
    names = [name for name in paths if wanted.fullmatch(name) and not re.search(r"(^|/)\.", name)]
    if not (names := _without_companions(names)):
        raise NotFoundError(f"There is no file of spectra at {place.name}. Check the path.")
    root = place.name.rstrip("/")
    root = root[: len(root) - len(pattern) - 1] if pattern else root
    return [File(root, place.system, folder).child(name) for name in sorted(names, key=_natural)]


def _without_companions(names: list[str]) -> list[str]:
    """Without the header and the CSV of a ``.sli``, and what libraries keep beside spectra."""
    binaries = [name.lower() for name in names if name.lower().endswith(".sli")]
    stems = {*binaries, *(name[:-4] for name in binaries)}
    return [
        name
        for name in names
        if not (name.lower().endswith((".csv", ".hdr")) and name.lower()[:-4] in stems)
        and not re.search(r"\.ancillary\.txt$|(^|/)errorbars", name)
    ]


def _natural(name: str) -> list[int | str]:
    """An order in which "leaf 2" comes before "leaf 10"."""
    parts = re.split(r"(\d+)", name.casefold())
    return [*(int(part) if n % 2 else part for n, part in enumerate(parts))]
