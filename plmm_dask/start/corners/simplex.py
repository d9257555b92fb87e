"""The minimum-volume start: fit it, judge it, and settle its corners on any pure pixels."""

from dataclasses import dataclass

import numpy as np

from ..brightness import unit_length
from ..faulty_pixels import RARE_SHARE
from ..subspace import principal_axes
from .facets import SHARPEST, fit_facets
from .frame import VERTEX_WEIGHT
from .vertices import extreme_groups, lift_height, lifted, shares

SHARP = 0.015
"""Facets blurred by less than this, in units of abundance, are trusted without further tests."""
PATCHY = 0.05
"""Above this correlation between neighbours, what the model misses is not independent noise."""
MOST_NEGATIVE = 0.1
"""A corner is not physical if more than this share of its length is negative."""
HEDGE = 0.8
"""Where two estimates of a corner are about as good, the weight of the likelier one."""
FLAT = 1.5
"""Corners show no simplex if their least extent is at most this many times the misfit."""
STEADIEST = 0.02
"""The brightness of pixels is taken to vary by at least this share."""
MOST_FACETS = 30


@dataclass(frozen=True)
class Fit:
    """Vertices (K, D), each facet's blur (K,), and the points' abundances (K, n), unclipped.

    With ``cone``, the vertices are linearly independent by much more than the misfit.
    """

    vertices: np.ndarray
    blur: np.ndarray
    abundances: np.ndarray
    cone: bool


