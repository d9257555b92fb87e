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
from .failures import DeniedError, as_unicode, explained
from .files import File
from .opening import open_store
from .outputs import RemotePath, as_given
from .places import overlaps
from .writing import ClaimedStore

_DOOR = ".plmm-writing"
"""The folder that writers claim in turn to put their files in place beside it."""


def check_free(paths: Sequence[Path], overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse to write onto or into an input, onto what is no file, or unasked onto a file."""
    for path in paths:
        for source in inputs:
            if overlaps(as_given(path), source):
                raise ExistsError(
                    f"Writing {as_given(path)} would change {source}, which is an input. "
                    "Choose another name."
                )
        with explained(as_given(path)):
            if path.is_dir():
                raise ExistsError(f"{as_given(path)} is a folder. Choose another name.")
            if isinstance(path, Path) and path.exists() and not path.is_file():
                raise ExistsError(f"{path} is a device or a pipe. Give the name of a file.")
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
            with watched(), as_unicode(as_given(folder)):
                yield Path(scratch)
            files = [Path(scratch, path.name) for path in paths]
            for file in () if remote else files:
                with file.open("r+b") as handle:  # A network disk may only now say that it is full.
                    os.fsync(handle.fileno())
            with _turn(folder) as door:
                check_free(paths, overwrite, inputs)
                _install(files, paths, door)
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
    store.place = str(as_given(folder))
    try:
        with claimed(store, queue=True) as claim:
            yield ClaimedStore(store, claim)
    finally:
        if isinstance(door, Path):
            with suppress(OSError):
                door.rmdir()


def _install(files: list[Path], paths: Sequence[Any], door: ClaimedStore) -> None:
    """Move all ``files`` to ``paths``, or none. Until then the door holds what they replace."""
    inside, several = paths[0].parent / _DOOR, len(paths) > 1
    spares = {path: inside / path.name for path in paths if several and _is_taken(path)}
    changed: list[Any] = []
    try:
        ready = [_sent(file, inside / f"{index}.part") for index, file in enumerate(files)]
        for path, spare in spares.items():
            _keep(path, spare, changed)
        for file, path in zip(files, paths, strict=True):
            # After a kill, a new image must not be read by the header of an old one.
            if path.suffix == ".hdr" and path in spares and not _holds(spares[path], file):
                changed.append(path)
                with suppress(DeniedError):
                    path.unlink(missing_ok=True)
        for source, path in zip(ready, paths, strict=True):
            sync(door.require_writable())
            changed += [path] * several
            source.replace(path)
    except BaseException as error:
        if not _restore(changed, spares, door):
            raise StorageError(
                f"{str(error) or 'The writing was interrupted.'} Old and new files may now be "
                f"mixed, so write them again. The old ones are kept in {as_given(inside)}."
            ) from None
        _tidy(door)
        raise
    _tidy(door)


def _sent(file: Path, part: Path | RemotePath) -> Path | RemotePath:
    """The file, where one step can put it in place: on the same disk, or in the same bucket."""
    if isinstance(part, Path):
        return file
    part.file.upload(str(file))
    return part


def _keep(path: Any, spare: Any, changed: list[Any]) -> None:
    """Give a file a second name, or else move it there."""
    try:
        spare.hardlink_to(path)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, PLMMError):
            raise
        path.replace(spare)
        changed.append(path)


def _holds(path: Path | RemotePath, file: Path) -> bool:
    """Whether a file has the contents of a small local one."""
    content, found = file.read_bytes(), path.file if isinstance(path, RemotePath) else File.at(path)
    return found.is_file() and found.head(len(content) + 1) == content


def _restore(changed: list[Any], spares: dict[Any, Any], door: ClaimedStore) -> bool:
    """Undo the changes, and say whether that worked."""
    undone = True
    for path in dict.fromkeys(changed):
        try:
            sync(door.require_writable())
        except PLMMError:  # The service is gone, or another writer has taken over.
            return False
        try:
            spares[path].replace(path) if path in spares else path.unlink(missing_ok=True)
        except OSError:
            undone = False
    return undone


def _tidy(door: ClaimedStore) -> None:
    with suppress(PLMMError):
        sync(door.clear_but())
