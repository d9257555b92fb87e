"""Where dM meets its bound, at a cost that follows the few endmembers which do.

With a pixel's factors f = a / (γ + ‖a‖²), its dM is max(q fᵀ, −M). The vector q is the residual r,
except in the bands where the bound holds, in which it lies lower. So dM = q fᵀ + E, where the
excess E has a column only for each endmember that is held: in a scene with water, mostly that one.

`hold` turns r into q in place, and appends those columns to the batch as further rows, which then
share its products with M. The other functions add their terms to the rank-one sums. For that,
r = q + E a, and the misfit y − (M + dM) a is γ q / (γ + ‖a‖²).
"""

import numpy as np

from ..compile import inner
from ..simd import (
    LANES,
    any_less,
    at,
    fill,
    if_less,
    load,
    maximum,
    minimum,
    put,
    splat,
    total,
    width,
)
from .bands import BATCH, dot
from .batch import Batch
from .lanes import ENERGY, KEPT, SHRINK


@inner
def hold(batch: Batch, live: int, count: int) -> tuple[int, int, int]:
    """Returns the number of rows, and the span of bands outside which the new ones are zero."""
    R, Mt, lowest, owners = batch.R, batch.Mt, batch.lowest, batch.owners
    padded, step, K = R.shape[1], width(R), lowest.shape[0]
    (low, high), rows, zero = _watch(batch, count), count, fill(R, 0.0)
    for p in range(live if low < high else 0):
        own = solved = rows
        while True:  # a lower q may bring further endmembers to their bound
            for k in range(K):
                if at(batch.factors, k * BATCH + p) == 0 or not (
                    solved > own or at(batch.suspects, k)
                ):
                    continue
                factor, slack = splat(batch.factors, k * BATCH + p), zero
                for v in range(low, high, step):
                    change, m = load(R, p * padded + v) * factor, load(Mt, k * padded + v)
                    slack = minimum(slack, change + m)
                    least = minimum(load(lowest, k * padded + v), change)
                    put(lowest, k * padded + v, maximum(least, zero - m))
                new = any_less(slack, zero) != 0
                for row in range(own, solved):
                    new = new and at(owners, 2 * row + 1) != k
                put(owners, 2 * rows, p)
                put(owners, 2 * rows + 1, k)
                rows += new
            if rows == solved:
                break
            _lower(batch, p, own, rows, solved == own, low, high)
            solved = rows
    put(owners, 2 * rows, BATCH)  # no pixel's, so that a search for a pixel's rows ends here
    return rows, low, high


@inner
def _watch(batch: Batch, count: int) -> tuple[int, int]:
    """Follow r fᵀ against the bound; return the span of the bands in which it passes.

    The smallest residual times the largest factor rules out most (band, endmember) pairs at a
    glance, since they cannot even lower ``lowest``.
    """
    R, factors, lowest = batch.R, batch.factors, batch.lowest
    padded, step, K = R.shape[1], width(R), factors.shape[0]
    zero, first, last = fill(R, 0.0), padded, 0
    for k in range(K):
        most = at(factors, k * BATCH)
        for p in range(1, count):
            most = max(most, at(factors, k * BATCH + p))
        put(batch.largest, k, most)
        put(batch.suspects, k, 0)
    for v in range(0, padded, step):
        even = odd = zero
        for p in range(0, count, 2):
            even = minimum(even, load(R, p * padded + v))
            odd = minimum(odd, load(R, (p + 1) * padded + v))
        deepest = minimum(even, odd)
        for k in range(K):
            cell = k * padded + v
            low, m = load(lowest, cell), load(batch.Mt, cell)
            if not any_less(deepest * splat(batch.largest, k), low):
                continue
            even = odd = low
            for p in range(0, count, 2):
                own = k * BATCH + p
                even = minimum(even, load(R, p * padded + v) * splat(factors, own))
                odd = minimum(odd, load(R, (p + 1) * padded + v) * splat(factors, own + 1))
            low = minimum(even, odd)
            put(lowest, cell, maximum(low, zero - m))
            if any_less(low + m, zero):
                put(batch.suspects, k, 1)
                first, last = min(first, v), v + step
    return first, last


