"""The fast solver's pass over a list of pixels: dM, J, the A step and the M step's sums.

dM is never formed. It is t aᵀ with t = r / (γ + ‖a‖²), except in a few bands (see `bounded`), so
(M + dM)ᵀ(M + dM) follows from MᵀM, Mᵀr and ‖r‖². Work along the bands runs on a batch of pixels in
the cube's precision (`bands`); the K x K work runs on eight of them at a time (`lanes`).
"""

from typing import NamedTuple

import numpy as np

from .. import quadratic
from ..compile import aligned, frozen, inner, kernel
from ..grid import Visits, add_smoothness, store
from ..simd import BYTES, LANES, at, gather, load, put
from ..sums import Sums
from . import bands, bounded, lanes
from .bands import BATCH, TRIPLE
from .parameters import Parameters

_FLUSH = 8
"""Batches whose moments are added in the cube's precision before they move to float64."""


class _Batch(NamedTuple):
    """Memory for the work along the bands."""

    Mt: np.ndarray
    R: np.ndarray
    starts: np.ndarray
    cells: np.ndarray
    old: np.ndarray
    gammas: np.ndarray
    shrinks: np.ndarray
    squares: np.ndarray
    projected: np.ndarray
    factors: np.ndarray
    weights: np.ndarray
    lowest: np.ndarray
    moment: np.ndarray
    hits: np.ndarray
    scratch: np.ndarray


class _Lanes(NamedTuple):
    """Memory for the work on eight pixels."""

    M: np.ndarray
    MM: np.ndarray
    a: np.ndarray
    x: np.ndarray
    G: np.ndarray
    b: np.ndarray
    pixel: np.ndarray
    rows: np.ndarray
    corrections: np.ndarray
    products: np.ndarray
    lowest: np.ndarray
    moment: np.ndarray
    scratch: np.ndarray
    work: np.ndarray


def sweep(
    Y: np.ndarray,
    A: np.ndarray,
    visits: Visits,
    model: Parameters,
    gammas: np.ndarray,
    step: bool,
    collect: bool,
) -> Sums:
    """See `sweep.sweep`. ``gammas`` holds the effective γ of each visit, or one for all."""
    L, K = model.endmembers.shape
    step_size = BYTES // Y.itemsize
    if step_size > L:  # a spectrum must fill one vector
        Y = np.pad(Y, ((0, 0), (0, step_size - L)))
    batch, group = _allocate(model.endmembers, Y.shape[1], Y.dtype)
    weights = (float(model.alpha), float(model.gamma), float(model.sparsity))
    order, runs = frozen(visits.order), frozen(visits.runs)
    cost = _sweep(
        frozen(Y),
        A,
        order,
        runs,
        visits.stride,
        weights,
        frozen(gammas),
        step,
        collect,
        batch,
        group,
    )
    gram, cross = group.products.sum(axis=-1)
    moment = group.moment[:L] + batch.moment[:K, :L].T + group.M[:L] @ cross
    moment += group.corrections[:L] @ np.ones(LANES)
    lowest = np.minimum(group.lowest[:L].min(axis=-1), batch.lowest[:, :L].T)
    return Sums(cost, gram + np.tril(gram, -1).T, moment, 0.0 - lowest)


