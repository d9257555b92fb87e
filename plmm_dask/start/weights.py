"""The "auto" weights, from how a sample of the scene fits the starting endmembers.

α scales with the square of the data's units, and β with the number of pixels, so that neither
changes the answer. docs/options.md gives the reasons for each rule.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.fcls import fcls_pixels
from .moments import Scatter
from .outliers import squared_residuals
from .sampling import Pixels

GAMMA_RANGE = (0.2, 1000.0)
"""Below it dM takes up the residual so fully that the iterations hardly move A."""
CONVEXITY = 1.5
"""How many times the least γ is taken at which every sampled pixel's cost is convex."""
QUIETEST = 1e-6
"""Noise and variability count as at least this share of the signal's power (60 dB)."""
HIDDEN_VARIABILITY = 3.0
"""Variability along an endmember axis is at most this many times the strongest seen beside them."""
UNCONSTRAINED_SHARE = 0.6
"""The constraints on A remove part of its error, which leaves about this much to smoothing."""
FIRM_HOLD, LIGHT_HOLD = 20.0, 0.25
"""The reference's weight over that which the pixels give an endmember, if it is trusted or not."""
NEIGHBOURS = 2.0
"""A pixel's four neighbours have errors too, and lend it the precision of this many exact ones."""
_FITTED_PIXELS = 4096


class LinearFit(NamedTuple):
    """FCLS of the sample: each pixel's ‖a‖², the mean ‖r‖², and the mean pull r·(Ma - m̄)."""

    concentration: np.ndarray
    residual: float
    outward: float


