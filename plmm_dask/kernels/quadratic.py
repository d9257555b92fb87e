"""Exact solution of eight small quadratic programs at once, one in each vector lane.

Each minimises ½ xᵀGx − bᵀx over x ≥ 0, with or without Σx = 1. The active set of the start is
tried first, and nearly always passes the KKT check. If not, every violated constraint changes
sides at once, which usually ends in two or three rounds but can cycle; lanes that are still
unsolved after `_BLOCK_ROUNDS` go on by the primal active-set method, which cannot.
"""

from typing import Any

import numpy as np

from .compile import aligned, frozen, inner, kernel
from .simd import LANES, any_less, at, fill, if_less, load, maximum, put, splat

RIDGE = 1e-13
"""Weight of a pull towards the start, relative to G. It makes duplicate endmembers solvable,
without raising the cost or moving a fixed point."""

_BLOCK_ROUNDS = 8


def workspace(K: int) -> np.ndarray:
    """Scratch memory for `solve`."""
    return aligned((2 * K + 7) * K * LANES)


@inner
def solve(G: np.ndarray, b: np.ndarray, x: np.ndarray, work: np.ndarray, simplex: bool) -> None:
    """Replace the feasible start ``x`` by the minimiser; ``G`` and ``b`` are overwritten.

    G is (K, K, LANES), of which the lower triangle is read; b and x are (K, LANES).
    """
    K = x.shape[0]
    n = K * LANES
    free, trial, slope = 0, n, 2 * n  # offsets into work
    zero, one = fill(x, 0.0), fill(x, 1.0)
    size = fill(x, 1e-200)
    for k in range(0, n, LANES):
        size = maximum(size, load(G, k * (K + 1)))
    ridge = size * fill(x, RIDGE)
    for i in range(0, n, LANES):
        put(G, i * (K + 1), load(G, i * (K + 1)) + ridge)
        put(b, i, load(b, i) + ridge * load(x, i))
        put(work, free + i, if_less(zero, load(x, i), one, zero))
    # A constant added to G changes nothing on the simplex, but an all-zero endmember needs it.
    shift = size if simplex else zero
    for attempt in range(_BLOCK_ROUNDS + 20 * K):
        _solve_face(G, b, work, shift, ridge, simplex)
        wrong = zero
        for k in range(0, n, LANES):
            is_free = load(work, free + k)
            margin = if_less(zero, is_free, load(work, trial + k), load(work, slope + k))
            wrong = if_less(margin, zero, one, wrong)
            if attempt < _BLOCK_ROUNDS:
                put(work, free + k, if_less(margin, zero, one - is_free, is_free))
        for k in range(0, n, LANES):
            put(x, k, if_less(zero, wrong, load(x, k), load(work, trial + k)))
        if not any_less(zero, wrong):
            return
        if attempt == _BLOCK_ROUNDS - 1:
            for k in range(0, n, LANES):
                put(work, free + k, if_less(zero, load(x, k), one, zero))
        elif attempt >= _BLOCK_ROUNDS:
            _primal_step(x, work)


@inner
def _solve_face(
    G: np.ndarray, b: np.ndarray, work: np.ndarray, shift: Any, ridge: Any, simplex: bool
) -> None:
    """The minimiser with the fixed variables at zero, and the multipliers of their bounds.

    An LDLᵀ factorisation in which a fixed variable has the inverse pivot 0. Two more rows, b and
    the ones, get their forward substitution on the way.
    """
    K = b.shape[0]
    n = K * LANES
    free, trial, slope, scaled, lower = 0, n, 2 * n, 3 * n, (K + 5) * n
    zero, one = fill(b, 0.0), fill(b, 1.0)
    reach, weight = zero, zero
    for j in range(K):
        column = j * LANES
        inverse = zero
        for i in range(j, K + 2):
            value = load(G, i * n + column) + shift if i < K else load(b, column) if i == K else one
            for k in range(0, column, LANES):
                value -= load(work, scaled + i * n + k) * load(work, lower + j * n + k)
            if i == j:
                inverse = load(work, free + column) / maximum(value, ridge)
            put(work, scaled + i * n + column, value)
            put(work, lower + i * n + column, value * inverse)
        ones = load(work, lower + (K + 1) * n + column)
        reach += ones * load(work, scaled + K * n + column)
        weight += ones * load(work, scaled + (K + 1) * n + column)
    slack = ridge * fill(b, 0.1) if simplex else zero  # rounding must not free a variable
    multiplier = (one - reach) / weight if simplex else zero
    for j in range(K - 1, -1, -1):
        column = j * LANES
        value = load(work, lower + K * n + column)
        value += multiplier * load(work, lower + (K + 1) * n + column)
        for i in range(j + 1, K):
            value -= load(work, lower + i * n + column) * load(work, trial + i * LANES)
        put(work, trial + column, value)
    for j in range(K):
        value = shift - multiplier - load(b, j * LANES)
        for i in range(K):
            entry = max(i, j) * n + min(i, j) * LANES
            value += load(G, entry) * load(work, trial + i * LANES)
        put(work, slope + j * LANES, value + slack)


