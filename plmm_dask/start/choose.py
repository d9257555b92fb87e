"""K and the first endmembers, as the user's options ask for them."""

from dataclasses import dataclass, field
from functools import cached_property

import dask.array as da
import numpy as np

from ..errors import InputError
from ..metrics import match
from ..options import Options, check_count
from . import weights
from .automatic import automatic_endmembers
from .brightness import normalised, normalised_cube, scale_parameters, unit_length
from .faulty_pixels import Screened, screen
from .moments import Moments, scene_moments
from .sampling import Pixels
from .sisal import sisal
from .subspace import count_endmembers
from .survey import Survey
from .vca import vca

MOST_ESTIMATED = 30
"""An estimate of K above this counts variability, not materials."""


@dataclass(frozen=True)
class Start:
    """What a model is fitted from, in working units. Spectra are (L, K).

    The reference is ``trusted`` if it is the automatic start. ``members`` (L, P) are the spectra
    of a class library, and ``classes`` (P,) their endmembers.
    """

    endmembers: np.ndarray
    reference: np.ndarray
    trusted: bool
    brightness: np.ndarray | None
    evidence: weights.Evidence
    moments: Moments
    notes: list[str]
    members: np.ndarray | None = None
    classes: np.ndarray | None = None


@dataclass
class _Scene:
    """What is known of a cube. Each piece is worked out when it is first needed."""

    cube: da.Array
    survey: Survey
    notes: list[str] = field(default_factory=list)

    @cached_property
    def moments(self) -> Moments:
        """Those of every valid pixel. The default start does without this pass."""
        return scene_moments(self.cube)

    @cached_property
    def screened(self) -> Screened:
        return screen(self.survey)

    @cached_property
    def sample_moments(self) -> Moments:
        return Moments.of(self.screened.sample.spectra[None])

    def estimate_count(self) -> int:
        n_valid, bands = self.survey.n_valid, self.cube.shape[-1]
        if n_valid <= bands + 1:
            raise InputError(
                f"The number of endmembers cannot be estimated from {n_valid} valid pixels in "
                f"{bands} bands: that takes more pixels than bands. Give n_endmembers (-k)."
            )
        resolution = 1e-7 if self.cube.dtype == np.float32 else 1e-12
        # Each faulty pixel would add an axis, so the screened sample has the last word.
        found = min(
            count_endmembers(moments.mean, moments.covariance, moments.count, resolution)
            for moments in (self.moments, self.sample_moments)
            if moments.count > bands + 1
        )
        count = min(max(found, 2), MOST_ESTIMATED)
        self.notes.append(
            f"HySime estimates K = {found}{'' if count == found else f'; {count} is used'}. It "
            "counts variability too, so the materials are often fewer: give n_endmembers (-k) if "
            "you know it."
        )
        return count

    def extract(self, method: str, count: int, free_brightness: bool, seed: int) -> np.ndarray:
        if method == "vca":
            return vca(self.cube, self.moments, count, seed)
        if self.screened.n_faulty:
            self.notes.append(
                f"The start ignores {self.screened.n_faulty} of {len(self.survey.sample)} sampled "
                "pixels as faulty or unlike all others. They are still unmixed."
            )
        if method == "sisal":
            return sisal(self.screened.sample.spectra, count, seed)
        moments = self.sample_moments
        power = moments.covariance + np.outer(moments.mean, moments.mean)
        endmembers, how = automatic_endmembers(self.screened, power, count, free_brightness)
        self.notes.append(how)
        return endmembers

    def evidence(self, endmembers: np.ndarray, brightness: np.ndarray | None) -> weights.Evidence:
        samples = [self.screened.sample, self.screened.patches]
        if brightness is None:
            moments = self.sample_moments
        else:
            samples = [Pixels(normalised(s.spectra, brightness), s.positions) for s in samples]
            moments = Moments.of(samples[0].spectra[None])
        return weights.Evidence(samples[0], samples[1], moments, endmembers, self.survey.n_valid)


def choose_start(
    cube: da.Array,
    survey: Survey,
    options: Options,
    init: np.ndarray | None,
    reference: np.ndarray | None,
) -> Start:
    """K and the first endmembers. Spectra that are given pass unchanged."""
    scene = _Scene(cube, survey)
    given = [spectra.shape[1] for spectra in (init, reference) if spectra is not None]
    count = given[0] if given else options.n_endmembers or scene.estimate_count()
    check_count(count, cube.shape[-1], survey.n_valid)
    trusted = reference is None and options.init == "auto"
    if init is None:
        found = scene.extract(options.init, count, options.normalize is not None, options.seed)
        init = found if reference is None else found[:, match(found, reference)]
    endmembers = np.maximum(init, 0, dtype=np.float64)
    reference = endmembers if reference is None else np.asarray(reference, np.float64)
    brightness = None
    if options.normalize:
        endmembers, reference = unit_length(endmembers), unit_length(reference)
        brightness = scale_parameters(endmembers)
    evidence = scene.evidence(endmembers, brightness)
    moments = evidence.moments
    # Only the volume penalty is defined by the components, so only it pays for exact ones.
    if options.endmember_penalty == "volume":
        exact = normalised_cube(cube, brightness)
        moments = scene.moments if brightness is None else scene_moments(exact)
    return Start(endmembers, reference, trusted, brightness, evidence, moments, scene.notes)
