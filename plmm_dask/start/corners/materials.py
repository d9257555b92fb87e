"""Which corners are materials, by one criterion: how much they explain, at any brightness.

Extreme pixels are not always materials. Cloud and glint are far out but few, and shadow is far out
only in brightness, while a dark material may hardly stand out at all. Points are (n, D) and corners
(K, D), on a few leading axes.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...kernels.few_active import MANY, solve_cold
from ...kernels.quadratic import solve_rows
from ..subspace import principal_axes
from .vertices import extreme_groups, shares

GAIN = 0.67
"""Other corners must leave at most this share of the misfit, or the first ones stay."""
EXACT = 1e-5
"""Misfits that differ by less than this are alike."""
MOST_SWAPS, MOST_SWAPPED = 4, 20
"""Swaps are tried this often, and among no more corners than this."""
BLACK = 0.05
"""A corner with less than this share of the longest one's length may be a material in shadow."""
GLARING = 1.2
"""One this many times as long as nearly all points may be glint."""
_JUDGED_PIXELS = 2000


def scaled_fit(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amounts (n, K) ≥ 0 of the corners in each point, and the residuals."""
    zeros, corners = np.zeros((len(points), len(corners))), corners.astype(np.float64)
    G, B = corners @ corners.T, points @ corners.T
    many = len(corners) > MANY
    amounts = solve_cold(G, B, simplex=False) if many else solve_rows(G, B, zeros, zeros + 1)
    return amounts, points - amounts @ corners


def angles_to_mixtures(corners: np.ndarray) -> np.ndarray:
    """Each corner's angle in degrees to the nearest mixture of the others, at any brightness."""
    others = (np.delete(corners, k, axis=0) for k in range(len(corners)))
    left = [scaled_fit(own[None], rest)[1][0] for own, rest in zip(corners, others, strict=True)]
    sines = np.linalg.norm(left, axis=1) / (np.linalg.norm(corners, axis=1) + 1e-300)
    return np.degrees(np.arcsin(np.minimum(sines, 1)))


class Judge:
    """Judges corners by points that are brought nearer to one brightness.

    A dark material then counts almost as much as a bright one, and mere noise does not.
    """

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self._levelled = points / self.levels(points)[:, None]
        self._some = self._levelled[:: -(-len(points) // _JUDGED_PIXELS)]

    @staticmethod
    def levels(points: np.ndarray) -> np.ndarray:
        """Each point's length, plus a quarter of a bright one's."""
        lengths = np.linalg.norm(points.astype(np.float64), axis=1)
        return lengths + 0.25 * np.quantile(lengths, 0.9) + 1e-300

    def misfit(self, corners: np.ndarray) -> float:
        """The share of the points' power that a non-negative fit with a free scale leaves."""
        residuals = scaled_fit(self._some, corners)[1]
        return float(np.sum(residuals**2) / (np.sum(self._some**2) or 1)) + 1e-9

    def least_misfit(self, count: int) -> float:
        """What any ``count`` corners leave, even if their amounts may be negative."""
        powers = np.linalg.eigvalsh(self._some.T @ self._some)
        return float(powers[:-count].sum() / (powers.sum() or 1)) + 1e-9

    def grown(self, corners: np.ndarray, size: int, axes: int = 1) -> list[np.ndarray]:
        """The corners and one more: a group at either end of each main axis of the residuals."""
        residuals = scaled_fit(self._levelled, corners)[1]
        reach = principal_axes(residuals.T @ residuals, axes)[1].T @ residuals.T
        groups = (np.sort(np.argpartition(side, -size)[-size:]) for side in (*reach, *-reach))
        return [np.vstack([corners, self.points[group].mean(axis=0)]) for group in groups]

    def thinned(self, corners: np.ndarray) -> np.ndarray:
        """The corners less the one that is missed least."""
        amounts = scaled_fit(self._some, corners)[0]
        sets = [np.delete(corners, k, axis=0) for k in range(len(corners))]
        own = np.sin(np.radians(angles_to_mixtures(corners))) ** 2 * np.vecdot(corners, corners)
        likely = np.argsort(own * np.mean(amounts**2, axis=0), kind="stable")[:3]
        return min((sets[k] for k in likely), key=self.misfit)


class _Means(NamedTuple):
    misfit: float
    means: np.ndarray
    weights: np.ndarray


def best_corners(
    judge: Judge, trials: list[np.ndarray], average: Callable[..., np.ndarray], size: int
) -> np.ndarray:
    """The first of ``trials``, unless another, or a swap of one corner, is much better.

    Corners are judged by the means that they lead to. ``average(points, corners)`` gives those as
    weights (K, n), and so does this function.
    """

    def tried(corners: np.ndarray, among: Any = slice(None)) -> _Means:
        weights = np.zeros((len(corners), len(judge.points)))
        weights[:, among] = average(judge.points[among], corners)
        means = weights @ judge.points
        return _Means(judge.misfit(means), means, weights)

    best, others, count, gain = tried(trials[0]), trials[1:], len(trials[0]), GAIN
    for _ in range(MOST_SWAPS):
        if judge.least_misfit(count) > gain * best.misfit - EXACT:
            break
        if count <= MOST_SWAPPED:
            grown = min(
                map(tried, judge.grown(best.means, size, 1 if gain == GAIN else 2)),
                key=attrgetter("misfit"),
            )
            others.append(judge.thinned(grown.means))
        other = min(map(tried, others), key=attrgetter("misfit"), default=best)
        if other.misfit > gain * best.misfit - EXACT:
            break
        best, others, gain = other, [], 0.95  # the first corners have lost their head start
    # Two flaws resemble a material so closely that the criterion barely notices them. The darkest
    # pixels of a dark material are often those in shadow, and glint outshines any grey material.
    lengths, all_lengths = (np.linalg.norm(x, axis=1) for x in (best.means, judge.points))
    found = [best]
    if lengths.min() < BLACK * lengths.max():
        found.append(tried(best.means * np.where(lengths == lengths.min(), 5, 1)[:, None]))
    if lengths.max() > GLARING * np.quantile(all_lengths, 0.97):
        rest = shares(judge.points, best.means)[:, lengths.argmax()] < 0.8
        if rest.mean() > 0.9:
            found.append(tried(extreme_groups(judge.points[rest], count, size), rest))
    return min(found, key=attrgetter("misfit")).weights
