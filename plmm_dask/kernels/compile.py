"""How kernels are compiled and cached."""

import getpass
import hashlib
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

# Serial and without the GIL, since Dask brings the threads. No flag lets LLVM drop a NaN check.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDER = {"reassoc", "contract", "nsz"}
_compiling: list[str] = []


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and that allocates nothing.

    It counts no references, so views cost nothing. Its sums may be reordered.
    """
    lean: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(**_OPTIONS, **lean, fastmath=_REORDER)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    dispatcher = numba.njit(**_OPTIONS, fastmath=_REORDER)(function)
    folder = _cache_folder()
    if folder is None or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return dispatcher
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with _turn(folder):
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def frozen(array: np.ndarray, dtype: Any = None) -> np.ndarray:
    """A contiguous read-only view.

    Numba compiles again for each layout and for read-only arrays, which is how Dask may deliver
    them. Passing every input through here leaves one version per precision.
    """
    view = np.require(array, dtype, ("C", "A", "E")).view()
    view.flags.writeable = False
    return view


def aligned(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Let one process compile while the others wait for its cache, whose index has no lock."""
    with global_compiler_lock, ExitStack() as stack:
        if not _compiling:
            with suppress(OSError):  # some network file systems have no locks
                stack.enter_context(locket.lock_file(str(folder / "lock")))
        _compiling.append("")
        stack.callback(_compiling.pop)
        yield


@cache
def _cache_folder() -> Path | None:
    """The first writable place, named after these sources.

    Numba notices a change to a kernel's own file only, not to the files of those that it calls.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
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
