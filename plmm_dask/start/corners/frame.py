"""Coordinates for the sample in which smooth variability is no stronger than noise.

A material that tilts or bends from place to place can vary more than two materials differ. The
leading axes then mix the two up, and the outline of the pixels is not that of their mixtures. The
part of such changes that lies beside the materials tells their size. Shrinking the directions that
they take is a linear map, so it keeps mixtures what they are.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..moments import Scatter
from ..subspace import noise_edge

VERTEX_WEIGHT = 0.003
"""In the choice of axes, a rare material counts as if it had this share of the scene."""
COSINES = 4
"""A smooth change is a spectrum times a cosine of up to this many half-waves."""
FIRST_SIZE, MOST_SIZE = 0.05, 0.2
"""The deviation of such a change: before any learning, over its order; and at most."""
ROUNDS = 8
UNEXPLAINED = 0.1
"""Smooth changes describe a scene if they leave at most this share of what lies beside K axes."""
TRACE, TOLERATED = 0.005, 0.1
"""As shares of the noise: they may always leave the first, and never more than the second."""


@dataclass(frozen=True)
class Frame:
    """``spectra @ axes`` are coordinates, and ``shapes @ coordinates`` a spectrum. Both are (L, D).

    ``powers`` (D,) are those of the coordinates, over the most that noise gives an axis.
    """

    axes: np.ndarray
    shapes: np.ndarray
    powers: np.ndarray

    def leading(self, count: int) -> "Frame":
        return Frame(self.axes[:, :count], self.shapes[:, :count], self.powers[:count])

    def project(self, spectra: np.ndarray) -> np.ndarray:
        """In the cube's precision, for which FCLS is compiled in any case."""
        return spectra @ self.axes.astype(spectra.dtype)

    @property
    def shows_noise(self) -> bool:
        """Whether the axes reach down to the noise, and leave enough bands to measure it."""
        return bool(self.powers[-1] < 1.1) and 3 * len(self.powers) <= 2 * len(self.axes)

    def excess(self, count: int) -> float:
        """The power above the noise that ``count`` axes leave, per band."""
        return float(np.maximum(self.powers[count:] - 1, 0).sum() / len(self.axes))


def principal_frame(scatter: Scatter, rare: np.ndarray, most: int) -> Frame:
    """The leading axes about the origin, with a say for the ``rare`` spectra (m, L)."""
    bands = len(scatter.mean)
    emphasis = rare * np.sqrt(VERTEX_WEIGHT / max(len(rare), 1))
    powers, axes = scatter.axes(min(bands, most), np.vstack([scatter.mean, emphasis]))
    noise = (scatter.power + np.sum(emphasis**2) - powers.sum()) / max(bands - len(powers), 1)
    edge = noise * noise_edge(bands, scatter.count)
    return Frame(axes, axes, powers / max(edge, 1e-10 * powers[0], 1e-300))


def best_frame(principal: Frame, count: int) -> Frame:
    """The steady frame, if ``count`` materials vary, and only in the smooth ways that it knows."""
    if not principal.shows_noise or not principal.excess(count):
        return principal
    steady = steady_frame(principal, count)
    tolerated = min(TRACE + UNEXPLAINED * principal.excess(count), TOLERATED)
    return steady if steady.excess(count) < tolerated else principal


def steady_frame(principal: Frame, count: int) -> Frame:
    """The frame that whitens noise plus smooth changes, if the rest has rank ``count``.

    The sizes of the changes maximise the likelihood of the principal powers, by a fixed point.
    Each cosine has one size for the first axis, which is the mean's, and one for the others.
    """
    bands, known = principal.axes.shape
    orders = np.arange(1, COSINES + 1)
    cosines = np.cos(np.pi * np.outer(orders, np.arange(bands) + 0.5) / bands)
    changed = cosines[:, :, None] * principal.axes[:, : count + 2]
    basis = np.linalg.qr(np.hstack([principal.axes, *changed]))[0]
    basis[:, :known] = principal.axes
    products = (basis.T * cosines[:, None]) @ basis
    powers = np.pad(principal.powers, (0, basis.shape[1] - known))
    seen = np.diag(np.maximum(powers, 1))
    signal = np.sqrt(seen[:, :count])
    family = np.minimum(np.arange(count), 1)
    variances = np.outer(FIRST_SIZE / orders, np.ones(2)) ** 2
    for _ in range(ROUNDS):
        modes = products @ signal
        scaled = np.hstack(list(modes * np.sqrt(variances[:, None, family])))
        errors = np.eye(len(seen)) + scaled @ scaled.T
        whitened, turn = (x[..., ::-1] for x in scipy.linalg.eigh(seen, errors))
        signal = errors @ turn[:, :count] * np.sqrt(np.maximum(whitened[:count] - 1, 0))
        left, lengths, _ = np.linalg.svd(signal, full_matrices=False)
        signal = left * lengths
        beside = (turn[:, count:].T @ modes) ** 2
        energy, room = (x @ np.eye(2)[family] for x in (whitened[count:] @ beside, beside.sum(1)))
        variances = np.minimum(variances * (energy + 1e-9) / (room + 1e-9), MOST_SIZE**2)
    whitened, turn = (x[..., ::-1][..., :known] for x in scipy.linalg.eigh(np.diag(powers), errors))
    turn = turn * np.where(np.sqrt(np.arange(2, bands + 2)) @ basis @ turn < 0, -1, 1)
    return Frame(basis @ turn, basis @ errors @ turn, whitened)
