"""What the variables of a MATLAB file before version 7.3 declare, without loading them."""

import math
import struct
import zlib
from typing import IO, NamedTuple

from dask.utils import format_bytes
from scipy.io import whosmat
from scipy.io.matlab import matfile_version

from ...limits import MAX_CHUNK_BYTES, MAX_OLD_MATLAB_BYTES
from ...storage.files import File, parsing
from ..extent import TooLargeError

_COMPRESSED = 15
_CONTAINERS = ("cell", "struct", "object")


class Variable(NamedTuple):
    """``size`` is the bytes that it takes when unpacked, at least."""

    name: str
    shape: tuple[int, ...]
    is_numeric: bool
    size: int


def declared_variables(file: File) -> list[Variable]:
    """The top-level variables. Those too large to load are refused."""
    with parsing(file.name, "a MATLAB file"), file.open() as handle:
        listed = whosmat(handle)
        is_tagged = matfile_version(handle)[0] == 1
        sizes = _unpacked_sizes(handle, len(listed)) if is_tagged else [0] * len(listed)
    variables = []
    for (name, shape, kind), size in zip(listed, sizes, strict=True):
        each = 0 if kind == "sparse" else 8 if kind in _CONTAINERS else 1
        is_numeric = kind.startswith(("double", "single", "int", "uint"))
        size = max(size, each * math.prod(map(int, shape)))
        variables.append(Variable(name, shape, is_numeric, size))
    total = sum(own.size for own in variables)
    if total > MAX_OLD_MATLAB_BYTES or any(own.size > MAX_CHUNK_BYTES for own in variables):
        raise TooLargeError(
            f"{file.name} unpacks to {format_bytes(total)}. A MATLAB file before version 7.3 is "
            f"loaded whole, so the limit is {format_bytes(MAX_CHUNK_BYTES)} for a variable and "
            f"{format_bytes(MAX_OLD_MATLAB_BYTES)} in all. Save it again with -v7.3."
        )
    return variables


def _unpacked_sizes(handle: IO[bytes], count: int) -> list[int]:
    """Each variable begins with its type and length; a compressed one has them again inside."""
    handle.seek(126)
    tag = struct.Struct("<II" if handle.read(2) == b"IM" else ">II")
    sizes = []
    for _ in range(count):
        kind, length = tag.unpack(handle.read(tag.size))
        end = handle.tell() + length
        if kind == _COMPRESSED:
            _, length = tag.unpack(zlib.decompressobj().decompress(handle.read(1024), tag.size))
        sizes.append(length)
        handle.seek(end)
    return sizes
