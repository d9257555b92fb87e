"""Turn the user's options, some of them "auto", into a start and four weights."""

import math
from dataclasses import dataclass

import dask.array as da
import numpy as np

from ..engine.reduce import one_blas_thread
from ..errors import InputError
from ..metrics import match
from . import weights
from .automatic import automatic_endmembers
from .brightness import pixel_scale, scale_parameters, unit_length
from .defects import Screened, screen
from .sampling import Pixels
from .sisal import sisal
from .subspace import count_endmembers, principal_axes
from .survey import Moments, Survey
from .vca import vca

MOST_ESTIMATED = 30
"""An estimate of K above this counts variability, not materials."""
HOLD_OWN, HOLD_GIVEN = 20.0, 0.25
"""The reference penalty's weight over the pixels', for our own start and for other spectra."""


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
    notes: list[str] = []
    if not isinstance(init, str):
        n_endmembers = init.shape[1]
    elif n_endmembers is None and reference is not None:
        n_endmembers = reference.shape[1]
    with one_blas_thread():
        count = _estimate_count(survey, notes) if n_endmembers is None else n_endmembers
        check_count(count, len(survey.mean), survey.n_valid)
        screened = screen(survey)
        moments = Moments.of(screened.sample.spectra[None])
        if isinstance(init, str):
            endmembers = _extract(
                init, cube, survey, screened, moments, count, normalize, seed, notes
            )
            if reference is not None:
                endmembers = endmembers[:, match(endmembers, reference)]
        else:
            endmembers = init
        endmembers = np.maximum(endmembers, 0, dtype=np.float64)
        own = reference is None and isinstance(init, str) and init != "vca"
        reference = endmembers if reference is None else np.asarray(reference, np.float64)

        sample, patches, brightness = screened.sample, screened.patches, None
        mean, covariance = survey.mean, survey.covariance
        if normalize:
            endmembers, reference = unit_length(endmembers), unit_length(reference)
            brightness = scale_parameters(endmembers)
            sample, patches = (_normalised(pixels, brightness) for pixels in (sample, patches))
            moments = Moments.of(sample.spectra[None])
            mean, covariance = moments.mean, moments.covariance
        components = principal_axes(covariance, count - 1)[1]

        evidence = weights.Evidence(sample, patches, moments, endmembers, survey.n_valid)
        gamma = weights.auto_gamma(evidence) if isinstance(gamma, str) else gamma
        alpha = weights.auto_alpha(evidence, gamma) if isinstance(alpha, str) else alpha
        sparsity = weights.auto_sparsity(evidence) if isinstance(sparsity, str) else sparsity
        if not isinstance(beta, str):
            pass
        elif fix_endmembers or endmember_penalty is None:
            beta = 0.0
        elif endmember_penalty == "reference":
            beta = weights.holding_beta(evidence, gamma, HOLD_OWN if own else HOLD_GIVEN)
        else:
            slope = _log_slope(endmember_penalty, endmembers, mean, components)
            beta = weights.balancing_beta(evidence, alpha, gamma, slope)
    return Start(
        endmembers, reference, alpha, beta, gamma, sparsity, mean, components, brightness, notes
    )


def check_count(count: int, bands: int, n_valid: int) -> None:
    """Refuse more endmembers than the scene can tell apart."""
    for most, what in ((bands, "usable bands"), (n_valid, "valid pixels")):
        if count > most:
            raise InputError(
                f"{count} endmembers cannot be found in a cube whose {what} number {most}. "
                "Ask for fewer endmembers, or give a larger cube."
            )


def _estimate_count(survey: Survey, notes: list[str]) -> int:
    bands = len(survey.mean)
    if survey.n_valid <= bands + 1:
        raise InputError(
            f"The number of endmembers cannot be estimated from {survey.n_valid} valid pixels in "
            f"{bands} bands: that takes more pixels than bands. Give n_endmembers (-k)."
        )
    single = survey.sample.spectra.dtype == np.float32
    found = count_endmembers(
        survey.mean, survey.covariance, survey.n_valid, 1e-7 if single else 1e-12
    )
    count = min(max(found, 2), MOST_ESTIMATED, bands)
    notes.append(
        f"HySime estimates {found} endmembers{'' if count == found else f'; {count} are used'}. "
        "It counts variability too, so the materials are often fewer: give n_endmembers (-k) if "
        "you know it."
    )
    return count


def _extract(
    method: str,
    cube: da.Array,
    survey: Survey,
    screened: Screened,
    moments: Moments,
    count: int,
    normalize: str | None,
    seed: int,
    notes: list[str],
) -> np.ndarray:
    if method == "vca":
        return vca(cube, survey.mean, survey.covariance, count, seed)
    if screened.n_faulty:
        notes.append(
            f"{screened.n_faulty} sampled pixels that are faulty or unlike all others were kept "
            "out of the start. They are still unmixed."
        )
    if method == "sisal":
        return sisal(screened.sample.spectra, count, seed)
    power = moments.covariance + np.outer(moments.mean, moments.mean)
    endmembers, how = automatic_endmembers(screened, power, count, normalize is not None)
    notes.append(how)
    return endmembers


def _normalised(pixels: Pixels, brightness: np.ndarray) -> Pixels:
    scale = pixel_scale(pixels.spectra, brightness)
    return Pixels(pixels.spectra / scale[:, None], pixels.positions)


def _log_slope(
    penalty: str, endmembers: np.ndarray, mean: np.ndarray, components: np.ndarray
) -> float:
    """log(s dΨ/ds) as the simplex grows s times about its centre; -inf if it is flat."""
    count = endmembers.shape[1]
    centred = endmembers - endmembers.mean(axis=1, keepdims=True)
    if penalty == "mutual_distance":
        return math.log(2 * count * np.sum(centred**2)) if centred.any() else -math.inf
    extents = np.linalg.svd(components.T @ centred, compute_uv=False)
    if extents[-1] <= 1e-6 * extents[0]:
        return -math.inf
    log_volume = np.log(extents).sum() + math.log(count) / 2 - math.lgamma(count)
    return float(math.log(count - 1) + 2 * log_volume)
