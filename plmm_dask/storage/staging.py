"""Files that appear whole or not at all, and replace nothing unasked."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from zarr.core.sync import sync

from ..errors import ExistsError, PLMMError, StorageError
from ..tiles.watch import watched
from .claims import claimed
from .opening import open_store
from .outputs import RemotePath, as_given
from .places import overlaps
from .writing import ClaimedStore

_DOOR = ".plmm-writing"
"""The folder that writers claim in turn to put their files in place beside it."""


def check_free(paths: Sequence[Path], overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse to write onto or into an input, onto a folder, or unasked onto a file."""
    for path in paths:
        for source in inputs:
            if overlaps(as_given(path), source):
                raise ExistsError(
                    f"Writing {as_given(path)} would change {source}, which is an input. "
                    "Choose another name."
                )
        if path.is_dir():
            raise ExistsError(f"{as_given(path)} is a folder. Choose another name.")
    if not overwrite and (taken := [str(as_given(path)) for path in paths if _is_taken(path)]):
        raise ExistsError(
            f"{', '.join(taken)} already exist{'s' * (len(taken) == 1)}. Choose another name, or "
            "pass overwrite=True (--overwrite)."
        )


def _is_taken(path: Path | RemotePath) -> bool:
    return path.exists() if isinstance(path, RemotePath) else os.path.lexists(path)


@contextmanager
def staged(paths: Sequence[Path], overwrite: bool, inputs: Sequence[str]) -> Iterator[Path]:
    """Yield a folder in which to write files named as ``paths``, and move them into place after.

    The paths come from `output_path` and share one parent. If the block fails, nothing has changed
    under their names. Of two writers without ``overwrite``, the later is refused.
    """
    check_free(paths, overwrite, inputs)
    folder: Any = paths[0].parent
    remote = isinstance(folder, RemotePath)
    near = Path(tempfile.gettempdir()) if remote else folder
    if blocked := [place for place in (near, *near.parents) if place.is_file()]:
        raise ExistsError(f"{blocked[0]} is a file, not a folder. Choose another name.")
    if remote:
        with _turn(folder):  # A bucket that cannot be written is refused before the work.
            pass
    try:
        near.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".plmm-partial-", dir=near) as scratch:
            with watched():
                yield Path(scratch)
            files = [Path(scratch, path.name) for path in paths]
            for file in () if remote else files:
                with file.open("r+b") as handle:  # A network disk may only now say that it is full.
                    os.fsync(handle.fileno())
            with _turn(folder) as door:
                check_free(paths, overwrite, inputs)
                if remote:
                    _upload(files, folder, door)
                else:
                    for file, path in zip(files, paths, strict=True):
                        os.replace(file, path)
    except PLMMError:
        raise
    except OSError as error:
        raise StorageError(
            f"Could not write in {near}: {error.strerror or error}. Check its permissions and "
            "free space."
        ) from error


@contextmanager
def _turn(folder: Path | RemotePath) -> Iterator[ClaimedStore]:
    """Wait until no other writer is putting files in a folder; yield the store of its door."""
    door = folder / _DOOR
    url, options = (door.url, door.options) if isinstance(door, RemotePath) else (door, None)
    store = open_store(url, storage_options=options, read_only=False)
    try:
        with claimed(store, queue=True) as claim:
            yield ClaimedStore(store, claim)
    finally:
        if isinstance(door, Path):
            with suppress(OSError):
                door.rmdir()


def _upload(files: Sequence[Path], folder: RemotePath, door: ClaimedStore) -> None:
    """All files reach the bucket before any takes its place, by a copy within the bucket."""
    try:
        sent = [(folder / _DOOR / f"{index}.part").file for index in range(len(files))]
        for file, copy in zip(files, sent, strict=True):
            copy.upload(str(file))
        for file, copy in zip(files, sent, strict=True):
            sync(door.require_writable())
            copy.move_to((folder / file.name).file)
    finally:
        with suppress(PLMMError):
            sync(door.clear_but())
