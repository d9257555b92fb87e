"""Where compiled kernels are kept."""

import getpass
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path | None:
    """The first writable place, named after these sources.

    Numba notices a change to a kernel's own file only, not to the files of those that it calls.
    It also refuses a cache that it cannot write, so one that an image carries is copied.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    carried = None
    for root in _roots():
        folder = root / digest.hexdigest()[:16]
        if carried is not None:
            folder = folder.with_name(f"{folder.name}-carried")
            _copy(carried, folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
        except OSError:
            carried = carried or (folder if os.path.isdir(folder) else None)
    return None


def _copy(carried: Path, folder: Path) -> None:
    """Copy whole or not at all, and without the permissions."""
    if os.path.exists(folder):
        return
    with suppress(OSError):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for file in carried.glob("*/*"):
                copy = Path(scratch, "copy", file.relative_to(carried))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
            Path(scratch, "copy").rename(folder)


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "plmm-dask")
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "plmm-dask")
    with suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        shared = Path(tempfile.gettempdir(), f"plmm-dask-{user}")
        shared.mkdir(mode=0o700, exist_ok=True)
        # A cache is code: never load one that another user could have put there.
        if not hasattr(os, "getuid") or shared.lstat().st_uid == user:
            yield shared
