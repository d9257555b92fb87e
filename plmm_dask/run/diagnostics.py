"""Signs that an answer should not be trusted, each with its cause and its cure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.fcls import fcls_pixels
from ..metrics import angles
from ..options import Options
from ..start.corners.materials import Judge, angles_to_mixtures, scaled_fit
from ..start.corners.rank import Rank
from ..start.moments import Scatter
from ..start.outliers import squared_residuals, unspiked
from ..start.subspace import leading_axes

UNEXPLAINED, MUCH = 0.1, 0.125
"""A residual beyond noise of this share of a pixel's length, in this share of the pixels."""
GREY, GLARE, RARE = 35.0, 1.2, 0.03
"""Cloud is within these degrees of flat, and this much brighter than all but this share."""
DARK, SHADED = 0.3, 2.5
"""Shadow has at most this share of the brightness of a mixture that lies within these degrees."""
MIXTURE, NEEDLESS = 2.5, 1.15
"""Within these degrees of a mixture, whose loss would raise the misfit less than this."""
OWN_AXIS = 0.5
"""If the last of K axes gains this much, the scene has K materials, and the degrees are halved."""
DRIFT = 10.0
UNUSED = 0.2
_PIXELS, _MEMBERS = 2000, 60


@dataclass(frozen=True)
class Examination:
    """A sample (n, L) against the starting endmembers (L, K), or a class library's ``members``."""

    sample: np.ndarray
    endmembers: np.ndarray
    members: np.ndarray | None
    names: Sequence[str]
    options: Options

    def warnings(self) -> Iterator[str]:
        yield from self._fit()
        if self.members is None:
            yield from self._each_endmember()

    def notes(self) -> Iterator[str]:
        """Whether brightness and a tilt of each endmember explain most of the linear residual."""
        options, M, (L, K) = self.options, self.endmembers, self.endmembers.shape
        if options.variability != "isotropic" or options.normalize or 4 * K > L:
            return
        Y = self._pixels
        basis = np.linalg.qr(np.hstack([M, M * np.linspace(-1, 1, L)[:, None]]))[0]
        linear = np.median(squared_residuals(Y, M)) - self._noise
        left = np.median(np.vecdot(Y, Y) - np.sum((Y @ basis) ** 2, axis=1)) - self._noise
        if linear > max(2.5 * left, 0.5 * self._noise, 1e-4 * np.median(np.vecdot(Y, Y))):
            yield (
                "Most of what the endmembers leave unexplained is a change of their brightness or "
                'slope. variability="learned" (--variability learned) should do better here.'
            )

    @cached_property
    def _pixels(self) -> np.ndarray:
        return unspiked(self.sample[:: -(-len(self.sample) // _PIXELS)].astype(np.float64))

    @cached_property
    def _noise(self) -> float:
        """The mean ‖noise‖² of a pixel, from what lies beyond the leading axes."""
        (n, L), K = self._pixels.shape, self.endmembers.shape[1]
        count = min(2 * K + 8, L // 2, n // 2)
        if count < K:
            return 0.0
        left = np.sum(self._pixels**2) - leading_axes(self._pixels, count)[0].sum()
        return max(float(left), 0) * L / (L - count) / (n - count)

    def _fit(self) -> Iterator[str]:
        Y, spectra = self._pixels, self.endmembers
        if self.members is not None:
            spectra = np.hstack(
                [spectra, self.members[:, :: -(-self.members.shape[1] // _MEMBERS)]]
            )
            Y = Y[::4]
        residuals = scaled_fit(Y, spectra.T)[1]
        beyond = np.sqrt(np.maximum(np.vecdot(residuals, residuals) - self._noise, 0))
        share = float(np.mean(beyond > UNEXPLAINED * Judge.levels(Y)))
        if share <= MUCH:
            return
        found = f"fit {share:.0%} of the pixels badly at any brightness"
        if self.options.init != "spectra":
            yield (
                f"The endmembers {found}, so the scene holds more materials. Raise n_endmembers "
                "(-k), or leave it out to have it estimated."
            )
        else:
            yield (
                f"The given spectra {found}: they lack some of the scene's materials, or are not "
                "on its wavelengths. Add spectra, take them from the scene with "
                "library_from_scene, or leave init out."
            )

    def _each_endmember(self) -> Iterator[str]:
        M, Y, blind = self.endmembers.T, self._pixels, self.options.init != "spectra"
        amounts, apart = scaled_fit(Y, M)[0], angles_to_mixtures(M)
        grey = angles(self.endmembers, np.ones((M.shape[1], 1)))[:, 0] < GREY
        third = -(-M.shape[1] // 3)  # soil and rock rise with the wavelength, and cloud does not
        grey &= M[:, :third].mean(axis=1) > 0.8 * M[:, -third:].mean(axis=1)
        for k, name in enumerate(self.names):
            if blind and grey[k] and self._glares(M[k], amounts[:, k]):
                yield (
                    f"Endmember {name} looks like cloud or glint: grey, and much brighter than "
                    "the rest of the scene. If it is, leave its pixels out with mask= / --mask."
                )
            elif blind and self._is_shadow(k):
                yield (
                    f"Endmember {name} looks like shadow: a dark copy of a mixture of the others. "
                    'Use variability="learned" with one endmember fewer, or mask the shadow.'
                )
            elif k == apart.argmin() and self._is_mixture(apart[k]) and self._is_needless(k):
                yield (
                    f"Endmember {name} is within {apart[k]:.1f}° of a mixture of the others, so "
                    "their abundances trade against each other. Ask for fewer endmembers, or "
                    "group similar spectra with classes=."
                )

    def _glares(self, spectrum: np.ndarray, amounts: np.ndarray) -> bool:
        """Far brighter than the rest of the scene, and either rare or hardly ever mixed with it."""
        levels, clear = self._pixels.mean(axis=1), amounts < 0.6
        mixed = np.sum(clear & (amounts > 0.1))
        if amounts.mean() >= RARE and (mixed > np.sum(~clear) / 2 or clear.mean() < 0.5):
            return False
        rest = np.quantile(levels[clear], 1 - RARE) if clear.any() else np.inf
        return not self.options.normalize and bool(spectrum.mean() > GLARE * rest)

    def _is_mixture(self, angle: float) -> bool:
        """Real materials can lie close to a mixture of many others, but each adds an axis."""
        if not MIXTURE / 2 < angle < MIXTURE:
            return angle < MIXTURE
        rank = Rank(Scatter(unspiked(self.sample)), self.sample[:0])
        return rank.gain(self.endmembers.shape[1]) < OWN_AXIS

    def _is_needless(self, k: int) -> bool:
        """The mixture is about as bright, or brightness would tell them apart, and fits as well."""
        M, judge = self.endmembers.T, Judge(self._pixels)
        others = np.delete(M, k, axis=0)
        ratio = scaled_fit(M[[k]], others)[0].sum()
        alike = self.options.normalize is not None or 2 / 3 < ratio < 3 / 2
        return alike and judge.misfit(others) < NEEDLESS * judge.misfit(M)

    def _is_shadow(self, k: int) -> bool:
        """Skylight is blue, so the mixture may also fall with the wavelength.

        A copy that is hardly bluer may be a dark material. That blends with the others, where
        shadow has an edge.
        """
        own, others = self.endmembers[:, k], np.delete(self.endmembers, k, axis=1).T
        for last in (0.25, 0.45, 0.7, 1):
            amounts, left = scaled_fit(own[None], others * np.linspace(1, last, len(own)))
            near = np.linalg.norm(left) < np.radians(SHADED) * np.linalg.norm(own)
            if near and amounts.sum() < DARK and len(own) > 8 * len(others):
                if last < 0.7:
                    return True
                shares = fcls_pixels(self._pixels, self.endmembers)[:, k]
                return bool(2 * np.sum(shares > 0.7) > np.sum(shares > 0.3))
        return False


def drifted(first: np.ndarray, last: np.ndarray, names: Sequence[str]) -> Iterator[str]:
    """Named spectra (L, K) that the run has moved far."""
    for name, angle in zip(names, angles(first, last).diagonal(), strict=True):
        if angle > DRIFT:
            yield (
                f"Endmember {name} has moved {angle:.0f}° from its library spectrum, and may no "
                "longer be that material. Hold it with fix_endmembers=True / --fix-endmembers, or "
                "add the materials that the library lacks."
            )


def unused(greatest: np.ndarray, names: Sequence[str]) -> Iterator[str]:
    """Endmembers whose greatest abundance is small."""
    if idle := [name for name, most in zip(names, greatest, strict=True) if most < UNUSED]:
        yield (
            f"No pixel holds as much as {UNUSED:.0%} of endmember {', '.join(idle)}, so the scene "
            "probably lacks it. Unmix without it."
        )
