"""One module a provider. A new one is listed in `LAYOUTS` or in `COMPANIONS`."""

from ...storage.files import File
from ..stored import Stored
from . import emit, enmap, neon, prisma

LAYOUTS = (prisma.read, emit.read, neon.read)
"""Each describes the cube among the entries of its own HDF5 files, and gives None for others."""
COMPANIONS = (enmap.add_metadata,)
"""Each completes its own images from the files beside them."""


def add_metadata(stored: Stored, image: File) -> None:
    """Let an image's provider, if it is known, fill in what the image lacks."""
    for complete in COMPANIONS:
        complete(stored, image)
