"""Many endmembers, few of them in any pixel: a solver whose cost follows those few.

It minimises ½ xᵀGx − bᵀx over x ≥ 0, with or without Σx = 1, by Lawson and Hanson's active-set
method. A Cholesky factor of the active rows grows and shrinks with the set.
"""

import numpy as np

from .compile import aligned, frozen, in_vectors, inner, kernel
from .simd import LANES, any_less, at, fill, load, minimum, put, smallest, splat

MANY = 16
"""Above this many endmembers, a cold start is faster here than in `quadratic`."""


def solve_cold(G: np.ndarray, B: np.ndarray, simplex: bool) -> np.ndarray:
    """The minimiser (n, K) for each row b of ``B``."""
    K, size = len(G), float(G.diagonal().max()) or 1.0
    # A constant added to G changes nothing on the simplex, but an all-zero endmember needs it.
    G = frozen(in_vectors(G / size + simplex, np.dtype(np.float64)))
    X, active, slopes = np.zeros(B.shape), np.zeros(K, np.intp), aligned(2, G.shape[1])
    slopes[:] = np.inf
    _solve_cold(G, frozen(B / size, np.float64), simplex, X, active, slopes, np.zeros((K + 3, K)))
    return X


@kernel
def _solve_cold(
    G: np.ndarray,
    B: np.ndarray,
    simplex: bool,
    X: np.ndarray,
    active: np.ndarray,
    slopes: np.ndarray,
    work: np.ndarray,
) -> None:
    K, width = G.shape
    slope, at_zero, trial = slopes[0], slopes[1], work[K + 2]
    for n in range(B.shape[0]):
        b, x, count, level, least = B[n], X[n], 0, 0.0, 0.0
        for k in range(K):
            least, at_zero[k] = max(least, 1e-13 * abs(b[k])), -b[k]
            slope[k] = 0.5 * G[k, k] * simplex - b[k]  # on the simplex, the best vertex goes first
        for _ in range(10 * K):
            best = _lowest(slope)
            if slope[best] - level >= -least and (count or not simplex):
                break
            active[count] = best
            if not _extend(G, b, active, count, work):
                slope[best] = np.inf  # a mixture of the active ones, as far as rounding can tell
                continue
            count += 1
            while True:
                level = _face(count, simplex, work)
                step, blocked = 1.0, -1
                for i in range(count):
                    own = x[active[i]]
                    if trial[i] < 0 and own <= step * (own - trial[i]):
                        step, blocked = own / (own - trial[i]), i
                for i in range(count):
                    x[active[i]] = max(0.0, x[active[i]] + step * (trial[i] - x[active[i]]))
                if blocked < 0:
                    break
                x[active[blocked]], count = 0.0, count - 1
                for i in range(blocked, count):
                    active[i] = active[i + 1]
                    _extend(G, b, active, i, work)
            for k in range(0, width, LANES):
                value = load(at_zero, k)
                for i in range(count):
                    value += splat(x, at(active, i)) * load(G, at(active, i) * width + k)
                put(slope, k, value)
            for i in range(count):
                slope[active[i]] = np.inf
            if x[best] == 0:
                slope[best] = np.inf


@inner
def _lowest(values: np.ndarray) -> int:
    """Where the first of the least values is."""
    low = load(values, 0)
    for k in range(LANES, values.size, LANES):
        low = minimum(low, load(values, k))
    least, k = smallest(low), 0
    while any_less(fill(values, least), load(values, k)) == 2**LANES - 1:
        k += LANES
    while at(values, k) > least:
        k += 1
    return k


@inner
def _extend(G: np.ndarray, b: np.ndarray, active: np.ndarray, i: int, work: np.ndarray) -> bool:
    """Row i of the factor, with its inverse pivot, and of b and the ones behind it."""
    K, k, row = G.shape[0], active[i], work[i]
    pivot, pull, one = G[k, k], b[k], 1.0
    for j in range(i):
        value, other = G[k, active[j]], work[j]
        for m in range(j):
            value -= row[m] * other[m]
        row[j] = value = value * other[j]
        pivot, pull, one = pivot - value**2, pull - value * work[K, j], one - value * work[K + 1, j]
    row[i] = 1 / np.sqrt(max(pivot, 1e-14))
    work[K, i], work[K + 1, i] = pull * row[i], one * row[i]
    return pivot > 1e-14


@inner
def _face(count: int, simplex: bool, work: np.ndarray) -> float:
    """Write the minimiser over the active set to the last row; return the multiplier of Σx = 1."""
    K = work.shape[1]
    pulls, ones, trial = work[K], work[K + 1], work[K + 2]
    reach, weight = 0.0, 0.0
    for i in range(count):
        reach, weight = reach + ones[i] * pulls[i], weight + ones[i] * ones[i]
    level = (1 - reach) / weight if simplex else 0.0
    for i in range(count):
        trial[i] = pulls[i] + level * ones[i]
    for i in range(count - 1, -1, -1):
        row = work[i]
        trial[i] = value = trial[i] * row[i]
        for j in range(i):
            trial[j] -= row[j] * value
    return level