@inner
def _lower(batch: Batch, p: int, own: int, end: int, fresh: bool, low: int, high: int) -> None:
    """Pixel p's q and excesses, where only the endmembers of the rows own to end can be held.

    In each band that is Newton's method on a convex, piecewise linear equation.
    """
    R, Mt, old, factors, owners = batch.R, batch.Mt, batch.old, batch.factors, batch.owners
    padded, step, zero = R.shape[1], width(R), fill(R, 0.0)
    free = at(batch.gammas, p) * at(batch.shrinks, p)
    for k in range(old.shape[0]):
        listed = False
        for row in range(own, end):
            listed |= at(owners, 2 * row + 1) == k
        free += 0.0 if listed else at(old, k * BATCH + p) * at(factors, k * BATCH + p)
    for row in range(own, end):
        for v in range(row * padded, (row + 1) * padded, step):
            put(R, v, zero)
    for v in range(low, high, step):
        q = load(R, p * padded + v)
        if fresh:
            put(batch.original, v, q)
        for left in range(end - own, 0, -1):
            top, bottom = load(batch.original, v), fill(R, free)
            for row in range(own, end):
                k = at(owners, 2 * row + 1)
                share, factor = splat(old, k * BATCH + p), splat(factors, k * BATCH + p)
                m = load(Mt, k * padded + v)
                held = if_less(q * factor + m, zero, share, zero)
                top += held * m
                bottom += (share - held) * factor
            before, q = q, minimum(top / bottom, q)
            if left > 1 and not any_less(q, before):
                break
        put(R, p * padded + v, q)
        for row in range(own, end):
            k = at(owners, 2 * row + 1)
            beyond = q * splat(factors, k * BATCH + p) + load(Mt, k * padded + v)
            put(R, row * padded + v, maximum(zero - beyond, zero))


@inner
def held_square(batch: Batch, row: int) -> float:
    """‖dm‖² of an added row's pixel and endmember."""
    R, padded, zero = batch.R, batch.R.shape[1], fill(batch.R, 0.0)
    p, k = at(batch.owners, 2 * row), at(batch.owners, 2 * row + 1)
    factor, square = splat(batch.factors, k * BATCH + p), zero
    for v in range(0, padded, width(R)):
        change = maximum(load(R, p * padded + v) * factor, zero - load(batch.Mt, k * padded + v))
        square += change * change
    return total(square)


@inner
def correct_energy(batch: Batch, row: int, pixel: np.ndarray) -> None:
    """Correct ‖dM‖² in the lane of an added row's pixel."""
    p, k = at(batch.owners, 2 * row), at(batch.owners, 2 * row + 1)
    plain = at(batch.squares, p) * (at(batch.old, k * BATCH + p) * at(batch.shrinks, p)) ** 2
    cell = ENERGY + p % LANES
    put(pixel, cell, at(pixel, cell) + held_square(batch, row) - plain)


@inner
def correct_problem(
    batch: Batch,
    row: int,
    low: int,
    high: int,
    projected: np.ndarray,
    pixel: np.ndarray,
    G: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Add a row's terms to the lane of its pixel in what `lanes.build_problem` made."""
    R, owners, K = batch.R, batch.owners, pull.shape[0]
    p, held = at(owners, 2 * row), at(owners, 2 * row + 1)
    lane, along = p % LANES, dot(R, p, row, low, high)
    put(pull, held * LANES + lane, at(pull, held * LANES + lane) + at(pixel, KEPT + lane) * along)
    along *= at(pixel, SHRINK + lane)
    for k in range(K):
        cell = (max(held, k) * K + min(held, k)) * LANES + lane
        change = at(projected, k * projected.shape[1] + row) + along * at(batch.old, k * BATCH + p)
        put(G, cell, at(G, cell) + change * (1 + (k == held)))
    other = row
    while at(owners, 2 * other) == p:
        k = at(owners, 2 * other + 1)
        cell = (max(held, k) * K + min(held, k)) * LANES + lane
        put(G, cell, at(G, cell) + dot(R, row, other, low, high))
        other += 1


@inner
def weigh(batch: Batch, row: int, x: np.ndarray, weights: np.ndarray) -> None:
    """An added row's weights in Σ (y − dM x) xᵀ, which are (a − x) of its endmember times x."""
    p, held = at(batch.owners, 2 * row), at(batch.owners, 2 * row + 1)
    change = at(batch.old, held * BATCH + p) - at(x, held * LANES + p % LANES)
    for k in range(x.shape[0]):
        put(weights, k * weights.shape[1] + row, change * at(x, k * LANES + p % LANES))
