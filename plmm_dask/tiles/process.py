"""Settings of the whole process that hold only while one of our tasks runs."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

REUSED_BYTES = 8 * 2**20
"""Freed blocks up to this size are used again within a task."""
_TRIM, _MMAP, _MMAP_DEFAULT = -1, -3, 2**17  # from glibc's malloc.h

_blas = cache(ThreadpoolController)


def _shared(setting: Callable[[], Iterator[None]]) -> Callable[[], Any]:
    """A context that the first thread to come enters, and the last to go leaves."""
    lock, entered, inside = threading.Lock(), ExitStack(), 0

    @contextmanager
    def context() -> Iterator[None]:
        nonlocal inside
        with lock:
            if not inside:
                entered.enter_context(contextmanager(setting)())
            inside += 1
        try:
            yield
        finally:
            with lock:
                inside -= 1
                if not inside:
                    entered.close()

    return context


@_shared
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS serial, since Dask brings the threads."""
    with _blas().limit(limits=1, user_api="blas"):
        yield


@_shared
def reused_memory() -> Iterator[None]:
    """Keep freed memory until the task ends.

    Dask starts its workers with glibc set to hand back all memory at once. Every temporary array
    then costs page faults, which can take as long as the arithmetic on it.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdigit() or "MALLOC_MMAP_THRESHOLD_" in os.environ or (libc := _glibc()) is None:
        yield
        return
    libc.mallopt(_MMAP, REUSED_BYTES), libc.mallopt(_TRIM, 2 * REUSED_BYTES)
    yield
    libc.mallopt(_MMAP, _MMAP_DEFAULT), libc.mallopt(_TRIM, min(int(trim), 2**31 - 1))
    return_memory()


def return_memory() -> None:
    """Hand freed memory back to the system, where glibc would keep it."""
    if (libc := _glibc()) is not None:
        libc.malloc_trim(0)


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
