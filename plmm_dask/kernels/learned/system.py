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
from ..simd import LANES, any_less, at, fill, load, maximum, put, root, splat

SUNLIT = 0.85
"""Below this illumination a pixel is partly in shade, whose light has another colour."""
DARKEST = 1e-6
_NEGLIGIBLE = 1e-14
"""A mode whose square is this small against its precision in all eight pixels is passed over."""


class System(NamedTuple):
    """The model, and memory for eight pixels.

    ``gram`` (D, D) holds the products of [U M], and zeros. Each material has ``rank`` modes, of
    which the last is the colour of shade. ``typical`` is the misfit yᵀS⁻¹y of an ordinary pixel.
    ``modes`` names the row of ``gram`` behind each row of ``factor``.
    """

    gram: np.ndarray
    rank: int
    spread: float
    typical: float
    pixel: np.ndarray
    precisions: np.ndarray
    modes: np.ndarray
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
        gram=frozen(np.pad(gram, (0, 1)), np.float64),
        rank=(D - 1 - K) // K,
        spread=float(spread),
        typical=float(typical),
        pixel=aligned(D, LANES),
        precisions=aligned(D, LANES),
        modes=np.minimum(np.arange(D + 3), D - 1),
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
def eliminate(system: System) -> int:
    """Cholesky's factor for the R scores, with inverse pivots, and the Schur complement after it.

    ``pixel`` is the matrix's last row. The modes that count are moved up against the endmembers,
    and the row of the first is returned. Two columns are made at a time, and each entry is stored
    once.
    """
    F, gram, modes, pixel = system.factor, system.gram, system.modes, system.pixel
    D, zero, one = F.shape[1], fill(F, 0.0), fill(F, 1.0)
    first = R = D - 1 - system.x.shape[0]
    for mode in range(R - 1, -1, -1):
        least = load(system.precisions, mode * LANES) * fill(F, _NEGLIGIBLE)
        if any_less(least, splat(gram, mode * (D + 1))):
            first -= 1
            put(modes, first, mode)
    n = D * LANES
    last = (D - 1) * n
    for j in range(first, D, 2):
        left, right = j * LANES, min(j + 1, D - 1) * LANES
        known = range(first * LANES, min(j, R) * LANES, LANES)
        this, that = at(modes, j), at(modes, j + 1)
        top, below = splat(gram, this * (D + 1)), splat(gram, this * D + that)
        second = splat(gram, that * (D + 1))
        y0, y1 = load(pixel, this * LANES), load(pixel, that * LANES)
        for k in known:
            u, w, y = load(F, j * n + k), load(F, (j + 1) * n + k), load(F, last + k)
            top, below, second = top - u * u, below - u * w, second - w * w
            y0, y1 = y0 - y * u, y1 - y * w
        s0, s1, link = one, one, zero  # past the modes, columns stay as they are
        if j < R:
            top = s0 = one / root(maximum(top, zero) + load(system.precisions, this * LANES))
            link = below = below * s0
            second -= below * below
        if j + 1 < R:
            second = s1 = one / root(maximum(second, zero) + load(system.precisions, that * LANES))
        put(F, j * n + left, top)
        put(F, (j + 1) * n + left, below)
        put(F, (j + 1) * n + right, second)
        for i in range(j + 2, D - 1, 3):
            row, m0, m1, m2 = i * n, at(modes, i), at(modes, i + 1), at(modes, i + 2)
            a0, b0 = splat(gram, this * D + m0), splat(gram, that * D + m0)
            a1, b1 = splat(gram, this * D + m1), splat(gram, that * D + m1)
            a2, b2 = splat(gram, this * D + m2), splat(gram, that * D + m2)
            for k in known:
                u, w, y = load(F, j * n + k), load(F, (j + 1) * n + k), load(F, row + k)
                a0, b0 = a0 - y * u, b0 - y * w
                y = load(F, row + n + k)
                a1, b1 = a1 - y * u, b1 - y * w
                y = load(F, row + 2 * n + k)
                a2, b2 = a2 - y * u, b2 - y * w
            a0, a1, a2 = a0 * s0, a1 * s0, a2 * s0
            put(F, row + left, a0)
            put(F, row + right, (b0 - a0 * link) * s1)
            put(F, row + n + left, a1)
            put(F, row + n + right, (b1 - a1 * link) * s1)
            put(F, row + 2 * n + left, a2)
            put(F, row + 2 * n + right, (b2 - a2 * link) * s1)
        y0 *= s0  # only now, since the rows above may have run into the last
        put(F, last + right, (y1 - y0 * link) * s1)
        put(F, last + left, y0)
    return first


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
def reweigh(system: System) -> None:
    """One round: the x ≥ 0 that is best under S from the previous x, and its variances."""
    x, G, H, K = system.x, system.G, system.small, system.x.shape[0]
    weigh(system)
    eliminate(system)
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
