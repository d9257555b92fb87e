"""Corrections for the bands in which dM meets its bound, for eight pixels at once.

The fast sweep treats dM as the rank-one t aᵀ. In a band where that passes −M, these functions take
the rank-one row out of every sum again and put the true one in. Arrays are (..., LANES), float64.
"""

import numpy as np

from .compile import inner
from .lanes import ENERGY, GAMMA, MISFIT, SHRINK
from .simd import LANES, any_less, at, fill, if_less, load, maximum, minimum, put, smallest, total


@inner
def correct_problem(
    r: np.ndarray,
    m: np.ndarray,
    a: np.ndarray,
    pixel: np.ndarray,
    G: np.ndarray,
    b: np.ndarray,
    change: np.ndarray,
    lowest: np.ndarray,
) -> bool:
    """Correct the A step's ``G`` and ``b`` for one band; return False if no pixel needed it.

    ``r`` holds the band's residuals and ``m`` (K) its row of M. The misfit and ‖dM‖² in
    ``pixel`` are corrected too, and so is ``lowest`` (K), the smallest dM. ``change`` (K, LANES)
    receives the true row of dM minus the rank-one row.
    """
    K = m.size
    zero, residual = fill(r, 0.0), load(r, 0)
    plain = residual * load(pixel, SHRINK)
    slack = zero
    for k in range(K):
        slack = minimum(slack, plain * load(a, k * LANES) + fill(r, at(m, k)))
    if not any_less(slack, zero):
        return False
    t = plain
    for _ in range(K):  # Newton's method on a piecewise linear equation
        top, bottom = residual, load(pixel, GAMMA)
        for k in range(K):
            share, bound = load(a, k * LANES), fill(r, at(m, k))
            top = if_less(t * share + bound, zero, top + share * bound, top)
            bottom = if_less(t * share + bound, zero, bottom, bottom + share * share)
        better = if_less(slack, zero, top / bottom, t)
        if not any_less(better, t):
            break
        t = minimum(better, t)
    y, before, after, energy = residual, residual, residual, load(pixel, ENERGY)
    for k in range(K):
        share, bound = load(a, k * LANES), fill(r, at(m, k))
        old, new = plain * share, maximum(t * share, zero - bound)
        put(change, k * LANES, new - old)
        put(lowest, k, min(at(lowest, k), smallest(new)))
        y, before, after = y + bound * share, before - old * share, after - new * share
        energy += new * new - old * old
    put(pixel, MISFIT, load(pixel, MISFIT) + (after * after - before * before))
    put(pixel, ENERGY, energy)
    for i in range(K):
        moved = load(change, i * LANES)
        new = fill(r, at(m, i)) + plain * load(a, i * LANES) + moved
        put(b, i * LANES, load(b, i * LANES) + moved * y)
        for j in range(i + 1):
            cell = (i * K + j) * LANES
            old = fill(r, at(m, j)) + plain * load(a, j * LANES)
            put(G, cell, load(G, cell) + new * load(change, j * LANES) + moved * old)
    return True


@inner
def correct_moment(change: np.ndarray, x: np.ndarray, moment: np.ndarray) -> None:
    """Correct one band's row of Σ (y − dM x) xᵀ, for the new abundances ``x`` (K, LANES)."""
    shift = fill(x, 0.0)
    for k in range(0, x.size, LANES):
        shift += load(change, k) * load(x, k)
    for k in range(moment.size):
        put(moment, k, at(moment, k) - total(shift * load(x, k * LANES)))
