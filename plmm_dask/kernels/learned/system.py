"""The equations of eight pixels under y = M x + U z + noise, one in each vector lane.

x = s a holds the abundances times the pixel's illumination s, whose prior is N(1, spread). Each of
the R modes in U belongs to one material, and its score z has the variance x_k². With the noise
whitened away, a pixel is its projections on [U M] and its own square: D = R + K + 1 numbers.
Eliminating z leaves MᵀS⁻¹M, MᵀS⁻¹y and yᵀS⁻¹y, by Woodbury's identity.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import quadratic
from ..compile import aligned, frozen, inner
from ..inverse import PRIOR, pivot
from ..quadratic import times
from ..simd import LANES, fill, load, maximum, put, root, splat

SUNLIT = 0.85
"""Below this illumination a pixel is partly in shade, whose light has another colour."""
DARKEST = 1e-6


class System(NamedTuple):
    """The model, and memory for eight pixels.

    ``gram`` (D + 3, D) holds the products of [U M], and zeros. Each material has ``rank`` modes, of
    which the last is the colour of shade. ``typical`` is the misfit yᵀS⁻¹y of an ordinary pixel.
    """

    gram: np.ndarray
    rank: int
    spread: float
    typical: float
    precisions: np.ndarray
    factor: np.ndarray
    G: np.ndarray
    b: np.ndarray
    x: np.ndarray
    variances: np.ndarray
    small: np.ndarray
    column: np.ndarray
    work: np.ndarray


def allocate(gram: np.ndarray, K: int, spread: float, typical: float) -> System:
    """``gram`` (D − 1, D − 1) is [U M]ᵀ[U M], whitened."""
    D = len(gram) + 1
    return System(
        gram=frozen(np.pad(gram, ((0, 4), (0, 1))), np.float64),
        rank=(D - 1 - K) // K,
        spread=float(spread),
        typical=float(typical),
        precisions=aligned(D, LANES),
        factor=aligned(D + 3, D, LANES),
        G=aligned(K, K, LANES),
        b=aligned(K, LANES),
        x=aligned(K, LANES),
        variances=aligned(K, LANES),
        small=aligned(K + 1, K + 1, LANES),
        column=aligned(D, LANES),
        work=quadratic.workspace(K),
    )


@inner
def illumination(x: np.ndarray) -> Any:
    """s = Σx."""
    s = fill(x, 0.0)
    for k in range(0, x.size, LANES):
        s += load(x, k)
    return maximum(s, fill(x, DARKEST))


@inner
def weigh(system: System) -> None:
    """Set each score's precision from x_k² + Var(x_k), so that a material at zero can return."""
    x, rank = system.x, system.rank
    one, tiny = fill(x, 1.0), fill(x, 1e-30)
    shade = maximum(fill(x, SUNLIT) - illumination(x), fill(x, 0.0))
    for k in range(x.shape[0]):
        weight = load(x, k * LANES) * load(x, k * LANES) + load(system.variances, k * LANES)
        for j in range(k * rank, (k + 1) * rank - 1):
            put(system.precisions, j * LANES, one / (weight + tiny))
        put(system.precisions, ((k + 1) * rank - 1) * LANES, one / (weight * shade * shade + tiny))


@inner
def eliminate(system: System, pixel: np.ndarray) -> None:
    """Cholesky's factor for the R scores, with inverse pivots, and the Schur complement after it.

    ``pixel`` (D, LANES) is the matrix's last row. Four rows share each load of a column.
    """
    F, gram = system.factor, system.gram
    D = F.shape[1]
    R, n = D - 1 - system.x.shape[0], D * LANES
    one = fill(F, 1.0)
    for j in range(D):
        own, end, scale = j * n, min(j, R) * LANES, one
        for i in range(j, D, 4):
            row, cell = i * n, i * D + j
            v0, v1 = splat(gram, cell), splat(gram, cell + D)
            v2, v3 = splat(gram, cell + 2 * D), splat(gram, cell + 3 * D)
            for k in range(0, end, LANES):
                known = load(F, own + k)
                v0 -= known * load(F, row + k)
                v1 -= known * load(F, row + n + k)
                v2 -= known * load(F, row + 2 * n + k)
                v3 -= known * load(F, row + 3 * n + k)
            if i == j and j < R:
                precision = load(system.precisions, j * LANES)
                scale = one / root(maximum(v0, fill(F, 0.0)) + precision)
                v0 = one
            cell *= LANES
            put(F, cell, v0 * scale)
            put(F, cell + n, v1 * scale)
            put(F, cell + 2 * n, v2 * scale)
            put(F, cell + 3 * n, v3 * scale)
        last = (D - 1) * n + j * LANES
        put(F, last, load(F, last) + load(pixel, j * LANES) * scale)


