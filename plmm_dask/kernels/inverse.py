"""Inverses of eight symmetric matrices at once, and the uncertainty of abundances from them.

A matrix is (n, n, LANES), of which the lower triangle counts.
"""

import numpy as np

from .compile import inner
from .simd import LANES, fill, load, maximum, minimum, put, root

PRIOR = 12.0
"""The precision of a number that could be anything from 0 to 1."""
FIRMEST = 3.0
"""A bound adds at most this many times the data's precision: a large slope is a sign of misfit."""


@inner
def pivot(H: np.ndarray, first: int, last: int, column: np.ndarray) -> None:
    """Goodnight's sweep operator on the indices from ``first`` up to ``last``.

    It turns [[A, Bᵀ], [B, C]] into [[−A⁻¹, ·], [B A⁻¹, C − B A⁻¹ Bᵀ]]. ``column`` is scratch.
    """
    n = H.shape[0]
    zero, one = fill(H, 0.0), fill(H, 1.0)
    for k in range(first, last):
        for i in range(n):
            put(column, i * LANES, load(H, (max(i, k) * n + min(i, k)) * LANES))
        inverse = one / maximum(load(column, k * LANES), fill(H, 1e-100))
        for i in range(n):
            factor, row = load(column, i * LANES) * inverse, i * n * LANES
            for j in range(0, (i + 1) * LANES, LANES):
                put(H, row + j, load(H, row + j) - factor * load(column, j))
        for i in range(n):
            put(H, (max(i, k) * n + min(i, k)) * LANES, load(column, i * LANES) * inverse)
        put(H, k * (n + 1) * LANES, zero - inverse)


@inner
def deviations(
    G: np.ndarray, slope: np.ndarray, a: np.ndarray, H: np.ndarray, column: np.ndarray
) -> None:
    """Replace ``slope`` (K, LANES), the cost's gradient at ``a``, by the deviations of ``a``.

    They come from the inverse of the curvature ``G`` on the plane Σa = 1. An abundance that a
    slope λ holds at zero falls off as exp(−λa), with the mean square 2 / λ², so it gains that
    precision. ``H`` (K + 1, K + 1, LANES) and ``column`` are scratch.
    """
    K = a.shape[0]
    zero, one = fill(a, 0.0), fill(a, 1.0)
    level = largest = zero
    for k in range(0, K * LANES, LANES):
        level += load(a, k) * load(slope, k)
        largest = maximum(largest, load(G, k * (K + 1)))
    for i in range(K):  # a constant added to G changes nothing on the plane, but keeps it regular
        for j in range(i):
            put(H, (i * (K + 1) + j) * LANES, load(G, (i * K + j) * LANES) + largest)
        push = maximum(load(slope, i * LANES) - level, zero)
        away = push * load(a, i * LANES)
        held = push * push / (fill(a, 2.0) + fill(a, 100.0) * away * away)
        own = load(G, i * (K + 1) * LANES) + largest * fill(a, 1e-12) + fill(a, PRIOR)
        put(H, i * (K + 2) * LANES, own + largest + minimum(held, own * fill(a, FIRMEST)))
        put(H, (K * (K + 1) + i) * LANES, one)
    put(H, K * (K + 2) * LANES, zero)
    pivot(H, 0, K, column)
    for i in range(K):
        along = load(H, (K * (K + 1) + i) * LANES)
        variance = along * along / load(H, K * (K + 2) * LANES) - load(H, i * (K + 2) * LANES)
        put(slope, i * LANES, root(maximum(variance, zero)))
