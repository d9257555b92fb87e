"""All that a run decides on its sample, as plain values that a checkpoint can keep."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..library import check_scale
from ..library.fit import on_bands
from ..models import MODELS
from ..options import check_count
from ..start.choose import choose_start
from ..start.noisy_bands import noisy_bands
from ..start.survey import Survey
from ..tiles.process import one_blas_thread
from ..tiles.runs import Runs
from .diagnostics import Examination
from .job import Job
from .preparation import some_bands


def with_pixels(survey: Survey | None) -> Survey:
    """The survey of a cube that has valid pixels."""
    if survey is None or survey.n_valid == 0:
        raise InputError(
            "The cube has no valid pixel: each is nodata in at least one band. `plmm info` lists "
            "the bands that lack the most; drop them with exclude_bands= / --exclude-bands."
        )
    return survey


def fit(job: Job, keep: np.ndarray, tiles: Runs, survey: Survey) -> dict[str, Any]:
    """The model's parameters, and the findings. ``tiles`` have the bands at the positions ``keep``.

    ``"noisy"`` lists those of them that are dropped after all.
    """
    with one_blas_thread():
        noisy = np.flatnonzero(job.options.drop_noisy_bands and noisy_bands(survey.sample.spectra))
        if len(noisy):
            quiet = np.delete(np.arange(len(keep)), noisy)
            keep, tiles, survey = keep[quiet], some_bands(tiles, quiet), survey.on(quiet)
        found = _fitted(job, keep, tiles, survey)
        first, members = found["initial_endmembers"], job.spectra.on("members", keep)
        names = job.names(first.shape[1])
        examination = Examination(survey.sample.spectra, first, members, names, job.options)
        found["notes"] += examination.notes()
        found["warnings"] = list(examination.warnings())
    return found | {"noisy": noisy, "valid": survey.n_valid, "tile": tiles.tile}


def _fitted(job: Job, keep: np.ndarray, tiles: Runs, survey: Survey) -> dict[str, Any]:
    options = job.options
    init, reference = job.spectra.on("init", keep), job.spectra.on("reference", keep)
    for role, spectra in (("init", init), ("reference", reference)):
        if spectra is not None and options.normalize is None:
            check_scale(spectra, survey.mean, "endmembers" if job.parent else role)
    if job.parent is None or init is None:
        start = choose_start(tiles, survey, options, init, reference)
        start = replace(start, members=job.spectra.on("members", keep), classes=job.spectra.classes)
        model = MODELS[options.variability].fit(start, options)
        found = {"notes": start.notes, "counts": start.counts and asdict(start.counts)}
        return model.parameters() | found | {"initial_endmembers": start.endmembers}
    parent, labelled = job.parent
    check_count(init.shape[1], len(keep))

    def move(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(len(values), -1)
        if not flat.size:
            return np.empty((len(keep), *values.shape[1:]))
        like = xr.DataArray(flat, labelled[:, 0].drop_vars("endmember").coords, labelled.dims)
        return on_bands(like, job.cube, "modes", [])[keep].reshape(-1, *values.shape[1:])

    model = parent.transferred(options, init, move, survey.sample.spectra)
    return model.parameters() | {"notes": [], "initial_endmembers": init}
