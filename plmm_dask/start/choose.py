"""K and the first endmembers, as the user's options ask for them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..metrics import match
from ..options import Options, check_count
from ..tiles.runs import Runs
from .brightness import normalised, scale_parameters, unit_length
from .corners.automatic import automatic_endmembers
from .corners.counting import Counts, count_materials
from .faulty_pixels import Screened, screen
from .moments import Scatter
from .outliers import residual_limit, squared_residuals, without_spikes
from .sampling import Pixels
from .sisal import sisal
from .survey import Survey
from .vca import vca
from .weights import Evidence


@dataclass(frozen=True)
class Start:
    """What a model is fitted from, in working units. Spectra are (L, K).

    The reference is ``trusted`` if it is the automatic start. ``scatter`` is that of the whole
    scene where the volume penalty needs it. ``counts`` is the evidence for an estimated K.
    ``members`` (L, P) are the spectra of a class library, and ``classes`` (P,) their endmembers.
    """

    endmembers: np.ndarray
    reference: np.ndarray
    trusted: bool
    brightness: np.ndarray | None
    evidence: Evidence
    scatter: Scatter
    notes: list[str]
    counts: Counts | None = None
    members: np.ndarray | None = None
    classes: np.ndarray | None = None


def choose_start(
    cube: Runs,
    survey: Survey,
    options: Options,
    init: np.ndarray | None,
    reference: np.ndarray | None,
) -> Start:
    """K and the first endmembers. Spectra that are given pass unchanged."""
    screened, notes, counts = screen(survey), [], None
    scatter = Scatter(screened.sample.spectra)
    if options.ignore_outliers:
        cube = without_spikes(cube, survey.sample.spectra)
    given = [spectra.shape[1] for spectra in (init, reference) if spectra is not None]
    if not (count := given[0] if given else options.n_endmembers):
        check_count(2, cube.shape[-1], survey.n_valid)
        counts = count_materials(screened, scatter)
        count = counts.best()
        notes.append(counts.describe())
    check_count(count, cube.shape[-1], survey.n_valid)
    trusted = reference is None and options.init == "auto"
    if init is None:
        if screened.n_faulty and options.init != "vca":
            notes.append(
                f"The start ignores {screened.n_faulty} of {len(survey.sample)} sampled pixels as "
                "faulty or unlike all others. They are still unmixed."
            )
        found = _extract(cube, screened, scatter, count, options, notes)
        init = found if reference is None else found[:, match(found, reference)]
    endmembers = np.maximum(init, 0, dtype=np.float64)
    reference = endmembers if reference is None else np.asarray(reference, np.float64)
    brightness, sample, patches = None, screened.sample, screened.patches
    if options.normalize:
        endmembers, reference = unit_length(endmembers), unit_length(reference)
        brightness = scale_parameters(endmembers)
        sample, patches = (
            Pixels(normalised(s.spectra, brightness), s.positions) for s in (sample, patches)
        )
        scatter, cube = (
            Scatter(sample.spectra),
            cube.map(partial(normalised, parameters=brightness)),
        )
    if options.ignore_outliers:
        limit = residual_limit(sample.spectra, endmembers)
        if not (ordinary := squared_residuals(sample.spectra, endmembers) <= limit).all():
            sample = sample.select(ordinary)
            patches = patches.select(squared_residuals(patches.spectra, endmembers) <= limit)
    evidence = Evidence(sample, patches, scatter, endmembers, survey.n_valid)
    # Only the volume penalty is defined by the components, so only it pays for exact ones.
    if options.endmember_penalty == "volume":
        scatter = Scatter.of_cube(cube, sample.spectra)
    return Start(endmembers, reference, trusted, brightness, evidence, scatter, notes, counts)


def _extract(
    cube: Runs, screened: Screened, scatter: Scatter, count: int, options: Options, notes: list
) -> np.ndarray:
    if options.init == "vca":
        return vca(cube, Scatter.of_cube(cube, screened.sample.spectra), count, options.seed)
    if options.init == "sisal":
        return sisal(screened.sample.spectra, count, options.seed)
    endmembers, how = automatic_endmembers(screened, scatter, count, options.normalize is not None)
    notes.append(how)
    return endmembers
