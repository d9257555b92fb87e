"""The smallest simplex around noisy points, found from its facets rather than its corners.

Scenes without pure pixels still have pixels that lack one material, and those lie on a facet.
Points are given by their coordinates (K, n) on the vertices of a first guess, and every step is a
(K, K) change of those coordinates whose columns sum to one.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import ndtr

SHARPEST = 2e-4
"""The least blur of a facet, in units of abundance."""
_SOFTNESS = 0.45
"""Width of the logistic edge for each unit of blur."""
_BINS = np.linspace(-4, 8, 37)


def fit_facets(
    coordinates: np.ndarray, weights: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The change of coordinates to the fitted simplex, and the blur (K,) of each facet.

    ``weights`` (n,) sum to one, and ``noise`` (K, K) is the covariance of the coordinates' errors.
    The fit maximises the likelihood of points spread evenly in a simplex with soft edges. Where
    points pile up on a facet, that puts it too far out, so each is then moved to its visible edge.
    """
    count = len(coordinates)
    change = np.eye(count)
    # Sharp edges make a rugged likelihood: approach them through softer ones.
    for least in 0.05 / 4.0 ** np.arange(5):
        blur = np.clip(_blur(change, noise), SHARPEST, 0.4 / count)
        last = least <= max(blur.min(), SHARPEST)
        width = _SOFTNESS * np.maximum(blur, least)
        change = _newton(change @ coordinates, weights, width, 1e-7 if last else 1e-2) @ change
        if last:
            break
    blur = 0.75 * blur
    offsets = blur * [_edge(row) for row in change @ coordinates / blur[:, None]]
    offsets *= 0.5 / max(offsets.sum(), 0.5)
    change = (change - offsets[:, None]) / (1 - offsets.sum())
    return change, _blur(change, noise)


def _blur(change: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(np.einsum("ki,ij,kj->k", change, noise, change), 0))


def _newton(
    coordinates: np.ndarray, weights: np.ndarray, width: np.ndarray, tolerance: float
) -> np.ndarray:
    """Minimise -log det T + Σ weight · softplus(-(T s) / width) by damped Newton steps."""
    count = len(coordinates)
    identity = total = np.eye(count)

    def loss(trial: np.ndarray) -> tuple[float, np.ndarray]:
        depth = trial / width[:, None]
        tail = 1 + np.exp(-np.minimum(np.abs(depth), 30))
        return float(np.sum((np.log(tail) - np.minimum(depth, 0)) @ weights)), depth

    current, depth = loss(coordinates)
    for _ in range(40):
        outside = 0.5 - 0.5 * np.tanh(depth / 2)
        pull = outside * weights / width[:, None]
        gradient = -pull @ coordinates.T - identity
        bend = pull * (1 - outside) / width[:, None]
        # The curvature of log det is replaced by the identity, which separates the facets.
        inverses = np.linalg.inv([(coordinates * row) @ coordinates.T + identity for row in bend])
        free = np.einsum("kij,kj->ki", inverses, gradient)
        step = inverses @ np.linalg.solve(inverses.sum(axis=0), free.sum(axis=0)) - free
        gain = -np.sum(gradient * step)
        if gain < tolerance:
            break
        for length in 0.4 ** np.arange(14):
            change = identity + length * step
            sign, growth = np.linalg.slogdet(change)
            trial, depth = loss(moved := change @ coordinates)
            if sign > 0 and trial - growth < current - 0.1 * length * gain:
                break
        else:
            break
        coordinates, current, total = moved, trial, change @ total
    return total


def _edge(depths: np.ndarray) -> float:
    """Where the points begin, given their depths behind a facet in units of its blur.

    The histogram is fitted as a blurred pile, step and slope that start at one place. The answer
    is a mean over places and blurs, weighted by the fit, with a mild preference for staying put.
    """
    counts = np.histogram(depths, _BINS)[0].astype(float)
    trust = (np.convolve(counts, [0.25, 0.5, 0.25], "same") + 1 + 0.03 * counts.max()) ** -0.5
    places, shapes = _edge_shapes()
    misfits = _least_misfits(shapes * trust[:, None], counts * trust)
    odds = ((misfits.min() + 1e-6) / (misfits + 1e-6)) ** 16 * np.exp(-2 * np.abs(places))
    return float(odds @ places / odds.sum())


def _least_misfits(shapes: np.ndarray, target: np.ndarray) -> np.ndarray:
    """What a non-negative fit by each set of shapes (m, n, 3) leaves, by trying every subset."""
    used = np.array(list(product((0.0, 1.0), repeat=3)))[:, None]
    gram, moments = shapes.mT @ shapes, target @ shapes * used
    grams = gram * used[..., None] * used[..., None, :] + np.eye(3) * (1 - used)[..., None]
    amounts = np.linalg.solve(grams, moments[..., None])[..., 0]
    explained = np.vecdot(amounts, moments) * (amounts >= 0).all(axis=-1)
    return np.sqrt(np.maximum(target @ target - explained.max(axis=0), 0))


@cache
def _edge_shapes() -> tuple[np.ndarray, np.ndarray]:
    grid = np.meshgrid(np.arange(-0.5, 4.1, 0.25), np.geomspace(0.6, 2.5, 5))
    places, blurs = (axis.reshape(-1, 1) for axis in grid)
    t = ((_BINS[1:] + _BINS[:-1]) / 2 - places) / blurs
    shapes = np.exp(-t * t / 2), ndtr(t), np.exp(-t / 3) * ndtr(t - 1 / 3)
    return places[:, 0], np.stack(shapes, axis=2)
