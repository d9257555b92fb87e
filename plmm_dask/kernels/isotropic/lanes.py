"""The K x K work on eight pixels at a time, one in each float64 vector lane.

``a`` and ``x`` (K, LANES) are the abundances before and after the A step. ``pixel`` holds one
vector of each quantity named below. ``p`` is the position of the first pixel in its batch.
"""

import numpy as np

from ..compile import inner
from ..simd import LANES, at, fill, load, put
from .bands import BATCH

GAMMA, SHRINK, SQUARES, MISFIT, ENERGY = range(0, 5 * LANES, LANES)
"""Offsets of γ, 1 / (γ + ‖a‖²), ‖r‖², ‖y − (M + dM) a‖² and ‖dM‖²."""

QUANTITIES = 5


@inner
def describe(
    a: np.ndarray,
    p: int,
    gammas: np.ndarray,
    shrinks: np.ndarray,
    squares: np.ndarray,
    pixel: np.ndarray,
) -> None:
    """Fill ``pixel`` for the rank-one dM = r aᵀ / (γ + ‖a‖²)."""
    norm = fill(a, 0.0)
    for k in range(0, a.size, LANES):
        norm += load(a, k) * load(a, k)
    shrink, square = load(shrinks, p), load(squares, p)
    kept = fill(a, 1.0) - shrink * norm
    put(pixel, GAMMA, load(gammas, p))
    put(pixel, SHRINK, shrink)
    put(pixel, SQUARES, square)
    put(pixel, MISFIT, kept * kept * square)
    put(pixel, ENERGY, shrink * shrink * norm * square)


@inner
def build_problem(
    a: np.ndarray,
    p: int,
    projected: np.ndarray,
    MM: np.ndarray,
    pixel: np.ndarray,
    half: np.ndarray,
    G: np.ndarray,
    b: np.ndarray,
) -> None:
    """G = WᵀW and b = Wᵀy for W = M + t aᵀ, given Mᵀr in ``projected``. ``half`` is scratch."""
    K = a.shape[0]
    shrink, along = load(pixel, SHRINK), load(pixel, SQUARES)
    curve = fill(a, 0.5) * shrink * along
    for k in range(K):
        g, share = load(projected, k * BATCH + p), load(a, k * LANES)
        along += g * share
        put(half, k * LANES, shrink * (g + curve * share))
    along *= shrink  # tᵀy
    for i in range(K):
        share, own = load(a, i * LANES), load(half, i * LANES)
        value = load(projected, i * BATCH + p) + along * share
        for j in range(K):
            value += fill(a, at(MM, i * K + j)) * load(a, j * LANES)
        put(b, i * LANES, value)
        for j in range(i + 1):
            entry = fill(a, at(MM, i * K + j)) + own * load(a, j * LANES)
            put(G, (i * K + j) * LANES, entry + share * load(half, j * LANES))


@inner
def collect(
    a: np.ndarray,
    x: np.ndarray,
    p: int,
    pixel: np.ndarray,
    products: np.ndarray,
    scratch: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add x xᵀ and a xᵀ to ``products`` (2, K, K, LANES), and weigh the residuals.

    y − dM x = M a + (1 − a·x / (γ + ‖a‖²)) r, so ``weights`` gets that factor times x.
    """
    K = a.shape[0]
    overlap = fill(a, 0.0)
    for i in range(K):
        old, new = load(a, i * LANES), load(x, i * LANES)
        overlap += old * new
        for j in range(i + 1):
            cell = (i * K + j) * LANES
            put(products, cell, load(products, cell) + new * load(x, j * LANES))
        for j in range(K):
            cell = ((K + i) * K + j) * LANES
            put(products, cell, load(products, cell) + old * load(x, j * LANES))
    kept = fill(a, 1.0) - overlap * load(pixel, SHRINK)
    for k in range(K):
        put(scratch, 0, kept * load(x, k * LANES))
        for lane in range(LANES):
            put(weights, k * BATCH + p + lane, at(scratch, lane))
