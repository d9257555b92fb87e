"""``init="auto"``: the simplex's facets where the scene shows them, else its purest pixels.

Everything here works on the survey's samples, in the span of their leading axes.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .brightness import unit_length
from .defects import RARE_SHARE, Screened
from .facets import SHARPEST, fit_facets
from .sampling import Pixels
from .subspace import noise_edge, principal_axes
from .vertices import extreme_groups, lift_height, lifted, pure_pixels, shares

SHARP = 0.015
"""Facets blurred by less than this, in units of abundance, are trusted without further tests."""
QUIET = 0.01
"""Noise below this share of the weakest axis of the mixtures is not worth averaging away."""
PATCHY = 0.05
"""Above this correlation between neighbours, what the model misses is not independent noise."""
LEAST_PURITY = 0.85
"""However much a material varies, a pixel with less of it than this is a mixture."""
MOST_FACETS = 30
_FITTED_PIXELS = 6000
_VERTEX_WEIGHT = 0.003


@dataclass(frozen=True)
class _Fit:
    """Vertices (K, D), each facet's blur (K,), and the points' abundances (K, n), unclipped.

    With ``cone``, the vertices are linearly independent, and brightness played no part in the fit.
    """

    vertices: np.ndarray
    blur: np.ndarray
    abundances: np.ndarray
    cone: bool


def automatic_endmembers(
    screened: Screened, power: np.ndarray, count: int, free_brightness: bool
) -> tuple[np.ndarray, str]:
    """Endmembers (L, count) and a sentence on how they were found.

    ``power`` (L, L) is the mean outer product of the sample's spectra.
    """
    sample, rare, size = screened.sample, screened.rare, screened.company
    emphasis = _VERTEX_WEIGHT * rare.T @ rare / max(len(rare), 1)
    powers, axes = principal_axes(power + emphasis, min(len(power), 2 * count + 8))
    noise = (np.trace(power + emphasis) - powers.sum()) / max(len(power) - len(powers), 1)
    axes = axes[:, : max(count + 1, np.sum(powers > noise * noise_edge(len(power), len(sample))))]
    points = _project(sample, axes)
    near = points if screened.patches is sample else _project(screened.patches, axes)
    pairs = screened.patches.pairs(1)
    stride = -(-len(near) // _FITTED_PIXELS)
    quiet = len(powers) > count and powers[count] < QUIET**2 * powers[count - 1]
    calm = near if quiet else _denoise(near, pairs, count)
    pool = np.vstack([calm[::stride], rare @ axes], dtype=points.dtype)
    group = max(1, min(size // min(stride, 2), len(pool) // (4 * count)))

    corners = _corners(pool, count, group, free_brightness)
    fit = _fit(pool, corners, free_brightness)
    if fit is not None and _is_credible(fit, axes, group, _misfit_coherence(near, pairs, fit)):
        vertices, averaged = _settle(fit, pool, points, group)
        return axes @ vertices.T, _describe(averaged, count)

    size = max(1, min(size, len(points) // (60 * count)))
    corners = _corners(points, count, size, free_brightness)
    misfit = _misfit(points, corners)
    height = lift_height(corners, 4 * misfit)
    blur = misfit * np.linalg.norm(np.linalg.pinv(lifted(corners, height), 1e-6), axis=0)
    purity = max(LEAST_PURITY, 1 - 8 * float(np.median(blur)))
    weights = pure_pixels(points, corners, purity, height, size)
    # A mean of few pixels is noisy outside the leading axes; a mean of many is right there too.
    whole = (weights.astype(sample.spectra.dtype) @ sample.spectra).T
    leading = axes @ (weights @ points).T
    trust = 1 / (1 + 10 * weights.max(axis=1))
    return leading + trust * (whole - leading), _describe(count, count)


def _describe(averaged: int, count: int) -> str:
    if averaged == count:
        return "Each starting endmember is the mean of its purest pixels."
    if not averaged:
        return "The starting endmembers are the corners of the smallest simplex around the pixels."
    return (
        f"{averaged} of the {count} starting endmembers are means of pure pixels; the others are "
        "corners of the smallest simplex around the pixels."
    )


def _project(pixels: Pixels, axes: np.ndarray) -> np.ndarray:
    """In the cube's precision, for which FCLS is compiled in any case."""
    return pixels.spectra @ axes.astype(pixels.spectra.dtype)


def _misfit_coherence(points: np.ndarray, pairs: np.ndarray, fit: _Fit) -> float:
    """The correlation between neighbours along the strongest axes beside the vertices, or 0.

    It is found from signs, so that a few odd pixels cannot hide it, and lowered by two
    standard errors.
    """
    beside = np.linalg.svd(fit.vertices)[2][len(fit.vertices) :]
    if not beside.size or not pairs.size:
        return 0.0
    rest = points @ beside.T
    misfit = rest @ principal_axes(rest.T @ rest, min(len(beside), 3))[1]
    signs = np.sign(misfit - np.median(misfit, axis=0))
    agreement = signs[pairs[0]] * signs[pairs[1]]
    return float(np.sin(np.pi / 2 * max(agreement.mean() - 2 / agreement.size**0.5, 0)))


