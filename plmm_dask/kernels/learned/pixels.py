"""What is asked of each pixel: its own best abundances, its scores, and what it teaches.

``pixels`` are (groups, D, LANES), as `system` describes them. Other arrays over the pixels are
grouped in the same way.
"""

import numpy as np

from ..compile import inner, kernel
from ..inverse import deviations, pivot
from ..quadratic import times
from ..simd import LANES, fill, load, maximum, put, root, splat
from .system import (
    DARKEST,
    System,
    abundances_problem,
    amounts_problem,
    eliminate,
    misfit,
    reweigh,
    weigh,
)

ROUNDS = 4
"""Of reweighting, from equal shares. Another moves the abundances by far less than their error."""


@inner
def _copy(source: np.ndarray, target: np.ndarray, offset: int) -> None:
    for k in range(0, source.size, LANES):
        put(target, offset + k, load(source, k))


@kernel
def reduce(system: System, pixels: np.ndarray, out: np.ndarray) -> None:
    """Each pixel's cost as a quadratic: its minimiser â, the gradient and the cost there, and G.

    ``out`` gets 2 K + 1 numbers, and then G's lower triangle by rows.
    """
    K = system.x.shape[0]
    for group in range(pixels.shape[0]):
        for k in range(0, K * LANES, LANES):
            put(system.x, k, fill(out, 1 / K))
            put(system.variances, k, fill(out, 0.0))
        for _ in range(ROUNDS):
            reweigh(system, pixels[group])
        own, cell = out[group], 2 * K * LANES
        put(own, cell, abundances_problem(system))
        _copy(system.x, own, 0)
        _copy(system.b, own, K * LANES)
        for i in range(K):
            for j in range(i + 1):
                cell += LANES
                put(own, cell, load(system.G, (i * K + j) * LANES))


@kernel
def explain(
    system: System, pixels: np.ndarray, A: np.ndarray, smoothing: float, out: np.ndarray
) -> None:
    """Given the abundances: the R scores, the illumination, and each abundance's deviation.

    ``smoothing`` is the precision that its neighbours lend a pixel.
    """
    x, F, gram, K = system.x, system.factor, system.gram, system.x.shape[0]
    D, zero, darkest = F.shape[1], fill(x, 0.0), fill(x, DARKEST)
    R = D - 1 - K
    for group in range(pixels.shape[0]):
        a, own = A[group], out[group]
        top = bottom = fill(x, 1.0)
        for i in range(K):
            top += load(a, i * LANES) * load(pixels[group], (R + i) * LANES)
            for j in range(K):
                entry = splat(gram, (R + i) * D + R + j)
                bottom += entry * load(a, i * LANES) * load(a, j * LANES)
        for k in range(0, K * LANES, LANES):  # S at the least-squares illumination
            put(x, k, load(a, k) * maximum(top / bottom, darkest))
            put(system.variances, k, zero)
        weigh(system)
        eliminate(system, pixels[group])
        amounts_problem(system)
        top = zero
        for k in range(0, K * LANES, LANES):
            top += load(a, k) * load(system.b, k)
        s = maximum(top / times(system.G, a, system.column), darkest)
        put(own, R * LANES, s)
        for k in range(0, K * LANES, LANES):
            put(x, k, load(a, k) * s)
        for j in range(R - 1, -1, -1):
            value = load(F, ((D - 1) * D + j) * LANES)
            for k in range(K):
                value -= load(F, ((R + k) * D + j) * LANES) * load(x, k * LANES)
            for i in range(j + 1, R):
                value -= load(F, (i * D + j) * LANES) * load(own, i * LANES)
            put(own, j * LANES, value * load(F, j * (D + 1) * LANES))
        abundances_problem(system)
        for k in range(0, K * LANES, LANES):
            put(system.G, k * (K + 1), load(system.G, k * (K + 1)) + fill(x, smoothing))
        deviations(system.G, system.b, a, system.small, system.column)
        _copy(system.b, own, (R + 1) * LANES)


@kernel
def expect(
    system: System,
    pixels: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    H: np.ndarray,
    means: np.ndarray,
    sums: np.ndarray,
) -> None:
    """One round for each pixel, and the posterior of (z, x) in it, were x free of its bounds.

    ``state`` holds x and its variances, which are replaced. ``means`` gets the posterior means, the
    same times their precisions' roots, and the misfit. ``sums`` (2, D, D, LANES) adds up the
    weighted covariances: as they are, and with each row times its precision. ``H`` is scratch.
    """
    x, D, K = system.x, H.shape[0], system.x.shape[0]
    R, one, prior = D - 1 - K, fill(x, 1.0), fill(x, 1 / system.spread)
    for group in range(pixels.shape[0]):
        _copy(state[group, :K], x, 0)
        _copy(state[group, K:], system.variances, 0)
        reweigh(system, pixels[group])
        _copy(x, state[group], 0)
        _copy(system.variances, state[group], K * LANES)
        put(means[group], (2 * D - 2) * LANES, misfit(system))
        for i in range(D - 1):
            for j in range(i + 1):
                entry = splat(system.gram, i * D + j)
                put(H, (i * D + j) * LANES, entry + prior if j >= R else entry)
            # A weak pull toward x keeps endmembers that cannot be told apart in their place.
            own, last = i * (D + 1) * LANES, load(pixels[group], i * LANES)
            put(H, own, load(H, own) + (load(system.precisions, i * LANES) if i < R else one))
            pull = prior + load(x, (i - R) * LANES) if i >= R else fill(x, 0.0)
            put(H, ((D - 1) * D + i) * LANES, last + pull)
        pivot(H, 0, D - 1, system.column)
        weight = load(weights, group * LANES)
        for i in range(D - 1):
            precision = load(system.precisions, i * LANES) if i < R else one
            mean = load(H, ((D - 1) * D + i) * LANES)
            put(means[group], i * LANES, mean)
            put(means[group], (D - 1 + i) * LANES, mean * root(precision))
            for cell in range(i * D * LANES, (i * D + i + 1) * LANES, LANES):
                value, scaled = weight * load(H, cell), D * D * LANES + cell
                put(sums, cell, load(sums, cell) - value)
                put(sums, scaled, load(sums, scaled) - value * precision)
