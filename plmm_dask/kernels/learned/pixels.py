"""What is asked of each pixel: its own best abundances, its scores, and what it teaches.

``pixels`` are (D, n), as `system` describes them. Other arrays over them are in `columns` too.
"""

import numpy as np

from ..compile import kernel
from ..inverse import PRIOR, deviations, pivot
from ..quadratic import solve_shared, times
from ..simd import LANES, at, fill, load, maximum, put, root, splat
from .columns import deliver, fetch, in_columns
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


def first_round(system: System, pixels: np.ndarray) -> np.ndarray:
    """x and its variances after the round from equal shares, in which all pixels have one S."""
    K, rank, gram = len(system.x), system.rank, system.gram[:-1, :-1]
    R, sunlit = K * rank, np.flatnonzero(np.arange(K * rank) % rank < rank - 1)
    scores = gram[np.ix_(sunlit, sunlit)] + K**2 * np.eye(len(sunlit))
    weights = np.eye(K, R + K, R)
    weights[:, sunlit] = -np.linalg.solve(scores, gram[sunlit, R:]).T
    G, B = weights @ gram[:, R:] + 1 / system.spread, weights @ pixels[:-1] + 1 / system.spread
    variances = np.maximum(np.linalg.inv(G + PRIOR * np.eye(K)).diagonal(), 0)
    X = solve_shared(G, B.T, np.array(1 / K), simplex=False)
    return in_columns(np.hstack([X, np.broadcast_to(variances, X.shape)]))


@kernel
def reduce(system: System, pixels: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    """Each pixel's cost as a quadratic: its minimiser â, the gradient and the cost there, and G.

    ``state`` holds x and its variances after the first round. ``out`` gets 2 K + 1 numbers, and
    then G's lower triangle by rows.
    """
    K, n = system.x.shape[0], pixels.shape[1]
    for p in range(0, n, LANES):
        fetch(pixels, 0, p, system.pixel)
        fetch(state, 0, p, system.x)
        fetch(state, K, p, system.variances)
        for _ in range(ROUNDS - 1):
            reweigh(system)
        cell = 2 * K * n + p
        put(out, cell, abundances_problem(system))
        deliver(system.x, out, 0, p)
        deliver(system.b, out, K, p)
        for i in range(K):
            for j in range(i + 1):
                cell += n
                put(out, cell, load(system.G, (i * K + j) * LANES))


@kernel
def explain(
    system: System, pixels: np.ndarray, A: np.ndarray, smoothing: float, out: np.ndarray
) -> None:
    """Given the abundances: the R scores, the illumination, and each abundance's deviation.

    ``smoothing`` is the precision that its neighbours lend a pixel. ``out`` must hold zeros.
    """
    x, F, gram, K = system.x, system.factor, system.gram, system.x.shape[0]
    D, n, zero, darkest = F.shape[1], pixels.shape[1], fill(x, 0.0), fill(x, DARKEST)
    R, a, scores = D - 1 - K, system.variances, system.pixel
    for p in range(0, n, LANES):
        fetch(pixels, 0, p, system.pixel)
        fetch(A, 0, p, a)
        top = bottom = fill(x, 1.0)
        for i in range(K):
            top += load(a, i * LANES) * load(system.pixel, (R + i) * LANES)
            for j in range(K):
                entry = splat(gram, (R + i) * D + R + j)
                bottom += entry * load(a, i * LANES) * load(a, j * LANES)
        for k in range(0, K * LANES, LANES):  # S at the least-squares illumination
            put(x, k, load(a, k) * maximum(top / bottom, darkest))
            put(system.variances, k, zero)
        weigh(system)
        first = eliminate(system)
        amounts_problem(system)
        fetch(A, 0, p, a)
        top = zero
        for k in range(0, K * LANES, LANES):
            top += load(a, k) * load(system.b, k)
        s = maximum(top / times(system.G, a, system.column), darkest)
        put(out, R * n + p, s)
        for k in range(0, K * LANES, LANES):
            put(x, k, load(a, k) * s)
        for j in range(first, R):
            value = load(F, ((D - 1) * D + j) * LANES)
            for k in range(K):
                value -= load(F, ((R + k) * D + j) * LANES) * load(x, k * LANES)
            put(scores, j * LANES, value)
        for i in range(R - 1, first - 1, -1):
            value = load(scores, i * LANES) * load(F, i * (D + 1) * LANES)
            put(out, at(system.modes, i) * n + p, value)
            for j in range(first * LANES, i * LANES, LANES):
                put(scores, j, load(scores, j) - load(F, i * D * LANES + j) * value)
        abundances_problem(system)
        for k in range(0, K * LANES, LANES):
            put(system.G, k * (K + 1), load(system.G, k * (K + 1)) + fill(x, smoothing))
        deviations(system.G, system.b, a, system.small, system.column)
        deliver(system.b, out, R + 1, p)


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
    x, D, K, n = system.x, H.shape[0], system.x.shape[0], pixels.shape[1]
    R, one, prior = D - 1 - K, fill(x, 1.0), fill(x, 1 / system.spread)
    for p in range(0, n, LANES):
        fetch(pixels, 0, p, system.pixel)
        fetch(state, 0, p, x)
        fetch(state, K, p, system.variances)
        reweigh(system)
        deliver(x, state, 0, p)
        deliver(system.variances, state, K, p)
        put(means, (2 * D - 2) * n + p, misfit(system))
        for i in range(D - 1):
            for j in range(i + 1):
                entry = splat(system.gram, i * D + j)
                put(H, (i * D + j) * LANES, entry + prior if j >= R else entry)
            # A weak pull toward x keeps endmembers that cannot be told apart in their place.
            own, last = i * (D + 1) * LANES, load(system.pixel, i * LANES)
            put(H, own, load(H, own) + (load(system.precisions, i * LANES) if i < R else one))
            pull = prior + load(x, (i - R) * LANES) if i >= R else fill(x, 0.0)
            put(H, ((D - 1) * D + i) * LANES, last + pull)
        pivot(H, 0, D - 1, system.column)
        weight = load(weights, p)
        for i in range(D - 1):
            precision = load(system.precisions, i * LANES) if i < R else one
            mean = load(H, ((D - 1) * D + i) * LANES)
            put(means, i * n + p, mean)
            put(means, (D - 1 + i) * n + p, mean * root(precision))
            for cell in range(i * D * LANES, (i * D + i + 1) * LANES, LANES):
                value, scaled = weight * load(H, cell), D * D * LANES + cell
                put(sums, cell, load(sums, cell) - value)
                put(sums, scaled, load(sums, scaled) - value * precision)
