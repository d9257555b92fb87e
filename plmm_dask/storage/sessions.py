"""Closing the HTTP sessions of asynchronous file systems, which their drivers leave to the caller.

Left open, each prints "Unclosed client session" when its process ends.
"""

import asyncio
import atexit
from contextlib import suppress
from typing import Any

from zarr.storage import FsspecStore

_open: dict[int, tuple[Any, asyncio.AbstractEventLoop]] = {}


async def close_at_exit(store: FsspecStore) -> None:
    """Open the store's session, if its driver has one, and remember to close it."""
    if store.fs.asynchronous and hasattr(store.fs, "set_session"):
        session = await store.fs.set_session()
        _open.setdefault(id(session), (session, asyncio.get_running_loop()))


@atexit.register  # After Zarr's own handler, so that it runs while Zarr's loop still does.
def _close_all() -> None:
    for session, loop in list(_open.values()):
        if loop.is_running():
            with suppress(Exception):
                asyncio.run_coroutine_threadsafe(session.close(), loop).result(timeout=1)
