"""Turn the user's options, some of them "auto", into a start and four weights."""

from dataclasses import dataclass, field
from functools import cached_property

import dask.array as da
import numpy as np

from ..engine.reduce import one_blas_thread, unique
from ..errors import InputError
from ..metrics import match
from . import weights
from .automatic import automatic_endmembers
from .brightness import normalised, scale_parameters, unit_length
from .defects import Screened, screen
from .moments import Moments, scene_moments
from .sampling import Pixels
from .sisal import sisal
from .subspace import count_endmembers, principal_axes
from .survey import Survey
from .vca import vca

MOST_ESTIMATED = 30
"""An estimate of K above this counts variability, not materials."""


@dataclass(frozen=True)
class Start:
    """Spectra are (L, K) and, like ``mean`` and ``components``, in working units."""

    endmembers: np.ndarray
    reference: np.ndarray
    alpha: float
    beta: float
    gamma: float
    sparsity: float
    mean: np.ndarray
    components: np.ndarray
    brightness: np.ndarray | None
    notes: list[str]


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

    def working_moments(self, brightness: np.ndarray | None) -> Moments:
        if brightness is None:
            return self.moments
        name, meta = unique("normalise"), np.empty((0, 0, 0), self.cube.dtype)
        return scene_moments(
            self.cube.map_blocks(normalised, parameters=brightness, name=name, meta=meta)
        )


def choose_start(
    cube: da.Array,
    survey: Survey,
    *,
    n_endmembers: int | None,
    init: str | np.ndarray,
    reference: np.ndarray | None,
    alpha: float | str,
    beta: float | str,
    gamma: float | str,
    sparsity: float | str,
    endmember_penalty: str | None,
    normalize: str | None,
    fix_endmembers: bool,
    seed: int,
) -> Start:
    """Resolve every "auto". Numbers and spectra that are given pass unchanged."""
    scene = _Scene(cube, survey)
    for given in (reference, init):
        if isinstance(given, np.ndarray):
            n_endmembers = given.shape[1]
    with one_blas_thread():
        count = scene.estimate_count() if n_endmembers is None else n_endmembers
        check_count(count, cube.shape[-1], survey.n_valid)
        if isinstance(init, str):
            found = scene.extract(init, count, normalize is not None, seed)
            endmembers = found if reference is None else found[:, match(found, reference)]
        else:
            endmembers = init
        trusted = reference is None and isinstance(init, str) and init == "auto"
        endmembers = np.maximum(endmembers, 0, dtype=np.float64)
        reference = endmembers if reference is None else np.asarray(reference, np.float64)
        brightness = None
        if normalize:
            endmembers, reference = unit_length(endmembers), unit_length(reference)
            brightness = scale_parameters(endmembers)

        evidence = scene.evidence(endmembers, brightness)
        # Only the volume penalty is defined by the components, so only it pays for exact ones.
        exact = endmember_penalty == "volume"
        moments = scene.working_moments(brightness) if exact else evidence.moments
        components = principal_axes(moments.covariance, count - 1)[1]
        if isinstance(gamma, str):
            gamma = weights.auto_gamma(evidence)
        if isinstance(alpha, str):
            alpha = weights.auto_alpha(evidence, gamma)
        if isinstance(sparsity, str):
            sparsity = weights.auto_sparsity(evidence)
        if isinstance(beta, str):
            penalty = None if fix_endmembers else endmember_penalty
            beta = weights.auto_beta(evidence, penalty, alpha, gamma, components, trusted)
    return Start(
        endmembers=endmembers,
        reference=reference,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        sparsity=sparsity,
        mean=moments.mean,
        components=components,
        brightness=brightness,
        notes=scene.notes,
    )


def check_count(count: int, bands: int, n_valid: int) -> None:
    """Refuse more endmembers than the scene can tell apart."""
    for most, what in ((bands, "usable band"), (n_valid, "valid pixel")):
        if count > most:
            raise InputError(
                f"{count} endmembers cannot be told apart in a cube with {most} "
                f"{what}{'s' * (most != 1)}. Ask for fewer endmembers, or give a larger cube."
            )
