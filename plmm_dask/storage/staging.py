"""Local files that appear whole or not at all, and replace nothing unasked."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import ExistsError, InputError, PLMMError, StorageError
from .places import describe, local_path, overlaps


def local_target(target: Any) -> Path:
    """The absolute path of a target, which must be on this machine."""
    if (path := local_path(target)) is None:
        raise InputError(
            f"{describe(target)} is not a local path. Write to a disk and copy the files from "
            "there; only Zarr stores are written to URLs."
        )
    return path


def check_free(paths: Sequence[Path], overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse to write onto or into an input, onto a folder, or unasked onto a file."""
    for path in paths:
        for source in inputs:
            if overlaps(path, source):
                raise ExistsError(
                    f"Writing {path} would change {source}, which is an input. Choose another name."
                )
        if path.is_dir():
            raise ExistsError(f"{path} is a folder. Choose another name.")
    if not overwrite and (taken := [str(path) for path in paths if os.path.lexists(path)]):
        raise ExistsError(
            f"{', '.join(taken)} already exist{'s' * (len(taken) == 1)}. Choose another name, or "
            "pass overwrite=True (--overwrite)."
        )


@contextmanager
def staged(paths: Sequence[Path], overwrite: bool, inputs: Sequence[str]) -> Iterator[Path]:
    """Yield a folder in which to write files named as ``paths``, and move them into place after.

    The paths share one parent. If the block fails, nothing has changed under their names.
    """
    check_free(paths, overwrite, inputs)
    folder = paths[0].parent
    if blocked := [place for place in (folder, *folder.parents) if place.is_file()]:
        raise ExistsError(f"{blocked[0]} is a file, not a folder. Choose another name.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".plmm-partial-", dir=folder) as scratch:
            yield Path(scratch)
            check_free(paths, overwrite, inputs)
            for path in paths:
                os.replace(Path(scratch, path.name), path)
    except PLMMError:
        raise
    except OSError as error:
        raise StorageError(
            f"Could not write in {folder}: {error.strerror or error}. Check its permissions and "
            "free space."
        ) from error
