"""A result's maps, from the same steps as the fast solver's pass."""

from typing import NamedTuple

import numpy as np

from ..compile import aligned, frozen, kernel, wide
from ..inverse import deviations
from ..simd import LANES, at, fill, gather, load, put, splat
from . import bands, bounded
from .bands import BATCH
from .batch import Batch, allocate, in_triples, load_batch
from .dense import effective_gammas
from .parameters import Parameters


class Probes(NamedTuple):
    """How a residual r gives the uncertainty of its pixel's abundances.

    The first K ``axes`` (L, K + any) give the cost's slope. The variance of the noise is the mean
    square of r along the others, plus ``least``, and the curvature is ``G`` over that.
    """

    axes: np.ndarray
    G: np.ndarray
    least: float


def measure(Y: np.ndarray, A: np.ndarray, model: Parameters, probes: Probes) -> np.ndarray:
    """For spectra (n, L) with abundances (n, K), an array (n, 2 K + 2); NaN where they are.

    It holds the root mean squares over the bands of each column of dM, of the misfit and of
    y − M a, and then the deviations of the abundances.
    """
    K, rows = A.shape[1], np.flatnonzero(~np.isnan(A[:, 0]))
    order, A = frozen(np.stack([rows, rows], axis=1)), frozen(A, Y.dtype)
    gammas, out = (
        effective_gammas(Y, A, order, model),
        np.full((len(Y), 2 * K + 2), np.nan, Y.dtype),
    )
    axes, batch = in_triples(probes.axes, Y.dtype), allocate(model.endmembers, Y.dtype)
    numbers = Y.shape[1], probes.axes.shape[1], float(probes.least)
    small = [aligned(K, LANES) for _ in range(2)] + [aligned(K + 1, LANES)]
    memory = aligned(len(axes), BATCH), *small, aligned(K, K, LANES), aligned(K + 1, K + 1, LANES)
    G = frozen(probes.G, np.float64)
    _measure(wide(Y), A, order, frozen(gammas), axes, G, numbers, batch, memory, out)
    return out


@kernel
def _measure(
    Y: np.ndarray,
    A: np.ndarray,
    order: np.ndarray,
    gammas: np.ndarray,
    axes: np.ndarray,
    shared: np.ndarray,
    numbers: tuple[int, int, float],
    batch: Batch,
    memory: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    (L, probes, least), (along, a, slope, column, G, H) = numbers, memory
    K, depth, cells = A.shape[1], out.shape[1], batch.cells
    for first in range(0, order.shape[0], BATCH):
        live = min(BATCH, order.shape[0] - first)
        count = load_batch(Y, A, order, gammas, first, live, batch)
        bands.project(batch.R, count, axes, along)
        for p in range(0, live, LANES):
            variance = fill(a, 0.0)
            for k in range(K, probes):
                variance += load(along, k * BATCH + p) * load(along, k * BATCH + p)
            weight = fill(a, 1.0) / (variance * fill(a, 1 / (probes - K)) + fill(a, least))
            for i in range(K):
                put(a, i * LANES, gather(batch.old, i * BATCH + p, 1))
                put(slope, i * LANES, fill(a, 0.0) - load(along, i * BATCH + p) * weight)
                for j in range(i + 1):
                    put(G, (i * K + j) * LANES, splat(shared, i * K + j) * weight)
            deviations(G, slope, a, H, column)
            for lane in range(min(LANES, live - p)):
                for k in range(K):
                    put(out, at(cells, p + lane) * depth + K + 2 + k, at(slope, k * LANES + lane))
        bands.squares(batch.R, count, batch.squares)
        for p in range(live):
            put(out, at(cells, p) * depth + K + 1, np.sqrt(at(batch.squares, p) / L))
        rows = bounded.hold(batch, live, count)[0]
        if rows > count:
            bands.squares(batch.R, count, batch.squares)
        for p in range(live):
            size, kept = np.sqrt(at(batch.squares, p) / L), 1.0
            for k in range(K):
                share = np.float64(at(batch.old, k * BATCH + p))
                put(out, at(cells, p) * depth + k, size * share * at(batch.shrinks, p))
                kept -= share * share * at(batch.shrinks, p)
            put(out, at(cells, p) * depth + K, size * kept)
        for row in range(count, rows):
            cell = at(cells, at(batch.owners, 2 * row)) * depth + at(batch.owners, 2 * row + 1)
            put(out, cell, np.sqrt(bounded.held_square(batch, row) / L))
