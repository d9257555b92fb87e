"""One model for many scenes, fitted on an equal sample of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..engine.loop import descend
from ..engine.residence import Residence
from ..errors import InputError
from ..io.attributes import json_safe
from ..io.bands import listed
from ..io.origin import origin
from ..library.fit import on_bands
from ..models import MODELS
from ..options import check_count
from ..start.noisy_bands import noisy_bands
from ..start.sampling import Pixels
from ..start.survey import Survey
from .completing import planned
from .diagnostics import drifted
from .fitting import fit, with_pixels
from .given_spectra import given_spectra
from .job import Job
from .preparation import prepare
from .progress import Progress
from .resuming import open_checkpoint

LEAST_SHARE = 0.01
"""Of a full sample. With over a hundred scenes, the pooled sample grows by this for each."""
BRIGHTER = 30.0
"""Scenes whose levels differ by more than this factor are in different units."""


def shared_fit(job: Job, cubes: Sequence[xr.DataArray], progress: Progress) -> dict[str, Any]:
    """As `fitting.fit`, with the final M. ``"bands"`` are positions in the first cube."""
    inputs = [place for cube in cubes for place in origin(cube).inputs]
    checkpoint = open_checkpoint(job, (*inputs, *job.spectra.inputs))
    if checkpoint is not None:
        checkpoint.require("cube", {"the list of shapes": [cube.shape for cube in cubes]})
        if checkpoint.start is not None:
            return checkpoint.start
    survey, keep, notes = _pooled(job, cubes, progress)
    options, pixels = replace(job.options, drop_noisy_bands=False), len(survey.sample)
    check_count(options.n_endmembers or 2, len(keep))
    if options.beta != "auto":  # it was meant for all the pixels
        options = replace(options, beta=float(options.beta) * pixels / survey.n_valid)
    home = Residence(da.from_array(survey.sample.spectra[:, None], -1, name=False), resident=True)
    tiles = home.runs()
    found = fit(replace(job, options=options), keep, tiles, replace(survey, n_valid=pixels))
    # The sample's pixels are not neighbours.
    model = MODELS[options.variability].restored(options, found | {"alpha": 0.0})
    M = descend(*planned(model, tiles, home, keep), None, lambda *_: None, progress.say).endmembers
    if job.is_named:
        found["warnings"] += drifted(found["initial_endmembers"], M, job.names(M.shape[1]))
    found |= {"endmembers": M, "bands": keep, "notes": notes + found["notes"]}
    if checkpoint is not None:
        checkpoint.begin(json_safe(found))
    return found


def _pooled(
    job: Job, cubes: Sequence[xr.DataArray], progress: Progress
) -> tuple[Survey, np.ndarray, list[str]]:
    """The scenes' samples, one scene below the other, on the bands that are usable in all."""
    samples, patches, valid, row = [], [], 0, 0
    usable, noisy = job.spectra.covered.copy(), np.zeros(job.cube.sizes["band"], bool)
    for number, cube in enumerate(cubes):
        progress.say(f"Sampling scene {number} of {len(cubes)}, counted from 0.")
        try:
            survey, bands = _surveyed(job, cube, max(1 / len(cubes), LEAST_SHARE))
            if job.options.drop_noisy_bands:
                marks = noisy_bands(survey.sample.spectra)
                noisy |= _moved(marks[None].astype(float), bands, job.cube)[0] > 0
            sample, near = (
                Pixels(_moved(part.spectra, bands, job.cube), part.positions + np.array([row, 0]))
                for part in (survey.sample, survey.patches)
            )
        except InputError as error:
            raise InputError(f"Scene {number}: {error}") from error
        usable &= np.isfinite(sample.spectra).all(axis=0)
        samples.append(sample)
        patches.append(near)
        valid, row = valid + survey.n_valid, row + cube.sizes["y"] + 8
    keep, labels = np.flatnonzero(usable & ~noisy), job.cube["band"].values
    if len(keep) < 2:
        raise InputError("The scenes share no usable bands. Check their wavelengths and units.")
    levels = [float(np.median(np.abs(sample.spectra[:, keep]).mean(axis=1))) for sample in samples]
    if max(levels) > BRIGHTER * min(levels):
        raise InputError(
            f"The scenes are in different units: scene {np.argmax(levels)} has values near "
            f"{max(levels):.3g}, and scene {np.argmin(levels)} near {min(levels):.3g}. Scale them "
            "alike, as in plmm.open_cube(path) * 1e-4."
        )
    notes = [
        f"All scenes leave out the first one's bands {listed(labels[bands])}, which {why}."
        for why, bands in (("some lack", ~usable), ("are mostly noise in some", usable & noisy))
        if bands.any()
    ]
    return Survey(valid, Pixels.join(samples), Pixels.join(patches)).on(keep), keep, notes


def _surveyed(job: Job, cube: xr.DataArray, share: float) -> tuple[Survey, xr.DataArray]:
    """A scene's samples, and an array with its bands' coordinates. The scene is then let go."""
    options, spectra = job.options, given_spectra(cube, {}, None)
    scene, _, survey = prepare(
        cube, spectra, options.tile, Progress(False), options.seed, share=share
    )
    return with_pixels(survey), on_its_bands(scene.cube)


def on_its_bands(cube: xr.DataArray, values: np.ndarray | None = None) -> xr.DataArray:
    """``values`` (L, n) as spectra with the coordinates of a cube's bands."""
    coords = {name: c.variable for name, c in cube.coords.items() if c.dims == ("band",)}
    values = np.zeros((cube.sizes["band"], 1)) if values is None else values
    return xr.DataArray(values, coords, ("band", "endmember"))


def _moved(spectra: np.ndarray, bands: xr.DataArray, first: xr.DataArray) -> np.ndarray:
    if not len(spectra):
        return np.empty((0, first.sizes["band"]), first.dtype)
    return on_bands(on_its_bands(bands, spectra.T), first, "Its sample", []).T.astype(first.dtype)
