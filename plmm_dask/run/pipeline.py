"""A run from end to end: screen the cube, fit the model on a sample, and descend."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..engine import residence
from ..engine.checkpoint import Checkpoint, Point
from ..engine.cluster import check_cluster, resources
from ..engine.loop import Descent, descend, has_converged
from ..errors import InputError
from ..io.attributes import json_safe
from ..io.origin import origin
from ..library import check_scale
from ..library.fit import on_bands
from ..models import MODELS
from ..models.base import Model
from ..options import WEIGHTS, Options, check_count, whole_number
from ..start.choose import choose_start
from ..start.survey import take_survey
from ..storage import StorageOptions, Target, describe, overlaps
from ..tiles.reduce import one_blas_thread
from .given_spectra import Spectra
from .preparation import Scene, prepare
from .progress import Progress
from .record import Record


@dataclass(frozen=True)
class Job:
    """The checked arguments of `unmix`.

    ``parent`` holds the model and the labelled endmembers of a result that is being transformed.
    """

    cube: xr.DataArray
    options: Options
    spectra: Spectra
    checkpoint: Target | None = None
    checkpoint_every: int | None = None
    storage_options: StorageOptions = None
    parent: tuple[Model, xr.DataArray] | None = None


@dataclass(frozen=True)
class Outcome:
    """The screened cube, the model, its first M, the final point, and a way to get A again."""

    cube: xr.DataArray
    model: Model
    start: np.ndarray
    point: Point
    record: Record
    inputs: tuple[str, ...]
    redo: Callable[[], da.Array]


def run(job: Job, progress: Progress) -> Outcome:
    """Do the job."""
    options, labels = job.options, job.spectra.labels
    inputs = (*origin(job.cube).inputs, *job.spectra.inputs)
    count = (options.n_endmembers or 2) if labels is None else len(labels)
    check_count(count, int(job.spectra.covered.sum()))
    checkpoint = _open_checkpoint(job, inputs)
    saved = None if checkpoint is None else checkpoint.start
    check_cluster(progress.say)
    progress.note(*job.spectra.notes)

    # The same tiles add up in the same order, so a resumed run is exact on any cluster.
    tile = options.tile or (tuple(saved["tile"]) if saved else None)
    flags = {"drop_constant": job.parent is None, "hashed": checkpoint is not None}
    scene, tiles = prepare(job.cube, job.spectra, tile, progress, **flags)
    check_count(count, tiles.shape[2])
    if checkpoint is not None:
        checksum = {"the checksum of the values": f"{scene.screening.census.checksum:016x}"}
        form = {"the shape": job.cube.shape, "the data type": job.cube.dtype.name}
        checkpoint.require("cube", form | checksum)
    start = saved or _start(job, scene, tiles)
    if checkpoint is not None and not saved:
        checkpoint.begin(json_safe(start))
    model = MODELS[options.variability].restored(options, start)
    _announce(job, scene, model, start, progress)

    descent = Descent(model.problem(), options.max_iter, options.tol)
    if (working := model.working(tiles)) is not tiles:
        fits = (
            working.nbytes <= residence.RESIDENT_SHARE * resources().memory
        )  # even if the cube does not
        tiles = replace(scene.home, resident=scene.home.resident or fits).hold(working)
    point = descend(tiles, descent, checkpoint, progress.iteration, progress.say)

    converged = has_converged(point.objective, options.tol)
    _conclude(converged, point.objective, options, progress)
    record = _record(job, scene, model, inputs, converged, progress)
    if checkpoint is not None:
        inputs = (*inputs, checkpoint.place)

    def redo() -> da.Array:
        lazy = model.working(scene.cube.data)
        return descend(lazy, descent, checkpoint, lambda *_: None, progress.say).abundances

    first = np.asarray(start.get("initial_endmembers", model.endmembers))
    return Outcome(scene.cube, model, first, point, record, inputs, redo)


def _open_checkpoint(job: Job, inputs: tuple[str, ...]) -> Checkpoint | None:
    if job.checkpoint is None:
        if job.checkpoint_every is not None:
            raise InputError("checkpoint_every needs a checkpoint. Give a store as checkpoint=.")
        return None
    if job.checkpoint_every is not None:
        whole_number("checkpoint_every", job.checkpoint_every, 1)
    if any(overlaps(job.checkpoint, place) for place in inputs):
        raise InputError(
            f"The checkpoint {describe(job.checkpoint)} overlaps an input. Give it its own place."
        )
    checkpoint = Checkpoint(job.checkpoint, job.storage_options, job.checkpoint_every)
    # max_iter and tol only say where the same path ends, and the tile does not change it.
    fixed = {k: v for k, v in asdict(job.options).items() if k not in ("max_iter", "tol", "tile")}
    if job.options.variability == "isotropic":
        fixed["variability"] = None  # as in format 1, which has no such option
    checkpoint.require("options", {**fixed, **job.spectra.digests()})
    return checkpoint


def _start(job: Job, scene: Scene, tiles: da.Array) -> dict[str, Any]:
    """What a checkpoint keeps of the start: the model's parameters, and a few facts."""
    options, keep = job.options, scene.screening.keep
    survey = take_survey(tiles, options.seed)
    if survey.n_valid == 0:
        raise InputError(
            "The cube has no valid pixel: each is nodata in at least one band. `plmm info` lists "
            "the bands at fault; drop them with exclude_bands= / --exclude-bands."
        )
    init, reference = job.spectra.on("init", keep), job.spectra.on("reference", keep)
    for role, spectra in (("init", init), ("reference", reference)):
        if spectra is not None and options.normalize is None:
            check_scale(spectra, survey.mean, "endmembers" if job.parent else role)
    facts = {"valid": survey.n_valid, "tile": tiles.chunksize[:2], "notes": []}
    if job.parent is not None and init is not None:
        parent, labelled = job.parent

        def move(values: np.ndarray) -> np.ndarray:
            flat = values.reshape(len(values), -1)
            if not flat.size:
                return np.empty((len(keep), *values.shape[1:]))
            like = xr.DataArray(flat, labelled[:, 0].drop_vars("endmember").coords, labelled.dims)
            return on_bands(like, job.cube, "modes", [])[keep].reshape(-1, *values.shape[1:])

        moved = parent.transferred(options, init, move)
        return moved.parameters() | facts | {"initial_endmembers": init}
    with one_blas_thread():
        start = choose_start(tiles, survey, options, init, reference)
        start = replace(start, members=job.spectra.on("members", keep), classes=job.spectra.classes)
        model = MODELS[options.variability].fit(start, options)
    facts |= {"notes": start.notes, "initial_endmembers": start.endmembers}
    return model.parameters() | facts