def _denoise(points: np.ndarray, pairs: np.ndarray, count: int) -> np.ndarray:
    """Average over similar neighbours, if neighbours are alike at all.

    A mean of mixtures is a mixture, and stays on any facet that they share.
    """
    if not pairs.size:
        return points
    leading = np.ascontiguousarray(points[:, : count + 1].T, np.float64)
    steps = sum((row[pairs[0]] - row[pairs[1]]) ** 2 for row in leading)
    between_strangers = 2 * leading.var(axis=1).sum()
    if np.median(steps) > 0.4 * between_strangers:
        return points
    first, second = pairs[:, steps <= max(0.15 * between_strangers, 8 * np.quantile(steps, 0.25))]
    own = np.arange(len(points))
    rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
    mean = scipy.sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)))
    return mean @ (mean @ (mean @ points))


def _corners(points: np.ndarray, count: int, size: int, free_brightness: bool) -> np.ndarray:
    """Extreme groups; with a free brightness, of the geometry that leaves the smaller angles.

    A simplex may spend two vertices on one material in sun and shade; a cone may miss a dark one.
    """
    simplex = extreme_groups(points, count, size)
    if not free_brightness:
        return simplex
    directions = unit_length(points[:: -(-len(points) // 2048)].T).T

    def angles(vertices: np.ndarray) -> float:
        fitted = unit_length(unit_length(vertices.T) @ shares(directions, vertices).T)
        return float(np.sum((fitted.T - directions) ** 2))

    return min(simplex, extreme_groups(points, count, size, cone=True), key=angles)


def _power(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The points' mean outer product, in which even the rarest corner has a say."""
    points = points.astype(np.float64)
    return points.T @ points / len(points) + _VERTEX_WEIGHT * corners.T @ corners


def _misfit(points: np.ndarray, corners: np.ndarray) -> float:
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


def _fit(points: np.ndarray, corners: np.ndarray, free_brightness: bool) -> _Fit | None:
    """The smallest simplex, or None if the points are too few or too flat to show one."""
    count = len(corners)
    if count > MOST_FACETS or len(points) < 15 * count:
        return None
    misfit = _misfit(points, corners)
    height = (
        0.0 if free_brightness else lift_height(corners, max(10 * misfit, _rank_margin(corners)))
    )
    points, corners = lifted(points, height), lifted(corners, height)
    span = principal_axes(_power(points, corners), count)[1]
    if np.linalg.svd(corners @ span, compute_uv=False)[-1] <= 3 * misfit:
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
    return _Fit(vertices, blur, coordinates / np.maximum(coordinates.sum(axis=0), 0.1), height == 0)


def _rank_margin(corners: np.ndarray) -> float:
    """A tenth of the simplex's least extent: keeps a black endmember apart in noise-free data."""
    return 0.1 * float(np.linalg.svd(corners - corners.mean(axis=0), compute_uv=False)[-2])


def _is_credible(fit: _Fit, axes: np.ndarray, size: int, misfit_coherence: float) -> bool:
    """Whether the facets describe the scene, rather than the fringe of its variability."""
    blur = np.median(fit.blur)
    if fit.blur.max() > 0.15 or blur > max(0.5 / len(fit.blur), 0.05):
        return False
    patchy = misfit_coherence > PATCHY
    if blur < (SHARP / 3 if patchy else SHARP):
        return True
    spectra = unit_length(axes @ fit.vertices.T)
    if np.linalg.norm(np.minimum(spectra, 0), axis=0).max() > 0.1:
        return False
    if not patchy:
        return True
    # What the model misses forms patches on the ground, as in most real scenes. That shapes the
    # outline of the pixels too, so go by it only if every corner is plainly, and mildly, cut off.
    reach = np.sort(fit.abundances, axis=1)[:, -size:].mean(axis=1)
    return bool(reach.min() > 0.7 and reach.max() < 0.92)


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


def _settle(fit: _Fit, pool: np.ndarray, points: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    """Move each corner that pixels gather at to their mean. Also returns how many were moved."""
    vertices, averaged = fit.vertices.copy(), 0
    blur = np.maximum(fit.blur, SHARPEST)
    for k, abundance in enumerate(fit.abundances):
        pure, plainness = _pile(abundance, float(np.linalg.norm(np.delete(blur, k))))
        if pure.sum() >= size and plainness:
            mean = pool[pure].mean(axis=0, dtype=np.float64)
            if fit.cone:
                # Their brightness may differ from the scene's by chance, so keep the fitted one.
                mean /= np.linalg.lstsq(fit.vertices.T, mean)[0].sum()
            vertices[k] += plainness * (mean - vertices[k])
            averaged += plainness > 0.5
        elif np.mean(abundance > 0.25) < 2 * RARE_SHARE and abundance.mean() < 3 * RARE_SHARE:
            share = shares(points, fit.vertices)[:, k]
            vertices[k] = points[share >= 0.9 * np.sort(share)[-size]].mean(axis=0)
            averaged += 1
    return vertices, averaged
