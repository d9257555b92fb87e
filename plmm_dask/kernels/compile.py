"""How kernels are compiled."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from .cache import cache_folder
from .optimise import InnerCompiler, KernelCompiler
from .simd import BYTES

_OPTIONS: dict[str, Any] = {
    "nogil": True,  # and serial, since Dask brings the threads
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # none of which lets LLVM drop a NaN check
    "no_rewrites": True,  # which serve array expressions
    "no_cfunc_wrapper": True,
}
_compiling: list[str] = []


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and that allocates nothing.

    It counts no references, so views cost nothing.
    """
    lean: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(**_OPTIONS, **lean, pipeline_class=InnerCompiler)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    dispatcher = numba.njit(**_OPTIONS, pipeline_class=KernelCompiler)(function)
    folder = cache_folder()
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


def wide(Y: np.ndarray) -> np.ndarray:
    """`frozen` spectra (n, L), with zeros added if they do not fill one vector."""
    short = BYTES // Y.itemsize - Y.shape[1]
    return frozen(np.pad(Y, ((0, 0), (0, short))) if short > 0 else Y)


def in_vectors(spectra: np.ndarray, dtype: np.dtype, group: int = 1) -> np.ndarray:
    """A copy of spectra (n, L), with zeros added up to a multiple of ``group`` vectors."""
    (n, L), step = spectra.shape, group * BYTES // dtype.itemsize
    rows = aligned(n, -(-L // step) * step, dtype=dtype)
    rows[:, :L] = spectra
    return rows


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Let one process compile while the others wait for its cache, whose index has no lock."""
    with global_compiler_lock, ExitStack() as stack:
        if not _compiling:
            with suppress(OSError):  # some network file systems have no locks
                stack.enter_context(locket.lock_file(str(folder / "lock")))
            if gc.isenabled():  # its searches would add a tenth to the time
                gc.disable()
                stack.callback(gc.enable)
        _compiling.append("")
        stack.callback(_compiling.pop)
        yield