def _allocate(endmembers: np.ndarray, L: int, dtype: np.dtype) -> tuple[_Batch, _Lanes]:
    K, step = endmembers.shape[1], BYTES // dtype.itemsize
    padded, triples = -(-L // step) * step, -(-K // TRIPLE) * TRIPLE
    Mt = aligned(triples, padded, dtype=dtype)
    Mt[:K, : len(endmembers)] = endmembers.T
    M = np.ascontiguousarray(Mt[:K, :L].T, dtype=np.float64)
    batch = _Batch(
        Mt=Mt,
        R=aligned(BATCH, padded, dtype=dtype),
        starts=np.zeros(2 * BATCH, np.intp),
        cells=np.zeros(BATCH, np.intp),
        old=aligned(K, BATCH, dtype=dtype),
        gammas=aligned(BATCH),
        shrinks=aligned(BATCH),
        squares=aligned(BATCH),
        projected=aligned(triples, BATCH),
        factors=aligned(K, BATCH, dtype=dtype),
        weights=aligned(triples, BATCH, dtype=dtype),
        lowest=aligned(K, padded, dtype=dtype),
        moment=aligned(triples, padded, dtype=dtype),
        hits=np.zeros((BATCH // LANES, padded + 1), np.intp),
        scratch=aligned(BATCH // LANES * step + K, dtype=dtype),
    )
    group = _Lanes(
        M=M,
        MM=np.einsum("li,lj->ij", M, M),
        a=aligned(K, LANES),
        x=aligned(K, LANES),
        G=aligned(K, K, LANES),
        b=aligned(K, LANES),
        pixel=aligned(lanes.QUANTITIES * LANES),
        rows=aligned(L, 2, K, LANES),
        corrections=aligned(L, K, LANES),
        products=aligned(2, K, K, LANES),
        lowest=aligned(L, K, LANES),
        moment=np.zeros((L, K)),
        scratch=aligned(K + 1, LANES),
        work=quadratic.workspace(K),
    )
    return batch, group


@kernel
def _sweep(
    Y: np.ndarray,
    A: np.ndarray,
    order: np.ndarray,
    runs: np.ndarray,
    stride: int,
    weights: tuple[float, float, float],
    gammas: np.ndarray,
    step: bool,
    collect: bool,
    batch: _Batch,
    group: _Lanes,
) -> float:
    R, Mt = batch.R, batch.Mt
    cost, batches = 0.0, 0
    for run in range(runs.size - 1):
        for first in range(runs[run], runs[run + 1], BATCH):
            live = min(BATCH, runs[run + 1] - first)
            count = _gather(A, order, gammas, first, live, Y.shape[1], batch)
            bands.residuals(Y, batch.starts, count, Mt, batch.old, R)
            bands.squares(R, count, batch.squares)
            if weights[1] < np.inf:
                bands.watch_bounds(
                    R, count, Mt, batch.factors, batch.lowest, batch.scratch, batch.hits
                )
            if step:
                bands.project(R, count, Mt, batch.projected)
            cost += _visit(A, stride, weights, live, step, collect, batch, group)
            if collect:
                bands.accumulate(R, count, batch.weights, batch.moment)
                batches += 1
                if batches % _FLUSH == 0:
                    _flush(batch.moment, group.moment)
    return cost


@inner
def _gather(
    A: np.ndarray,
    order: np.ndarray,
    gammas: np.ndarray,
    first: int,
    live: int,
    L: int,
    batch: _Batch,
) -> int:
    """Load a batch, filled up to whole vectors with its last pixel, and return its size."""
    K, count = A.shape[1], (live + LANES - 1) // LANES * LANES
    for p in range(BATCH):
        ahead = min(first + live + p, order.shape[0] - 1)
        put(batch.starts, BATCH + p, at(order, 2 * ahead) * L)
    for p in range(count):
        entry = first + min(p, live - 1)
        cell = at(order, 2 * entry + 1)
        put(batch.starts, p, at(order, 2 * entry) * L)
        put(batch.cells, p, cell)
        put(batch.gammas, p, at(gammas, min(entry, gammas.size - 1)))
        for k in range(K):
            put(batch.old, k * BATCH + p, at(A, cell * K + k))
    for p in range(BATCH):
        put(batch.shrinks, p, at(batch.gammas, p))
    for k in range(K):
        for p in range(BATCH):
            share = np.float64(at(batch.old, k * BATCH + p))
            put(batch.shrinks, p, at(batch.shrinks, p) + share * share)
    for p in range(BATCH):
        put(batch.shrinks, p, 1 / at(batch.shrinks, p))
    for k in range(K):
        for p in range(BATCH):
            put(batch.factors, k * BATCH + p, at(batch.old, k * BATCH + p) * at(batch.shrinks, p))
    return count


@inner
def _visit(
    A: np.ndarray,
    stride: int,
    weights: tuple[float, float, float],
    live: int,
    step: bool,
    collect: bool,
    batch: _Batch,
    group: _Lanes,
) -> float:
    """The cost of a batch's pixels and their A step, eight at a time."""
    alpha, gamma, sparsity = weights
    a, x, G, b, pixel, scratch = group.a, group.x, group.G, group.b, group.pixel, group.scratch
    K, padded, cost = A.shape[1], batch.R.shape[1], 0.0
    for p in range(0, live, LANES):
        for k in range(K):
            put(a, k * LANES, gather(batch.old, k * BATCH + p, 1))
        lanes.describe(a, p, batch.gammas, batch.shrinks, batch.squares, pixel)
        if step:
            lanes.build_problem(a, p, batch.projected, group.MM, pixel, scratch, G, b)
        hits, bounded_bands = batch.hits[p // LANES, 0], batch.hits[p // LANES, 1:]
        for hit in range(hits):
            band = at(bounded_bands, hit)
            r = gather(batch.R, p * padded + band, padded)
            bounded.correct_band(r, group.M, band, a, pixel, b, group.lowest, group.rows, hit)
        used = min(LANES, live - p)
        for lane in range(used):
            cost += 0.5 * at(pixel, lanes.MISFIT + lane)
            energy = at(pixel, lanes.ENERGY + lane)
            if energy > 0:
                cost += 0.5 * gamma * energy + sparsity * np.sqrt(energy)
        if not step:
            continue
        if hits:
            bounded.correct_gram(group.rows, hits, G)
        if alpha > 0:
            add_smoothness(A, batch.cells[p:], stride, alpha, scratch, G, b)
        for k in range(0, K * LANES, LANES):
            put(x, k, load(a, k))
        quadratic.solve(G, b, x, group.work, step)
        store(x, A, batch.cells[p:], used)
        if collect:
            lanes.collect(a, x, p, pixel, group.products, scratch, batch.weights)
            bounded.correct_moment(group.rows, bounded_bands, hits, x, group.corrections)
    return cost


@inner
def _flush(partial: np.ndarray, moment: np.ndarray) -> None:
    L, K = moment.shape
    for k in range(K):
        for band in range(L):
            cell = k * partial.shape[1] + band
            put(moment, band * K + k, at(moment, band * K + k) + at(partial, cell))
            put(partial, cell, 0.0)