@inner
def amounts_problem(system: System) -> None:
    """After `eliminate`: G and b of the cost ½ xᵀGx − bᵀx, the prior of Σx included."""
    F, K = system.factor, system.x.shape[0]
    D, prior = F.shape[1], fill(F, 1 / system.spread)
    R = D - 1 - K
    for i in range(K):
        put(system.b, i * LANES, load(F, ((D - 1) * D + R + i) * LANES) + prior)
        for j in range(i + 1):
            put(system.G, (i * K + j) * LANES, load(F, ((R + i) * D + R + j) * LANES) + prior)


@inner
def misfit(system: System) -> Any:
    """After `amounts_problem`: twice the cost of x. Leaves G x in ``column``."""
    x, D = system.x, system.factor.shape[1]
    value = times(system.G, x, system.column) + fill(x, 1 / system.spread)
    for k in range(0, x.size, LANES):
        value -= fill(x, 2.0) * load(system.b, k) * load(x, k)
    return maximum(value + load(system.factor, (D * D - 1) * LANES), fill(x, 0.0))


@inner
def reweigh(system: System, pixel: np.ndarray) -> None:
    """One round: the x ≥ 0 that is best under S from the previous x, and its variances."""
    x, G, H, K = system.x, system.G, system.small, system.x.shape[0]
    weigh(system)
    eliminate(system, pixel)
    amounts_problem(system)
    s = illumination(x)
    for i in range(K):
        for j in range(i + 1):
            put(H, (i * (K + 1) + j) * LANES, load(G, (i * K + j) * LANES))
        put(H, i * (K + 2) * LANES, load(H, i * (K + 2) * LANES) + fill(x, PRIOR) / (s * s))
    pivot(H, 0, K, system.column)
    for k in range(K):
        variance = fill(x, 0.0) - load(H, k * (K + 2) * LANES)
        put(system.variances, k * LANES, maximum(variance, fill(x, 0.0)))
    quadratic.solve(G, system.b, x, system.work, False)
    amounts_problem(system)


@inner
def abundances_problem(system: System) -> Any:
    """After `amounts_problem`: the cost around a = x / s, with s free to follow a.

    Leaves a in ``x``, the curvature in ``G`` and the gradient in ``b``, and returns the cost. All
    are divided by the pixel's misfit over the typical one, averaged with 1, so a pixel that fits
    badly counts as less precise, and no pixel costs more than twice the typical.
    """
    x, G, b, along, K = system.x, system.G, system.b, system.column, system.x.shape[0]
    unlit = maximum(fill(x, 2 * DARKEST) - illumination(x), fill(x, 0.0))
    for k in range(0, K * LANES, LANES):  # a pixel with no light at all could be anything
        put(x, k, load(x, k) + unlit)
    s, square = illumination(x), misfit(system)
    trust = fill(x, 2.0) / (fill(x, 1.0) + square / fill(x, system.typical))
    inverse = fill(x, 1.0) / times(G, x, along)
    for i in range(K):
        own = load(along, i * LANES)
        put(b, i * LANES, (own - load(b, i * LANES)) * s * trust)
        put(x, i * LANES, load(x, i * LANES) / s)
        for j in range(i + 1):
            cell = (i * K + j) * LANES
            put(G, cell, (load(G, cell) - own * load(along, j * LANES) * inverse) * s * s * trust)
    return fill(x, 0.5) * square * trust
