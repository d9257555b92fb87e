"""``init="auto"``: the simplex's facets where the scene shows them, else its purest pixels.

Everything here works on the survey's samples, in the span of their leading axes.
"""

from collections.abc import Iterator

import numpy as np

from ...metrics import match
from ..faulty_pixels import Screened
from ..moments import Scatter
from .frame import Frame, best_frame, principal_frame
from .materials import EXACT, GAIN, Judge, best_corners
from .neighbours import denoise, misfit_coherence
from .simplex import (
    credence,
    fit_simplex,
    misfit_level,
    physical,
    settle,
    toward_extremes,
)
from .vertices import extreme_groups, lift_height, lifted, pure_pixels, shares

QUIET = 0.01
"""Noise below this share of the weakest axis of the mixtures is not worth averaging away."""
LEAST_PURITY = 0.85
"""However much a material varies, a pixel with less of it than this is a mixture."""
MOSTLY = 0.7
"""A material fills the scene if it has this share of this share of the pixels."""
_FITTED_PIXELS = 6000


def automatic_endmembers(
    screened: Screened, scatter: Scatter, count: int, free_brightness: bool
) -> tuple[np.ndarray, str]:
    """Endmembers (L, count) and a sentence on how they were found."""
    sample, rare = screened.sample, screened.rare
    principal = principal_frame(scatter, rare, 2 * count + 8)
    whole = best_frame(principal, count)
    powers = whole.powers
    frame = whole.leading(max(count + 1, int(np.sum(powers > 1))))
    points = frame.project(sample.spectra)
    near = points if screened.patches is sample else frame.project(screened.patches.spectra)
    pairs = screened.patches.pairs(1)
    stride = -(-len(near) // _FITTED_PIXELS)
    quiet = len(powers) > count and powers[count] < QUIET**2 * powers[count - 1]
    calm = near if quiet else denoise(near, pairs, count)
    pool = np.vstack([calm[::stride], rare @ frame.axes], dtype=points.dtype)
    group = max(1, min(screened.company // min(stride, 2), len(pool) // (4 * count)))

    corners = next(_corners(pool, count, group, free_brightness))
    pixels = _PurePixels(screened, points, frame, count, free_brightness)
    judge, averaged = pixels.judge, count
    vertices, simple = None, len(frame.powers) < len(powers)
    if fit := fit_simplex(pool, corners, free_brightness, simple or whole is not principal):
        coherence = misfit_coherence(near, pairs, fit.vertices)
        weight = credence(fit, frame.shapes, group, coherence, simple)
        if weight > 0:
            vertices, averaged = settle(fit, pool, points, group)
            if calm is near and not averaged:
                vertices = toward_extremes(vertices, points)
            spectra = physical(vertices, fit, pool, frame.shapes, group)
            misfit = judge.misfit(spectra.T @ frame.axes)
            if weight == 1 and judge.least_misfit(count) > GAIN * misfit - EXACT:
                return spectra, _describe(averaged, count)
    means, least = pixels.endmembers()
    # Facets enclose more than means do, so they explain less only if they miss a material.
    if vertices is None or misfit > 1.05 * least + EXACT:
        return means, _describe(count, count)
    spectra = weight * spectra + (1 - weight) * means[:, match(means, spectra)]
    return spectra, _describe(averaged, count)


class _PurePixels:
    """Means of the purest pixels. The less the materials vary, the purer those must be."""

    def __init__(
        self, screened: Screened, points: np.ndarray, frame: Frame, count: int, free: bool
    ) -> None:
        self.judge = Judge(points)
        self._spectra, self._points, self._shapes = screened.sample.spectra, points, frame.shapes
        self._size = max(1, min(screened.company, len(points) // (60 * count)))
        self._count, self._free_brightness = count, free

    def endmembers(self) -> tuple[np.ndarray, float]:
        """The means (L, K), and the misfit that the judge finds in their pixels."""
        trials = list(_corners(self._points, self._count, self._size, self._free_brightness))
        weights = best_corners(self.judge, trials, self._weights, self._size)
        misfit = self.judge.misfit(weights @ self._points)
        # Around a material that fills the scene, the purest pixels are just one side of its spread.
        mostly = shares(self._points, weights @ self._points).T > MOSTLY
        for k in np.flatnonzero(mostly.mean(axis=1) > MOSTLY):
            weights[k] = mostly[k] / mostly[k].sum()
        # A mean of few pixels is noisy outside the leading axes; a mean of many is right there too.
        whole = (weights.astype(self._spectra.dtype) @ self._spectra).T
        leading = self._shapes @ (weights @ self._points).T
        trust = 1 / (1 + 10 * weights.max(axis=1))
        return leading + trust * (whole - leading), misfit

    def _weights(self, points: np.ndarray, corners: np.ndarray) -> np.ndarray:
        misfit = misfit_level(points, corners)
        height = lift_height(corners, 4 * misfit)
        blur = misfit * np.linalg.norm(np.linalg.pinv(lifted(corners, height), 1e-6), axis=0)
        purity = max(LEAST_PURITY, 1 - 8 * float(np.median(blur)))
        return pure_pixels(points, corners, purity, height, max(1, self._size // 3))


def _describe(averaged: int, count: int) -> str:
    if averaged == count:
        return "Each starting endmember is the mean of its purest pixels."
    if not averaged:
        return "The starting endmembers are the corners of the smallest simplex around the pixels."
    return (
        f"{averaged} of the {count} starting endmembers are means of pure pixels; the others are "
        "corners of the smallest simplex around the pixels."
    )


def _corners(
    points: np.ndarray, count: int, size: int, free_brightness: bool
) -> Iterator[np.ndarray]:
    """Extreme groups of a simplex and of a cone; with a free brightness, the better one first.

    A simplex may spend two vertices on one material in sun and shade; a cone may miss a dark one.
    """
    trials = (extreme_groups(points, count, size, cone=cone) for cone in (False, True))
    return iter(sorted(trials, key=Judge(points).misfit)) if free_brightness else trials
