"""Turn the user's options, some of them "auto", into a start and four weights."""

from dataclasses import dataclass

import dask.array as da
import numpy as np

from ..errors import InputError
from .brightness import scale_parameters, unit_length
from .subspace import count_endmembers, principal_axes
from .survey import Survey
from .vca import vca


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
    count = n_endmembers if isinstance(init, str) else init.shape[1]
    if count is None:
        count = max(2, count_endmembers(survey.mean, survey.covariance, survey.n_valid, 1e-7))
    if count > min(len(survey.mean), survey.n_valid):
        raise InputError(f"{count} endmembers exceed the bands or the valid pixels. Ask for fewer.")
    if isinstance(init, str):
        init = vca(cube, survey.mean, survey.covariance, count, seed)
    endmembers = np.maximum(init, 0).astype(np.float64)
    reference = endmembers if reference is None else reference
    brightness = None
    if normalize:
        endmembers, reference = unit_length(endmembers), unit_length(reference)
        brightness = scale_parameters(endmembers)
    hold = 0.1 * survey.n_valid if endmember_penalty == "reference" else 0.0
    return Start(
        endmembers,
        reference,
        0.0 if isinstance(alpha, str) else alpha,
        hold if isinstance(beta, str) else beta,
        1.0 if isinstance(gamma, str) else gamma,
        0.0 if isinstance(sparsity, str) else sparsity,
        survey.mean,
        principal_axes(survey.covariance, count - 1)[1],
        brightness,
        [],
    )
