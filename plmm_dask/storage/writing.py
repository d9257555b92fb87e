"""Writing a new Zarr group so that a failure, or a kill, never leaves one that looks whole.

While the group is written, its root metadata is kept under another key, so no Zarr reader opens it.
One atomic write of ``zarr.json`` finishes it.
"""

import os
import shutil
import warnings
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore

from ..errors import ExistsError, InputError, StorageError
from .failures import explained
from .guarded import GuardedStore
from .opening import open_store, top_names
from .places import StorageOptions, Target, describe, local_path, overlaps

ROOT = "zarr.json"
UNFINISHED = "plmm-unfinished.json"
_ROOT_KEYS = (ROOT, ".zmetadata", ".zgroup", ".zarray")
_NOTHING = cpu.Buffer.from_bytes(b"")


class UnfinishedStore(GuardedStore):
    """A store whose root metadata goes to `UNFINISHED`, a key that is emptied but never removed."""

    async def _read(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key == ROOT:
            return await super()._read(UNFINISHED, prototype, byte_range) or None
        return await super()._read(key, prototype, byte_range)

    async def set(self, key: str, value: Buffer) -> None:
        await super().set(UNFINISHED if key == ROOT else key, value)

    async def delete(self, key: str) -> None:
        await (self.set(ROOT, _NOTHING) if key == ROOT else super().delete(key))

    async def delete_dir(self, prefix: str) -> None:
        if prefix.strip("/"):
            return await super().delete_dir(prefix)
        await self.set(ROOT, _NOTHING)
        names = {name async for name in super()._listing(lambda: self.inner.list_dir(""))}
        # Root metadata goes first, so that a half-deleted store does not open.
        for name in sorted(names - {UNFINISHED}, key=lambda name: name not in _ROOT_KEYS):
            await self._remove(name)

    async def _remove(self, name: str) -> None:
        if isinstance(self.inner, LocalStore):
            path = self.inner.root / name
            return shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        await super().delete_dir(name)
        await super().delete(name)

    async def _listing(self, listing: Callable[[], AsyncIterator[str]]) -> AsyncIterator[str]:
        async for name in super()._listing(listing):
            yield ROOT if name == UNFINISHED else name


def check_writable(
    target: Target,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
    inputs: Iterable[Any] = (),
) -> None:
    """Make the refusals of `new_store` before a long run, leaving the target as it is.

    A bucket tells whether it may be written only when asked to, so an empty object is put there
    and removed.
    """
    store, names = _inspect(target, overwrite, storage_options, inputs)
    if "://" in store.place and store.supports_deletes and UNFINISHED not in names:
        sync(store.set(UNFINISHED, _NOTHING))
        sync(store.delete(UNFINISHED))


def _inspect(
    target: Target, overwrite: bool, storage_options: StorageOptions, inputs: Iterable[Any]
) -> tuple[GuardedStore, set[str]]:
    """The writable store and the names at its root, if it may be written."""
    place = describe(target)
    for source in inputs:
        if overlaps(target, source):
            raise InputError(
                f"The output {place} would replace or change the input {describe(source)}. "
                "Write it somewhere else."
            )
    if place.startswith(("http://", "https://")):
        raise InputError(
            f"{place} is a web address, which cannot be written. Give a path or bucket."
        )
    store = open_store(target, storage_options=storage_options, read_only=False)
    with explained(store):
        if isinstance(store.inner, LocalStore):
            root = store.inner.root
            nearest = next(folder for folder in (root, *root.parents) if folder.exists())
            if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
                raise StorageError(
                    f"{place} cannot be written: {nearest} is not a folder that you may write to."
                )
        names = sync(top_names(store))
    if names.intersection(_ROOT_KEYS):
        if not overwrite:
            raise ExistsError(
                f"{place} already exists. Choose another name, or replace it with overwrite=True "
                "(--overwrite)."
            )
    elif names and UNFINISHED not in names:
        raise ExistsError(
            f"{place} holds files that are not a Zarr store, and is never replaced. "
            "Choose another name, or remove it yourself."
        )
    return store, names


@contextmanager
def new_store(
    target: Target,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
    inputs: Iterable[Any] = (),
    attrs: Mapping[str, Any] | None = None,
) -> Iterator[Store]:
    """Yield a store that holds a new, empty Zarr v3 group, and finish it if the block succeeds.

    Parameters
    ----------
    target
        Where to write. What an unfinished write left there is replaced; files that are not Zarr
        never are.
    overwrite
        Replace a Zarr store. On a local disk the old one stays until the new one is whole.
    storage_options
        For the driver of a URL.
    inputs
        Places that the target may not be, hold or lie in.
    attrs
        Root attributes. They are set again at the end, in case the block replaced them.
    """
    if (path := local_path(target)) is not None:
        _undo_swap(path.resolve())
    store, names = _inspect(target, overwrite, storage_options, inputs)
    with _beside(store, replacing=bool(names.intersection(_ROOT_KEYS))) as inner:
        unfinished = UnfinishedStore(inner, store.place, store.secrets, read_only=False)
        with explained(store):
            sync(unfinished.delete_dir(""))
        zarr.create_group(unfinished, zarr_format=3, attributes=dict(attrs or {}))
        yield unfinished
        if attrs:
            zarr.open_group(unfinished, mode="r+", use_consolidated=False).attrs.update(attrs)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(unfinished, zarr_format=3)
        sync(_finish(GuardedStore(inner, store.place, store.secrets, read_only=False)))


async def _finish(store: Store) -> None:
    metadata = await store.get(UNFINISHED, default_buffer_prototype())
    if not metadata:
        raise StorageError(f"{store} was removed while it was being written. Write it again.")
    await store.set(ROOT, metadata)
    if store.supports_deletes:
        await store.delete(UNFINISHED)


@contextmanager
def _beside(store: GuardedStore, replacing: bool) -> Iterator[Store]:
    """Where to write: next to a local store that is being replaced, else in place."""
    if type(store.inner) is not LocalStore:
        yield store.inner
        return
    root = store.inner.root.resolve()
    new, old = _sibling(root, "new"), _sibling(root, "old")
    shutil.rmtree(new, ignore_errors=True)
    if not replacing or os.path.ismount(root) or not os.access(root.parent, os.W_OK):
        yield store.inner
    else:
        try:
            yield LocalStore(new)
            with explained(store):
                shutil.rmtree(old, ignore_errors=True)
                root.rename(old)
                new.rename(root)
        finally:
            _undo_swap(root)
            shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def _sibling(root: Path, age: str) -> Path:
    return root.parent / f".{root.name}.plmm-{age}"


def _undo_swap(root: Path) -> None:
    """Put back a store that was moved aside for a replacement that did not arrive."""
    old, new = _sibling(root, "old"), _sibling(root, "new")
    if os.path.exists(old) and os.path.exists(new) and not os.path.exists(root):
        old.rename(root)


def require_finished(store: Store, target: Target) -> None:
    """Refuse a store whose writing never ended. Call it before opening the store with Zarr."""

    async def unfinished() -> bool:
        for key in _ROOT_KEYS:
            if await store.exists(key):
                return False
        return await store.exists(UNFINISHED)

    if sync(unfinished()):
        raise InputError(
            f"{describe(target)} is unfinished: its writing was interrupted, or is still going on. "
            "Run the call that wrote it again."
        )
