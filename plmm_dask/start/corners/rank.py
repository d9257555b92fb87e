"""How many axes a scene has, besides those of white noise and of smooth variability.

Corners show a material only where pixels come near it, and only if it stands out in single pixels.
An axis is measured on all pixels at once, so it also shows a faint or thoroughly mixed material.
"""

import numpy as np

from ..moments import Scatter
from ..subspace import noise_edge
from .frame import COSINES, Frame, principal_frame, steady_frame

FAINT = 0.25
"""A power that noise alone may show above its strongest axis, as a share of that."""
ROUGH, ROUGHEST = 0.015, 0.2
"""The least and the greatest share of variability that smooth changes are expected to leave."""
LOCAL = 0.15
"""An axis with a greater sum of fourth powers lies in a few bands, which may just be noisy."""
_AXES = 40


class Rank:
    """The evidence of a sample's axes. It has none to give unless they reach down to the noise."""

    def __init__(self, scatter: Scatter, rare: np.ndarray) -> None:
        bands, pixels = len(scatter.mean), scatter.count
        self._principal = principal_frame(scatter, rare, max(1, min(_AXES, bands // 2)))
        measurable = self._principal.shows_noise and pixels >= 2 * bands
        self._most = min(bands // (COSINES + 1), _AXES - 2) if measurable else 0
        self._edge = _true_edge(bands, pixels, len(self._principal.powers))
        self._frames: dict[int, Frame] = {}

    def gain(self, count: int) -> float:
        """The share that the last of ``count`` materials explains of what the others leave."""
        if count > self._most:
            return 0.0
        squares = self._steady(count - 1).axes[:, :count] ** 2
        if np.any(np.sum(squares**2, axis=0) > LOCAL * squares.sum(axis=0) ** 2):
            return 0.0
        before, after = (self._left(self._steady(k), k) + FAINT for k in (count - 1, count))
        return max(1 - (after + ROUGH * self._left(self._principal, count)) / before, 0.0)

    def room(self, count: int) -> float:
        """1 if ``count`` materials leave room for another, and 0 if they leave only noise."""
        if count > self._most:
            return 1.0
        expected = FAINT + ROUGHEST * self._left(self._principal, count)
        return min(self._left(self._steady(count), count) / expected, 1.0)

    def _steady(self, count: int) -> Frame:
        if not self._left(self._principal, count):  # nothing varies
            return self._principal
        if count not in self._frames:
            self._frames[count] = steady_frame(self._principal, count)
        return self._frames[count]

    def _left(self, frame: Frame, count: int) -> float:
        return float(np.maximum(frame.powers[count:] - self._edge, 0).sum())


def _true_edge(bands: int, pixels: int, axes: int) -> float:
    """Noise's strongest axis, in a frame's units.

    Those have a margin, but they measure the noise by its weakest axes only. How far these fall
    short of the mean follows nearly from the semicircle law.
    """
    ratio, taken = (bands / pixels) ** 0.5, 0.9 * axes / bands
    weakest = 1 - 4 / (3 * np.pi) * ratio * (4 * taken * (1 - taken)) ** 0.9 / (1 - taken)
    return float((1 + ratio) ** 2 / noise_edge(bands, pixels) / max(weakest, 0.1))