def _announce(job: Job, scene: Scene, model: Model, start: dict, progress: Progress) -> None:
    rows, columns, bands = scene.cube.shape
    notes, doubts = scene.screening.remarks(job.cube["band"].values, rows * columns, start["valid"])
    progress.note(*notes, *start["notes"])
    progress.warnings += doubts
    given = job.spectra.on("init", scene.screening.keep)
    if given is not None and (given < 0).any():
        progress.note("Negative values of the given spectra were set to 0, since M ≥ 0.")
    chosen = [f"{name} = {getattr(model.options, name):.3g}" for name in _weights(model)[:3]]
    progress.say(
        f"Unmixing {rows:,} x {columns:,} pixels and {bands} bands into "
        f"{model.endmembers.shape[1]} endmembers, with {', '.join(chosen)}."
    )


def _weights(model: Model) -> list[str]:
    """Those that the model has."""
    return [name for name in WEIGHTS if name in model.parameters()]


def _record(
    job: Job,
    scene: Scene,
    model: Model,
    inputs: tuple[str, ...],
    converged: bool,
    progress: Progress,
) -> Record:
    asked, source, kept = asdict(job.options), origin(job.cube), model.parameters()
    settings = {
        **asdict(model.options),
        **{name: None for name in WEIGHTS if name not in kept},
        "n_endmembers": model.endmembers.shape[1],
        "tile": list(scene.cube.data.chunksize[:2]),
        "automatic": [name for name in _weights(model) if asked[name] == "auto"],
    }
    return Record(
        settings=settings,
        source=source.location,
        source_options=source.options,
        inputs=list(inputs),
        dropped_bands=scene.dropped,
        unit=kept.get("unit", 1.0),
        brightness=json_safe(kept.get("brightness")),
        parameters={k: v for k, v in kept.items() if isinstance(v, float) and k not in WEIGHTS},
        converged=converged,
        notes=tuple(progress.notes),
        warnings=tuple(progress.warnings),
    )


def _conclude(
    converged: bool, objective: tuple[float, ...], options: Options, progress: Progress
) -> None:
    iterations = len(objective) - 1
    if converged:
        progress.say(f"Converged at iteration {iterations}, in {progress.seconds:.1f} s.")
    elif options.tol == 0 or iterations == 0:
        progress.note(f"Stopped at max_iter={iterations}, as asked.")
    else:
        change = abs(objective[-2] - objective[-1]) / (objective[-2] or 1.0)
        progress.warnings.append(
            f"Stopped at max_iter={iterations} without converging: J last changed by {change:.2g} "
            f"of its value, and tol is {options.tol:g}. Raise max_iter to go on."
        )
