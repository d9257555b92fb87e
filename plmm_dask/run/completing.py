"""After the descent: the outliers get their abundances, and the endmembers' use is counted."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np

from ..engine.cluster import computed
from ..engine.holding import while_open
from ..kernels.fcls import fcls_pixels
from ..tiles.mapping import like_tiles
from ..tiles.reduce import reduce_tiles


def completed(
    tiles: da.Array, A: da.Array, M: np.ndarray, valid: int
) -> tuple[da.Array, int, np.ndarray]:
    """``A`` with FCLS abundances for the valid pixels that it lacks, and how many those are.

    Also each endmember's greatest abundance in the others.
    """
    count, greatest = reduce_tiles("use", _use, _add, A)
    if count < valid:
        A = while_open(
            computed(like_tiles("complete", partial(_fill, M=M), A, A.shape[2], tiles, A))
        )
    return A, valid - count, greatest


def _use(A: np.ndarray, corner: tuple[int, int]) -> tuple[int, np.ndarray]:
    flat = A.reshape(-1, A.shape[2])
    return int(np.sum(~np.isnan(flat[:, 0]))), np.fmax.reduce(flat, axis=0, initial=0)


def _add(parts: Sequence[tuple[int, np.ndarray]]) -> tuple[int, np.ndarray]:
    return sum(count for count, _ in parts), np.max([most for _, most in parts], axis=0)


def _fill(tile: np.ndarray, A: np.ndarray, M: np.ndarray) -> np.ndarray:
    lacking, A = np.isnan(A[..., 0]) & ~np.isnan(tile[..., 0]), A.copy()
    if lacking.any():
        A[lacking] = fcls_pixels(tile[lacking], M)
    return A