class Texture(NamedTuple):
    """Along each axis of the simplex: its squared extent, and two variances of abundance.

    These are the error of one pixel, and half the true squared step between neighbours.
    """

    squares: np.ndarray
    errors: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """Samples, the first one's scatter, and the (L, K) start, all in working units."""

    sample: Pixels
    patches: Pixels
    scatter: Scatter
    endmembers: np.ndarray
    n_valid: int

    @cached_property
    def floor(self) -> float:
        return QUIETEST * self.scatter.power / len(self.endmembers) or 1e-300

    @cached_property
    def noise(self) -> float:
        """Variance of the noise in one band."""
        bands, count = self.endmembers.shape
        unexplained = self.fit.residual / max(bands - count + 1, 1)
        noise = self.scatter.noise()
        return unexplained / 2 if noise is None else min(noise, unexplained)

    @cached_property
    def fit(self) -> LinearFit:
        spectra = self.sample.spectra[:: -(-len(self.sample) // _FITTED_PIXELS)]
        abundances = fcls_pixels(spectra, self.endmembers).astype(np.float64)
        residuals = abundances @ -self.endmembers.T
        residuals += spectra
        pull = np.vecdot(residuals @ _centred(self.endmembers), abundances).mean()
        squares = np.vecdot(residuals, residuals).mean()
        return LinearFit(np.vecdot(abundances, abundances), float(squares), float(pull))

    @cached_property
    def texture(self) -> Texture:
        """The error is the nugget of the variogram, as far as noise and variability explain it.

        Abundances that change at random from pixel to pixel make a nugget too. So where neighbours
        are not alike, only the white noise counts.
        """
        axes, extents, _ = np.linalg.svd(_centred(self.endmembers), full_matrices=False)
        real = extents**2 > max(self.floor, 1e-10 * extents[0] ** 2)
        axes, squares = axes[:, real], extents[real] ** 2
        probes = np.column_stack([axes, self.scatter.axis_beside(axes)])
        spectra = self.patches.spectra
        rows = np.ascontiguousarray((spectra @ probes.astype(spectra.dtype)).T, np.float64)
        if (found := variogram(self.patches, rows)) is None:
            return Texture(squares[:0], squares[:0], squares[:0])
        one, nugget = found
        nugget = np.clip(nugget, np.minimum(self.noise, one), one)
        alike = 1 - one[:-1].sum() / (rows[:-1].var(axis=1).sum() + self.floor)
        hidden = HIDDEN_VARIABILITY * np.clip(2 * alike - 0.6, 0, 1) ** 2
        most = self.noise + hidden * max(nugget[-1] - self.noise, 0)
        errors = np.minimum(nugget[:-1], most if len(squares) < len(axes) else 0)
        steps = np.maximum(one[:-1] - errors, 0.03 * one[:-1])
        return Texture(squares, errors / squares, steps / squares)

    def stiffness(self, gamma: float) -> float:
        """The share of a residual's cost that remains in J once dM has taken up what it can."""
        return float(np.mean(gamma / (gamma + self.fit.concentration)))


def variogram(patches: Pixels, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """For each row of values at the patches: half the squared step to a neighbour, and the nugget.

    That is the same at a distance of 0, by a parabola. None if the neighbours are too few.
    """
    lags = [patches.pairs(lag) for lag in (1, 2, 3)]
    if min(pairs.shape[1] for pairs in lags) < 30:
        return None
    one, two, three = (
        np.array([np.mean((row[first] - row[second]) ** 2) / 2 for row in rows])
        for first, second in lags
    )
    return one, 3 * one - 3 * two + three


def auto_gamma(evidence: Evidence) -> float:
    """Noise variance over variability variance, or more if that would reward pure pixels.

    The ratio makes dM the least-squares estimate. But minimising over dM leaves a pixel the cost
    γ‖r‖² / (γ + ‖a‖²), which falls toward purity, and has several minima once ‖r‖² / γ passes the
    squared extent of the simplex's shortest axis.
    """
    bands, count = evidence.endmembers.shape
    concentration, residual, _ = evidence.fit
    excess = max(residual - (bands - count + 1) * evidence.noise, 0)
    variability = excess / (bands * concentration.mean())
    ratio = (evidence.noise + evidence.floor) / (variability + evidence.floor)
    shortest = np.linalg.svd(_centred(evidence.endmembers), compute_uv=False)[count - 2] ** 2
    worst = squared_residuals(evidence.sample.spectra, evidence.endmembers).max()
    return float(np.clip(max(ratio, CONVEXITY * worst / (shortest + evidence.floor)), *GAMMA_RANGE))


def auto_alpha(evidence: Evidence, gamma: float) -> float:
    """The best smoothing, against a misfit of which dM takes up a part."""
    return UNCONSTRAINED_SHARE * evidence.stiffness(gamma) * best_smoothing(evidence.texture)


def best_smoothing(texture: Texture) -> float:
    """The α with the least expected error in A, if A were a Gaussian Markov field."""
    squares, errors, steps = texture
    if not errors.any():
        return 0.0
    waves = 2 - 2 * np.cos(np.pi * (np.arange(12) + 0.5) / 12)
    laplacian = (waves[:, None] + waves).reshape(-1, 1)
    trials = np.geomspace(1e-6 * squares.min(), 2 * squares.max(), 200)
    passed = squares / (squares + 2 * trials[:, None, None] * laplacian)
    risks = ((1 - passed) ** 2 * 4 * steps / laplacian + passed**2 * errors).sum(axis=(1, 2))
    return _lowest(trials, risks)


def _lowest(trials: np.ndarray, risks: np.ndarray) -> float:
    """The minimum between the points of a geometric grid, by a parabola."""
    best = int(risks.argmin())
    if best in (0, len(trials) - 1):
        return float(trials[best]) if best else 0.0
    before, at, after = risks[best - 1 : best + 2]
    shift = (before - after) / (2 * (before - 2 * at + after))
    return float(trials[best] * (trials[1] / trials[0]) ** shift)


def auto_beta(
    evidence: Evidence,
    penalty: str | None,
    alpha: float,
    gamma: float,
    log_slope: Callable[[np.ndarray], float],
    trusted: bool,
) -> float:
    """The weight of the endmember penalty. A ``trusted`` reference is the automatic start.

    A penalty that shrinks the simplex gets the weight at which the start keeps its size. Pixels
    outside the simplex pull it outward, and so does smoothing, since a larger simplex has smaller
    steps in abundance.
    """
    if penalty is None:
        return 0.0
    concentration, _, outward = evidence.fit
    pixels = evidence.stiffness(gamma) * evidence.n_valid
    if penalty == "reference":
        count = evidence.endmembers.shape[1]
        return float((FIRM_HOLD if trusted else LIGHT_HOLD) * pixels * concentration.mean() / count)
    edges, squared_step = 2 * evidence.n_valid, 2 * evidence.texture.steps.sum()
    pull = pixels * max(outward, 0) + 2 * alpha * edges * squared_step
    slope = log_slope(_centred(evidence.endmembers))
    return math.exp(min(math.log(pull) - slope, 700)) if pull > 0 and math.isfinite(slope) else 0.0


def auto_sparsity(evidence: Evidence) -> float:
    """The λ that leaves dM at zero in about 95 % or more of the pixels that hold only noise."""
    bands = len(evidence.endmembers)
    noise = math.sqrt(bands * (evidence.noise + evidence.floor)) * (1 + math.sqrt(2 / bands))
    return noise * math.sqrt(np.quantile(evidence.fit.concentration, 0.95))


def _centred(endmembers: np.ndarray) -> np.ndarray:
    return endmembers - endmembers.mean(axis=1, keepdims=True)
