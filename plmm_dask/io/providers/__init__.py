"""One module a provider. A new one is listed in `LAYOUTS`, in `MASKS` or in `dlr.MISSIONS`."""

from typing import Any

from ..catalogue import Entry
from ..stored import Stored
from . import emit, neon, pace, prisma, tanager
from .dlr import add_metadata
from .flags import no_mask

LAYOUTS = (prisma.read, pace.read, emit.read, tanager.read, neon.read)
"""Each describes the cube among the entries of its own HDF5 files, and gives None for others."""
MASKS = (emit.read_mask, pace.read_mask, tanager.read_mask)
"""Each does the same for the flags of the pixels to leave out."""


def read_mask(entries: list[Entry], attrs: dict[str, Any], source: str) -> Stored:
    """Describe the mask in a provider's HDF5 file."""
    for layout in MASKS:
        if stored := layout(entries, source):
            stored.attrs = attrs
            return stored
    raise no_mask(source)