@inner
def _primal_step(x: np.ndarray, work: np.ndarray) -> None:
    """Walk towards the trial point up to the first bound; once there, free the best variable."""
    n = x.size
    free, trial, slope = 0, n, 2 * n
    for lane in range(LANES):
        step, blocked, steepest, released = 1.0, -1, 0.0, -1
        for k in range(lane, n, LANES):
            if at(work, free + k) == 0:
                if at(work, slope + k) < steepest:
                    steepest, released = at(work, slope + k), k
            elif at(work, trial + k) < 0:
                room = at(x, k) / (at(x, k) - at(work, trial + k))
                if room <= step:
                    step, blocked = room, k
        for k in range(lane, n, LANES):
            put(x, k, max(0.0, at(x, k) + step * (at(work, trial + k) - at(x, k))))
        if blocked >= 0:
            put(x, blocked, 0.0)
            put(work, free + blocked, 0.0)
        elif released >= 0:
            put(work, free + released, 1.0)


@inner
def times(G: np.ndarray, x: np.ndarray, out: np.ndarray) -> Any:
    """out = G x, from the lower triangle; returns xᵀGx."""
    K, square = x.shape[0], fill(x, 0.0)
    for i in range(K):
        value = fill(x, 0.0)
        for j in range(K):
            value += load(G, (max(i, j) * K + min(i, j)) * LANES) * load(x, j * LANES)
        put(out, i * LANES, value)
        square += value * load(x, i * LANES)
    return square


@inner
def add_gain(
    G: np.ndarray,
    start: np.ndarray,
    x: np.ndarray,
    used: int,
    apart: np.ndarray,
    scratch: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Add dᵀGd, for d = x − start, to ``used`` lanes. `solve` has gained at least half of that."""
    for k in range(0, x.size, LANES):
        put(apart, k, load(x, k) - load(start, k))
    put(scratch, 0, times(G, apart, scratch))
    for lane in range(used):
        put(gain, lane, at(gain, lane) + at(scratch, lane))


def solve_rows(H: np.ndarray, C: np.ndarray, floor: np.ndarray, start: np.ndarray) -> np.ndarray:
    """For each row c of ``C`` (L, K), the m ≥ floor that minimises ½ mᵀHm − cᵀm."""
    rest = solve_shared(H, C - floor @ H, np.maximum(start - floor, 0.0), simplex=False)
    return floor + rest


def solve_shared(G: np.ndarray, B: np.ndarray, start: np.ndarray, simplex: bool) -> np.ndarray:
    """The minimiser (n, K) for each row b of ``B``, from a feasible ``start`` for each or all."""
    K, X = len(G), np.array(np.broadcast_to(start, B.shape), np.float64, order="C")
    memory = aligned(K, K, LANES), aligned(K, LANES), aligned(K, LANES), workspace(K)
    _solve_shared(frozen(G, np.float64), frozen(B, np.float64), X, simplex, *memory)
    return X


@kernel
def _solve_shared(
    shared: np.ndarray,
    B: np.ndarray,
    X: np.ndarray,
    simplex: bool,
    G: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
) -> None:
    n, K = B.shape
    for first in range(0, n, LANES):
        for cell in range(K * K):
            put(G, cell * LANES, splat(shared, cell))
        for lane in range(LANES):
            row = min(first + lane, n - 1) * K
            for k in range(K):
                put(b, k * LANES + lane, at(B, row + k))
                put(x, k * LANES + lane, at(X, row + k))
        solve(G, b, x, work, simplex)
        for lane in range(min(LANES, n - first)):
            for k in range(K):
                put(X, (first + lane) * K + k, at(x, k * LANES + lane))
