"""The pixel grid of a tile: the order of a sweep, and the smoothness penalty.

Abundances come *framed*, as (rows + 2, columns + 2, K). The frame holds the neighbouring tiles'
pixels, and NaN marks a pixel that is invalid or past the border: an edge to it does not exist.
"""

from typing import NamedTuple

import numpy as np

from .compile import frozen, inner, kernel
from .simd import LANES, at, fill, if_less, load, put

_STRIPE = 2048
"""Pixels in a stripe of rows, whose black pixels follow its red ones while still in the cache."""


class Visits(NamedTuple):
    """The pixels of a sweep.

    Each row of ``order`` holds the index of a pixel's spectrum and of its cell in the flattened
    abundances. ``runs`` cuts it into runs of pixels that are not each other's neighbours.
    ``stride`` is the number of cells in a framed row.
    """

    order: np.ndarray
    runs: np.ndarray
    stride: int


def in_rows(A: np.ndarray) -> Visits:
    """Every valid pixel of the framed ``A`` in one run, for sweeps that ignore neighbours."""
    return red_then_black(A, -1, (False,) * 4)[0]


def red_then_black(
    A: np.ndarray, parity: int, open_sides: tuple[bool, ...]
) -> tuple[Visits, np.ndarray]:
    """A red-black sweep of the framed ``A``, and the rows of ``order`` that must wait.

    A pixel is red where row + column + ``parity`` is even. Black pixels on an open side (top,
    bottom, left, right) wait for the red pixels of the tile next door. Parity -1 is one colour.
    """
    height, width = A.shape[0] - 2, A.shape[1] - 2
    order = np.empty((height * width, 2), np.intp)
    runs = np.zeros(2 * height + 3, np.intp)
    count, waiting = _list_pixels(frozen(A), parity, open_sides, order, runs)
    return Visits(order[: runs[count]], runs[: count + 1], width + 2), order[waiting:].copy()


@kernel
def _list_pixels(
    A: np.ndarray, parity: int, open_sides: tuple[bool, ...], order: np.ndarray, runs: np.ndarray
) -> tuple[int, int]:
    height, width = A.shape[0] - 2, A.shape[1] - 2
    top, bottom, left, right = open_sides
    rows = height if parity < 0 else max(1, _STRIPE // width)
    listed, count, waiting = 0, 0, height * width
    for start in range(0, height + (parity >= 0), rows):
        for black in range(1 if parity < 0 else 2):
            # Black lags one row behind, so that the red pixels below it are new too.
            for i in range(max(0, start - black), min(height, start + rows - black)):
                first, skip = (0, 1) if parity < 0 else ((i + parity + black) % 2, 2)
                rim = (top and i == 0) or (bottom and i == height - 1)
                for j in range(first, width, skip):
                    if np.isnan(A[i + 1, j + 1, 0]):
                        continue
                    if black and (rim or (left and j == 0) or (right and j == width - 1)):
                        waiting -= 1
                        entry = waiting
                    else:
                        entry = listed
                        listed += 1
                    order[entry, 0], order[entry, 1] = i * width + j, (i + 1) * (width + 2) + j + 1
            count += 1
            runs[count] = listed
    return count, waiting


@inner
def neighbours(A: np.ndarray, cell: int, stride: int, out: np.ndarray, spacing: int) -> int:
    """Count a cell's neighbours, and write their sum to every ``spacing``-th element of ``out``."""
    K = A.shape[1]
    own = cell * K
    left, right, up, down = own - K, own + K, own - stride * K, own + stride * K
    # A missing neighbour is replaced by the pixel itself, which is then taken out again.
    missing = 0
    if np.isnan(at(A, left) + at(A, right) + at(A, up) + at(A, down)):
        left, right = (
            own if np.isnan(at(A, left)) else left,
            own if np.isnan(at(A, right)) else right,
        )
        up, down = own if np.isnan(at(A, up)) else up, own if np.isnan(at(A, down)) else down
        missing = (left == own) + (right == own) + (up == own) + (down == own)
    for k in range(K):
        across = np.float64(at(A, left + k)) + np.float64(at(A, right + k))
        along = np.float64(at(A, up + k)) + np.float64(at(A, down + k))
        out[np.uintp(k * spacing)] = across + along - missing * np.float64(at(A, own + k))
    return 4 - missing


@inner
def add_smoothness(
    A: np.ndarray,
    cells: np.ndarray,
    stride: int,
    alpha: float,
    around: np.ndarray,
    G: np.ndarray,
    b: np.ndarray,
) -> None:
    """Add α Σ ‖x − neighbour‖² to eight problems. ``around`` (K + 1, LANES) is scratch."""
    K = b.shape[0]
    for lane in range(LANES):
        degree = neighbours(A, at(cells, lane), stride, around[0, lane:], LANES)
        put(around, K * LANES + lane, degree)
    weight = fill(b, 2 * alpha)
    for k in range(0, K * LANES, LANES):
        put(G, k * (K + 1), load(G, k * (K + 1)) + weight * load(around, K * LANES))
        put(b, k, load(b, k) + weight * load(around, k))


@inner
def store(x: np.ndarray, A: np.ndarray, cells: np.ndarray, live: int) -> None:
    """Write the first ``live`` lanes of ``x`` to ``A``, and clear the others."""
    K = x.shape[0]
    whole = fill(x, 0.0)
    for k in range(0, K * LANES, LANES):
        whole += load(x, k)
    whole = if_less(fill(x, 0.0), whole, fill(x, 1.0) / whole, whole)
    for k in range(0, K * LANES, LANES):
        put(x, k, load(x, k) * whole)
    for lane in range(live):
        cell = at(cells, lane) * K
        for k in range(K):
            put(A, cell + k, at(x, k * LANES + lane))
    for lane in range(live, LANES):
        for k in range(K):
            put(x, k * LANES + lane, 0.0)


def roughness(A: np.ndarray) -> float:
    """Σ ‖a_i − a_j‖² over the edges that lead right or down from a pixel of the framed ``A``."""
    return float(_roughness(frozen(A)))


@kernel
def _roughness(A: np.ndarray) -> float:
    K, line = A.shape[2], A.shape[1] * A.shape[2]
    value = 0.0
    for i in range(1, A.shape[0] - 1):
        for cell in range(i * line + K, (i + 1) * line - K):
            right = np.float64(at(A, cell + K) - at(A, cell)) ** 2
            down = np.float64(at(A, cell + line) - at(A, cell)) ** 2
            value += (right if right > 0 else 0.0) + (down if down > 0 else 0.0)  # not NaN
    return value
