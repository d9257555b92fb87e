"""The A step on pixels that `pixels.reduce` has turned into quadratics."""

import numpy as np

from .. import quadratic
from ..compile import aligned, frozen, kernel
from ..grid import Visits, add_smoothness, store
from ..quadratic import times
from ..simd import LANES, at, fill, load, maximum, put


def sweep(Q: np.ndarray, A: np.ndarray, visits: Visits, alpha: float, step: bool) -> float:
    """The cost of the visited pixels; if ``step``, they then take their A step in ``A``."""
    K = A.shape[1]
    memory = aligned(Q.shape[1] + 4 * K + 1, LANES), aligned(K, K, LANES), quadratic.workspace(K)
    # Rounding to the tiles' precision must not leave G with a negative curvature.
    weights = float(alpha), 4 * K * float(np.finfo(Q.dtype).eps)
    order, runs, cells = frozen(visits.order), frozen(visits.runs), np.zeros(LANES, np.intp)
    return _sweep(frozen(Q), A, order, runs, visits.stride, weights, step, cells, *memory)


@kernel
def _sweep(
    Q: np.ndarray,
    A: np.ndarray,
    order: np.ndarray,
    runs: np.ndarray,
    stride: int,
    weights: tuple[float, float],
    step: bool,
    cells: np.ndarray,
    memory: np.ndarray,
    G: np.ndarray,
    work: np.ndarray,
) -> float:
    K, depth, cost = A.shape[1], Q.shape[1], 0.0
    alpha, rounding = weights
    best, slope, rest = memory[:K], memory[K : 2 * K], memory[depth:]
    x, b, apart, scratch = rest[:K], rest[K : 2 * K], rest[2 * K : 3 * K], rest[3 * K :]
    for run in range(runs.size - 1):
        for first in range(runs[run], runs[run + 1], LANES):
            live = min(LANES, runs[run + 1] - first)
            for lane in range(LANES):
                entry = first + min(lane, live - 1)
                row, cell = at(order, 2 * entry) * depth, at(order, 2 * entry + 1)
                put(cells, lane, cell)
                for i in range(depth):
                    put(memory, i * LANES + lane, at(Q, row + i))
                for k in range(K):
                    put(x, k * LANES + lane, at(A, cell * K + k))
            value, largest, entry = load(memory, 2 * K * LANES), fill(x, 0.0), 2 * K * LANES
            for i in range(K):
                put(apart, i * LANES, load(x, i * LANES) - load(best, i * LANES))
                value += load(apart, i * LANES) * load(slope, i * LANES)
                for j in range(i + 1):
                    entry += LANES
                    put(G, (i * K + j) * LANES, load(memory, entry))
                largest = maximum(largest, load(memory, entry))
            for k in range(0, K * LANES, LANES):
                put(G, k * (K + 1), load(G, k * (K + 1)) + largest * fill(x, rounding))
            put(scratch, 0, value + fill(x, 0.5) * times(G, apart, b))
            for lane in range(live):
                cost += at(scratch, lane)
            if step and alpha > 0:
                times(G, best, b)
                for k in range(0, K * LANES, LANES):
                    put(b, k, load(b, k) - load(slope, k))
                add_smoothness(A, cells, stride, alpha, scratch, G, b)
                quadratic.solve(G, b, x, work, True)
                store(x, A, cells, live)
    return cost
