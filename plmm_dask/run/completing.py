"""The descent and its end: outliers get their abundances, and the endmembers' use is counted."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np

from ..engine.checkpoint import Checkpoint, Point
from ..engine.cluster import computed
from ..engine.history import StateLostError
from ..engine.holding import while_open
from ..engine.loop import SETBACKS, Descent, descend
from ..kernels.fcls import fcls_pixels
from ..tiles.mapping import like_tiles
from ..tiles.reduce import reduce_tiles


def completed(
    tiles: da.Array,
    report: Callable[[int, float], None],
    *,
    descent: Descent,
    valid: int,
    checkpoint: Checkpoint | None,
    say: Callable[[str], None],
) -> tuple[Point, int, np.ndarray]:
    """The end of the descent, with FCLS abundances for the ``valid`` pixels that took no part.

    Also how many those are, and each endmember's greatest abundance in the others.
    """

    def complete(point: Point) -> tuple[Point, int, np.ndarray]:
        count, greatest = reduce_tiles("use", _use, _add, A := point.abundances)
        if count < valid:
            fill = partial(_fill, M=point.endmembers)
            A = while_open(computed(like_tiles("complete", fill, A, A.shape[2], tiles, A)))
        return replace(point, abundances=A), valid - count, greatest

    point = descend(tiles, descent, checkpoint, report, say)
    for _ in range(SETBACKS):
        with suppress(StateLostError):  # a worker went just after the last iteration
            return complete(point)
        point = descend(tiles, descent, checkpoint, lambda *_: None, say)
    return complete(point)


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
