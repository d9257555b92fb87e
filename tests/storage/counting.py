import re
from collections import Counter

from zarr.storage import MemoryStore


class CountingStore(MemoryStore):
    """Counts how often each key, other than metadata, is read and written."""

    def __init__(self, store_dict=None, *, read_only=False):
        super().__init__(store_dict, read_only=read_only)
        self.reads, self.writes = Counter(), Counter()

    def with_read_only(self, read_only=False):
        view = super().with_read_only(read_only)
        view.reads, view.writes = self.reads, self.writes
        return view

    async def get(self, key, prototype=None, byte_range=None):
        self.reads[key] += not re.search(r"\.(json|z\w+)$", key)
        return await super().get(key, prototype, byte_range)

    async def set(self, key, value, byte_range=None):
        self.writes[key] += not key.endswith(".json")
        await super().set(key, value, byte_range)
