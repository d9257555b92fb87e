"""``init="auto"``: the simplex's facets where the scene shows them, else its purest pixels.

Everything here works on the survey's samples, in the span of their leading axes.
"""

import numpy as np

from .brightness import unit_length
from .faulty_pixels import Screened
from .neighbours import denoise, misfit_coherence
from .sampling import Pixels
from .simplex import VERTEX_WEIGHT, fit_simplex, is_credible, misfit_level, physical, settle
from .subspace import noise_edge, principal_axes
from .vertices import extreme_groups, lift_height, lifted, pure_pixels, shares

QUIET = 0.01
"""Noise below this share of the weakest axis of the mixtures is not worth averaging away."""
LEAST_PURITY = 0.85
"""However much a material varies, a pixel with less of it than this is a mixture."""
_FITTED_PIXELS = 6000


def automatic_endmembers(
    screened: Screened, power: np.ndarray, count: int, free_brightness: bool
) -> tuple[np.ndarray, str]:
    """Endmembers (L, count) and a sentence on how they were found.

    ``power`` (L, L) is the mean outer product of the sample's spectra.
    """
    sample, rare = screened.sample, screened.rare
    emphasis = VERTEX_WEIGHT * rare.T @ rare / max(len(rare), 1)
    powers, axes = principal_axes(power + emphasis, min(len(power), 2 * count + 8))
    noise = (np.trace(power + emphasis) - powers.sum()) / max(len(power) - len(powers), 1)
    axes = axes[:, : max(count + 1, np.sum(powers > noise * noise_edge(len(power), len(sample))))]
    points = _project(sample, axes)
    near = points if screened.patches is sample else _project(screened.patches, axes)
    pairs = screened.patches.pairs(1)
    stride = -(-len(near) // _FITTED_PIXELS)
    quiet = len(powers) > count and powers[count] < QUIET**2 * powers[count - 1]
    calm = near if quiet else denoise(near, pairs, count)
    pool = np.vstack([calm[::stride], rare @ axes], dtype=points.dtype)
    group = max(1, min(screened.company // min(stride, 2), len(pool) // (4 * count)))

    corners = _corners(pool, count, group, free_brightness)
    fit = fit_simplex(pool, corners, free_brightness)
    if fit and is_credible(fit, axes, group, misfit_coherence(near, pairs, fit.vertices)):
        vertices, averaged = settle(fit, pool, points, group)
        return physical(vertices, fit, pool, axes, group), _describe(averaged, count)
    endmembers = _from_pure_pixels(screened, points, axes, count, free_brightness)
    return endmembers, _describe(count, count)


def _from_pure_pixels(
    screened: Screened, points: np.ndarray, axes: np.ndarray, count: int, free_brightness: bool
) -> np.ndarray:
    """Means of the purest pixels. The less the materials vary, the purer those must be."""
    spectra = screened.sample.spectra
    size = max(1, min(screened.company, len(points) // (60 * count)))
    corners = _corners(points, count, size, free_brightness)
    misfit = misfit_level(points, corners)
    height = lift_height(corners, 4 * misfit)
    blur = misfit * np.linalg.norm(np.linalg.pinv(lifted(corners, height), 1e-6), axis=0)
    purity = max(LEAST_PURITY, 1 - 8 * float(np.median(blur)))
    weights = pure_pixels(points, corners, purity, height, size)
    # A mean of few pixels is noisy outside the leading axes; a mean of many is right there too.
    whole = (weights.astype(spectra.dtype) @ spectra).T
    leading = axes @ (weights @ points).T
    trust = 1 / (1 + 10 * weights.max(axis=1))
    return leading + trust * (whole - leading)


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
