"""Corrections for the bands in which dM meets its bound, for eight pixels at once.

The fast sweep treats dM as the rank-one t aᵀ. In a band where that passes −M, these functions take
the rank-one row out of every sum again and put the true one in. Arrays are (..., LANES), float64.

``rows`` (hits, 2, K, LANES) holds two vectors for each such band: the true row of M + dM minus the
rank-one row, and the mean of the two. Their symmetric product is the change of (M + dM)ᵀ(M + dM).
"""

from typing import Any

import numpy as np

from ..compile import inner
from ..simd import LANES, any_less, at, fill, if_less, load, maximum, minimum, put, splat
from .lanes import ENERGY, GAMMA, MISFIT, SHRINK


@inner
def correct_band(
    residual: Any,
    M: np.ndarray,
    band: int,
    a: np.ndarray,
    pixel: np.ndarray,
    b: np.ndarray,
    lowest: np.ndarray,
    rows: np.ndarray,
    hit: int,
) -> None:
    """Solve one band's row of dM and write it to ``rows[hit]``.

    Corrects the misfit and ‖dM‖² in ``pixel``, the A step's ``b``, and ``lowest`` (L, K, LANES),
    the smallest dM.
    """
    K, zero = a.shape[0], fill(a, 0.0)
    plain = t = residual * load(pixel, SHRINK)
    slope = fill(a, np.inf)
    for _ in range(K + 1):  # Newton's method on a piecewise linear equation
        top, bottom = residual, load(pixel, GAMMA)
        for k in range(K):
            share, m = load(a, k * LANES), splat(M, band * K + k)
            held = if_less(t * share + m, zero, share, zero)
            top += held * m
            bottom += (share - held) * share
        if not any_less(bottom, slope):
            break
        t, slope = minimum(top / bottom, t), bottom
    y, before, after, energy = residual, residual, residual, load(pixel, ENERGY)
    change, middle = 2 * hit * K * LANES, (2 * hit + 1) * K * LANES
    for k in range(K):
        share, m, cell = load(a, k * LANES), splat(M, band * K + k), (band * K + k) * LANES
        old, new = plain * share, maximum(t * share, zero - m)
        put(rows, change + k * LANES, new - old)
        put(rows, middle + k * LANES, m + (new + old) * fill(a, 0.5))
        put(lowest, cell, minimum(load(lowest, cell), new))
        y, before, after = y + m * share, before - old * share, after - new * share
        energy += (new - old) * (new + old)
    put(pixel, MISFIT, load(pixel, MISFIT) + (after - before) * (after + before))
    put(pixel, ENERGY, energy)
    for k in range(0, K * LANES, LANES):
        put(b, k, load(b, k) + load(rows, change + k) * y)


@inner
def correct_gram(rows: np.ndarray, hits: int, G: np.ndarray) -> None:
    """Correct the A step's ``G`` for all the bands in ``rows``."""
    K = G.shape[0]
    n = K * LANES
    for i in range(0, n, LANES):
        for j in range(0, i + 1, LANES):
            one, other = load(G, i * K + j), fill(G, 0.0)
            for change in range(0, 2 * hits * n, 2 * n):
                one += load(rows, change + i) * load(rows, change + n + j)
                other += load(rows, change + j) * load(rows, change + n + i)
            put(G, i * K + j, one + other)


@inner
def correct_moment(
    rows: np.ndarray, bands: np.ndarray, hits: int, x: np.ndarray, moment: np.ndarray
) -> None:
    """Correct Σ (y − dM x) xᵀ (L, K, LANES), for the new abundances ``x``."""
    n = x.size
    for hit in range(hits):
        shift, row = fill(x, 0.0), at(bands, hit) * n
        for k in range(0, n, LANES):
            shift += load(rows, 2 * hit * n + k) * load(x, k)
        for k in range(0, n, LANES):
            put(moment, row + k, load(moment, row + k) - shift * load(x, k))
