"""The "auto" weights, from how a sample of the scene fits the starting endmembers.

α scales with the square of the data's units, and β with the number of pixels, so that neither
changes the answer. docs/options.md gives the reasons for each rule.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.sweep import fcls_pixels
from .sampling import Pixels
from .subspace import noise_variance, principal_axes
from .survey import Moments

GAMMA_RANGE = (0.2, 100.0)
"""Below it dM takes up the residual so fully that the iterations hardly move A."""
QUIETEST = 1e-6
"""Noise and variability count as at least this share of the signal's power (60 dB)."""
HIDDEN_VARIABILITY = 3.0
"""Variability along an endmember axis is at most this many times the strongest seen beside them."""
UNCONSTRAINED_SHARE = 0.6
"""The constraints on A remove part of its error, which leaves about this much to smoothing."""
_FITTED_PIXELS = 4096


@dataclass(frozen=True)
class Evidence:
    """Samples, the first one's moments, and the (L, K) start, all in working units."""

    sample: Pixels
    patches: Pixels
    moments: Moments
    endmembers: np.ndarray
    n_valid: int

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.moments.covariance

    @cached_property
    def floor(self) -> float:
        mean = self.moments.mean
        return QUIETEST * float(np.trace(self.covariance) + mean @ mean) / len(mean) or 1e-300

    @cached_property
    def noise(self) -> float:
        """Variance of the noise in one band."""
        bands, count = self.endmembers.shape
        unexplained = self.fit[1] / max(bands - count + 1, 1)
        if self.moments.count < bands + 10:
            return unexplained / 2  # too few pixels to tell noise from variability
        return min(noise_variance(self.covariance, self.moments.count), unexplained)

    @cached_property
    def fit(self) -> tuple[np.ndarray, float, float]:
        """FCLS of the sample: ‖a‖² of each pixel, mean ‖r‖², and the mean outward pull r·(Ma - m̄)."""
        spectra = self.sample.spectra[:: -(-len(self.sample) // _FITTED_PIXELS)].astype(np.float64)
        abundances = fcls_pixels(spectra, self.endmembers)
        spectra -= abundances @ self.endmembers.T
        pull = np.vecdot(spectra @ _centred(self.endmembers), abundances).mean()
        squares = np.vecdot(spectra, spectra).mean()
        return np.vecdot(abundances, abundances), float(squares), float(pull)

    @cached_property
    def texture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Along each axis of the simplex: its squared extent, and two variances of abundance.

        These are the error of one pixel, and half the true squared step between neighbours. The
        first is the nugget of the variogram, unless that is more than noise and variability can
        explain, as when the abundances themselves change at random from pixel to pixel.
        """
        axes, extents, _ = np.linalg.svd(_centred(self.endmembers), full_matrices=False)
        real = extents**2 > max(self.floor, 1e-10 * extents[0] ** 2)
        axes, squares = axes[:, real], extents[real] ** 2
        lags = [self.patches.pairs(lag) for lag in (1, 2, 3)]
        if min(pairs.shape[1] for pairs in lags) < 30:
            return squares[:0], squares[:0], squares[:0]
        projected = axes @ (axes.T @ self.covariance)
        beside = self.covariance - projected - projected.T + projected @ axes @ axes.T
        probes = np.column_stack([axes, principal_axes(beside, 1)[1]])
        spectra = self.patches.spectra
        rows = np.ascontiguousarray((spectra @ probes.astype(spectra.dtype)).T, np.float64)
        one, two, three = (
            np.array([np.mean((row[first] - row[second]) ** 2) / 2 for row in rows])
            for first, second in lags
        )
        nugget = np.clip(3 * one - 3 * two + three, np.minimum(self.noise, one), one)
        alike = 1 - one[:-1].sum() / (rows[:-1].var(axis=1).sum() + self.floor)
        hidden = HIDDEN_VARIABILITY * np.clip(2 * alike - 0.6, 0, 1) ** 2
        most = self.noise + hidden * max(nugget[-1] - self.noise, 0)
        errors = np.minimum(nugget[:-1], most if len(squares) < len(axes) else 0)
        return squares, errors / squares, np.maximum(one[:-1] - errors, 0.03 * one[:-1]) / squares

    def stiffness(self, gamma: float) -> float:
        """The share of a residual's cost that remains in J once dM has taken up what it can."""
        return float(np.mean(gamma / (gamma + self.fit[0])))


def auto_gamma(evidence: Evidence) -> float:
    """Noise variance over variability variance, which makes dM the least-squares estimate."""
    bands, count = evidence.endmembers.shape
    concentration, residual, _ = evidence.fit
    excess = max(residual - (bands - count + 1) * evidence.noise, 0)
    variability = excess / (bands * concentration.mean())
    ratio = (evidence.noise + evidence.floor) / (variability + evidence.floor)
    return float(np.clip(ratio, *GAMMA_RANGE))


def auto_alpha(evidence: Evidence, gamma: float) -> float:
    """The smoothing with the least expected error in A, if A were a Gaussian Markov field."""
    squares, errors, steps = evidence.texture
    if not errors.any():
        return 0.0
    waves = 2 - 2 * np.cos(np.pi * (np.arange(12) + 0.5) / 12)
    laplacian = (waves[:, None] + waves).reshape(-1, 1)
    trials = np.geomspace(1e-6 * squares.min(), 2 * squares.max(), 200)
    passed = squares / (squares + 2 * trials[:, None, None] * laplacian)
    risks = ((1 - passed) ** 2 * 4 * steps / laplacian + passed**2 * errors).sum(axis=(1, 2))
    return UNCONSTRAINED_SHARE * evidence.stiffness(gamma) * _lowest(trials, risks)


def _lowest(trials: np.ndarray, risks: np.ndarray) -> float:
    """The minimum between the points of a geometric grid, by a parabola."""
    best = int(risks.argmin())
    if best in (0, len(trials) - 1):
        return float(trials[best]) if best else 0.0
    before, at, after = risks[best - 1 : best + 2]
    shift = (before - after) / (2 * (before - 2 * at + after))
    return float(trials[best] * (trials[1] / trials[0]) ** shift)


def holding_beta(evidence: Evidence, gamma: float, hold: float) -> float:
    """For the reference penalty: ``hold`` times the weight that the pixels give one endmember."""
    count = evidence.endmembers.shape[1]
    weight = evidence.stiffness(gamma) * evidence.fit[0].mean() * evidence.n_valid / count
    return float(hold * weight)


def balancing_beta(evidence: Evidence, alpha: float, gamma: float, log_slope: float) -> float:
    """For a penalty that shrinks the simplex: the weight at which the start keeps its size.

    Pixels outside the simplex pull it outward, and so does smoothing, since a larger simplex has
    smaller steps in abundance. ``log_slope`` is log(s dΨ/ds) when the simplex is enlarged s times.
    """
    edges_per_pixel, steps = 2, 2 * evidence.texture[2].sum()
    pull = evidence.stiffness(gamma) * max(evidence.fit[2], 0) + 2 * alpha * edges_per_pixel * steps
    if not pull > 0 or not math.isfinite(log_slope):
        return 0.0
    return math.exp(min(math.log(evidence.n_valid * pull) - log_slope, 700))


def auto_sparsity(evidence: Evidence) -> float:
    """The λ that leaves dM at zero in about 95 % or more of the pixels that hold only noise."""
    bands = len(evidence.endmembers)
    noise = math.sqrt(bands * (evidence.noise + evidence.floor)) * (1 + math.sqrt(2 / bands))
    return noise * math.sqrt(np.quantile(evidence.fit[0], 0.95))


def _centred(endmembers: np.ndarray) -> np.ndarray:
    return endmembers - endmembers.mean(axis=1, keepdims=True)