def _power(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The points' mean outer product, in which even the rarest corner has a say."""
    points = points.astype(np.float64)
    return points.T @ points / len(points) + VERTEX_WEIGHT * corners.T @ corners


def misfit_level(points: np.ndarray, corners: np.ndarray) -> float:
    """The deviation along the strongest axis that K spectra cannot explain.

    Errors along the axes that they do span cannot be seen, and are taken to be as large.
    With as many endmembers as bands, only the axis out of the simplex's plane is left.
    """
    powers = np.linalg.eigvalsh(_power(points, corners))[::-1]
    if len(powers) > len(corners):
        left = powers[len(corners)]
    else:
        left = np.linalg.eigvalsh(np.cov(points.T, bias=True))[0]
    return float(np.sqrt(max(left, 1e-12 * powers[0])))


def fit_simplex(
    points: np.ndarray, corners: np.ndarray, free_brightness: bool, plain: bool
) -> Fit | None:
    """The smallest simplex, or None if the points are too few or too flat to show one.

    In a ``plain`` scene the misfit is mostly noise. A flatter simplex will do there, and the sum
    to one counts as far as the brightness is steady.
    """
    count = len(corners)
    if count > MOST_FACETS or len(points) < 15 * count:
        return None
    misfit = misfit_level(points, corners)
    cone = free_brightness or not lift_height(corners, 10 * misfit)
    height = 0.0 if cone else lift_height(corners, max(10 * misfit, _rank_margin(corners)))
    if plain and not free_brightness:
        height = max(height, misfit / _brightness_deviation(points, corners, misfit))
    points, corners = lifted(points, height), lifted(corners, height)
    span = principal_axes(_power(points, corners), count)[1]
    if (
        np.linalg.svd(corners @ span, compute_uv=False)[-1]
        <= (FLAT if plain else 2 * FLAT) * misfit
    ):
        return None
    unmixing = np.linalg.solve((corners @ span).T, span.T)
    coordinates = unmixing @ points.T
    # A rare material's pixels must hold their corner out as firmly as a common one's.
    nearest = coordinates.argmax(axis=0)
    weights = np.maximum(1, 0.3 * len(points) / count / np.bincount(nearest)[nearest])
    noise = misfit**2 * unmixing[:, :-1] @ unmixing[:, :-1].T
    change, blur = fit_facets(coordinates, weights / weights.sum(), noise)
    coordinates = change @ coordinates
    vertices = np.linalg.pinv(change @ unmixing).T[:, :-1]
    if not free_brightness:
        # The facets fix each vertex's direction. Its length makes the abundances sum to one.
        sums = np.clip(np.linalg.lstsq(coordinates.T, np.ones(len(points)))[0], 0.5, 2)
        vertices, coordinates = vertices / sums[:, None], coordinates * sums[:, None]
    return Fit(vertices, blur, coordinates / np.maximum(coordinates.sum(axis=0), 0.1), cone)


def _brightness_deviation(points: np.ndarray, corners: np.ndarray, misfit: float) -> float:
    """How far the amounts of the corners stray from a sum of one, beyond what noise explains."""
    inside = points @ principal_axes(_power(points, corners), len(corners))[1]
    normal = np.linalg.lstsq(inside, np.ones(len(points)))[0]
    variance = np.mean((inside @ normal - 1) ** 2) - misfit**2 * normal @ normal
    return float(np.sqrt(max(variance, STEADIEST**2)))


def _rank_margin(corners: np.ndarray) -> float:
    """A tenth of the simplex's least extent: keeps a black endmember apart in noise-free data."""
    return 0.1 * float(np.linalg.svd(corners - corners.mean(axis=0), compute_uv=False)[-2])


def credence(fit: Fit, axes: np.ndarray, size: int, coherence: float, simple: bool) -> float:
    """How far the facets describe the scene, rather than the fringe of its variability: 0 to 1.

    The scene is ``simple`` if all that stands above its noise lies along ``axes``.
    """
    blur, patchy = np.median(fit.blur), coherence > PATCHY
    negative = _negative_share(axes @ fit.vertices.T).max() > MOST_NEGATIVE
    reach = np.sort(fit.abundances, axis=1)[:, -size:].mean(axis=1)
    if fit.blur.max() <= 0.15:
        if blur < (SHARP / 3 if patchy else SHARP):
            return 1.0
        if reach.max() < (0.95 if simple else 0.92):  # no material has pure pixels to average
            return float(simple or not patchy or (not negative and reach.min() > 0.7))
        # Noise alone can push a dark corner below zero, but not pixels far past the others.
        if not patchy and blur <= max(0.5 / len(fit.blur), 0.05):
            return float(not negative or reach.max() < 1.05)
    # What the model misses forms patches on the ground, as in most real scenes, and shapes the
    # outline of the pixels too. Means then lie too far in, and facets may lie too far out.
    return HEDGE if simple and not negative else 0.0


def toward_extremes(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Draw each corner toward the few most extreme pixels, where those are nearly on it.

    Without like neighbours to average, a handful of pure pixels say more than distant facets.
    """
    extremes = extreme_groups(points, len(vertices), min(3, len(points)))
    height = 10 * np.abs(vertices).max()
    places = np.linalg.lstsq(lifted(vertices, height).T, lifted(extremes, height).T)[0]
    nearest = places.argmax(axis=1)
    close = np.abs(places[:, nearest] - np.eye(len(vertices))).max(axis=0) < 0.1
    return vertices + HEDGE * close[:, None] * (extremes[nearest] - vertices)


def _negative_share(spectra: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.minimum(unit_length(spectra), 0), axis=0)


def physical(
    vertices: np.ndarray, fit: Fit, pool: np.ndarray, axes: np.ndarray, size: int
) -> np.ndarray:
    """Spectra (L, K). A negative corner is drawn toward its purest points, twice as far as needed.

    Clipping would keep its place in the simplex too, but leave little of a dark spectrum's shape.
    """
    spectra, steps = axes @ vertices.T, np.linspace(0, 0.5, 101)
    for k in np.flatnonzero(_negative_share(spectra) > MOST_NEGATIVE):
        purest = np.argsort(fit.abundances[k], kind="stable")[-size:]
        way = axes @ pool[purest].mean(axis=0, dtype=np.float64) - spectra[:, k]
        enough = _negative_share(spectra[:, [k]] + np.outer(way, steps)) < MOST_NEGATIVE / 5
        spectra[:, k] += (2 * steps[enough.argmax()] if enough.any() else 1) * way
    return spectra


def _pile(abundance: np.ndarray, spread: float) -> tuple[np.ndarray, float]:
    """The points around the peak of density nearest a corner, and how plainly they are a pile.

    That is 0 if the density just rises inward or peaks far from the corner, and at most 1.
    """
    peak = 1.0
    for _ in range(10):
        near = np.abs(abundance - peak) < spread
        if not near.any():
            break
        peak = abundance[near].mean()
    behind = np.sum(np.abs(abundance - peak + 2 * spread) < spread)
    contrast = 2 * (near.sum() / (behind + 1) - 1)
    closeness = (min(4 * spread, 0.08) - (1 - peak)) / min(spread, 0.02)
    return near, float(np.clip(min(contrast, closeness), 0, 1))


def _on_simplex(point: np.ndarray, fit: Fit) -> np.ndarray:
    """A few pixels' brightness may differ from the scene's by chance: give them the fitted one."""
    return point / np.linalg.lstsq(fit.vertices.T, point)[0].sum() if fit.cone else point


def settle(fit: Fit, pool: np.ndarray, points: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    """Move each corner that pixels gather at to their mean. Also returns how many were moved."""
    vertices, averaged = fit.vertices.copy(), 0
    blur = np.maximum(fit.blur, SHARPEST)
    # Without noise or variability, one pure pixel is the exact answer.
    exact = None
    if fit.cone and fit.blur.max() < SHARPEST:
        exact = points @ np.linalg.pinv(fit.vertices)
        exact /= np.maximum(exact.sum(axis=1, keepdims=True), 0.1)
    for k, abundance in enumerate(fit.abundances):
        pure, plainness = _pile(abundance, float(np.linalg.norm(np.delete(blur, k))))
        if exact is not None and exact[:, k].max() > 1 - 3 * SHARPEST * len(blur):
            vertices[k] = _on_simplex(points[exact[:, k].argmax()], fit)
            averaged += 1
        elif pure.sum() >= size and plainness:
            mean = _on_simplex(pool[pure].mean(axis=0, dtype=np.float64), fit)
            vertices[k] += plainness * (mean - vertices[k])
            averaged += plainness > 0.5
        elif np.mean(abundance > 0.25) < 2 * RARE_SHARE and abundance.mean() < 3 * RARE_SHARE:
            share = shares(points, fit.vertices)[:, k]
            vertices[k] = points[share >= 0.9 * np.sort(share)[-size]].mean(axis=0)
            averaged += 1
    return vertices, averaged
