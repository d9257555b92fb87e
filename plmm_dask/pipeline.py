"""A run from end to end: screen the cube, choose the start, descend, and build the result."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .endmembers import PENALTIES, Context
from .engine.checkpoint import Checkpoint
from .engine.cluster import check_cluster, explained_deaths
from .engine.graph import like_tiles
from .engine.loop import Descent, descend, has_converged
from .errors import InputError, PLMMWarning
from .io.origin import origin
from .library import check_scale
from .options import WEIGHTS, Options, whole_number
from .preparation import Scene, prepare
from .progress import Progress
from .result import Result
from .result.build import build_result
from .result.record import Record
from .spectra import Spectra
from .start.brightness import normalised
from .start.choose import Start, choose_start
from .start.survey import take_survey
from .storage import StorageOptions, Target, describe, overlaps


@dataclass(frozen=True)
class Job:
    """The checked arguments of `unmix`. ``parent`` is the record of a result being transformed."""

    cube: xr.DataArray
    options: Options
    spectra: Spectra
    checkpoint: Target | None = None
    checkpoint_every: int | None = None
    storage_options: StorageOptions = None
    parent: Record | None = None


def unmix_job(job: Job, progress: Progress) -> Result:
    """Do the job."""
    try:
        with explained_deaths():
            result = _unmix(job, progress)
    finally:
        progress.end_line()
    for text in result.warnings:
        warnings.warn(text, PLMMWarning, stacklevel=3)
    return result


def _unmix(job: Job, progress: Progress) -> Result:
    options, source = job.options, origin(job.cube)
    inputs = (*source.inputs, *job.spectra.inputs)
    _check_bands(job, int(job.spectra.covered.sum()))
    checkpoint = _open_checkpoint(job, inputs)
    saved = None if checkpoint is None else checkpoint.start
    check_cluster(progress.say)
    progress.note(*job.spectra.notes)

    # The same tiles add up in the same order, so a resumed run is exact on any cluster.
    tile = options.tile or (tuple(saved["tile"]) if saved else None)
    scene, tiles = prepare(
        job.cube,
        job.spectra,
        tile,
        progress,
        drop_constant=job.parent is None,
        hashed=checkpoint is not None,
    )
    _check_bands(job, tiles.shape[2])
    if checkpoint is not None:
        checkpoint.require("cube", _cube_identity(job.cube, scene))
    start, valid = _restored(saved) if saved else _start(job, scene, tiles)
    if checkpoint is not None and not saved:
        checkpoint.begin({**_stored(start), "valid": valid, "tile": tiles.chunksize[:2]})
    _announce(job, scene, start, valid, progress)

    record = _record(job, scene, start, inputs)
    context = Context(start.reference, start.mean, start.components)
    descent = Descent(
        record.model(start.endmembers),
        PENALTIES[options.endmember_penalty](start.beta, context),
        options.fix_endmembers,
        options.max_iter,
        options.tol,
    )
    if start.brightness is not None:
        tiles = scene.home.hold(_normalised(tiles, start.brightness))
    point = descend(tiles, descent, checkpoint, progress.iteration, progress.say)

    converged = has_converged(point.objective, options.tol)
    _conclude(converged, point.objective, options, progress)
    record = replace(
        record, converged=converged, notes=tuple(progress.notes), warnings=tuple(progress.warnings)
    )
    if checkpoint is not None:
        inputs = (*inputs, checkpoint.place)
    lazy = _normalised(scene.cube.data, start.brightness)
    redo: Callable[[], da.Array] = partial(_redo, lazy, descent, checkpoint, progress.say)
    return build_result(scene.cube, point, start, job.spectra.labels, record, inputs, redo)


def _check_bands(job: Job, bands: int) -> None:
    labels = job.spectra.labels
    wanted = (job.options.n_endmembers or 2) if labels is None else len(labels)
    if wanted > bands:
        raise InputError(
            f"{wanted} endmembers need as many bands, and the cube has {bands} usable ones. "
            "Ask for fewer endmembers, or check which axis holds the bands (dims= / --dims)."
        )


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
    checkpoint.require("options", {**fixed, **job.spectra.digests()})
    return checkpoint


def _cube_identity(cube: xr.DataArray, scene: Scene) -> dict[str, Any]:
    return {
        "the shape": cube.shape,
        "the data type": cube.dtype.name,
        "the checksum of the values": f"{scene.screening.census.checksum:016x}",
    }


def _start(job: Job, scene: Scene, tiles: da.Array) -> tuple[Start, int]:
    """The start, and the number of valid pixels."""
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
    if job.parent is not None and init is not None:
        return job.parent.start(init, survey.mean), survey.n_valid
    start = choose_start(
        tiles,
        survey,
        n_endmembers=options.n_endmembers,
        init=options.init if init is None else init,
        reference=reference,
        alpha=options.alpha,
        beta=options.beta,
        gamma=options.gamma,
        sparsity=options.sparsity,
        endmember_penalty=options.endmember_penalty,
        normalize=options.normalize,
        fix_endmembers=options.fix_endmembers,
        seed=options.seed,
    )
    return start, survey.n_valid


def _stored(start: Start) -> dict[str, Any]:
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in asdict(start).items()}


def _restored(saved: dict[str, Any]) -> tuple[Start, int]:
    values = {field.name: saved[field.name] for field in fields(Start)}
    arrays = {k: np.array(v) for k, v in values.items() if isinstance(v, list) and k != "notes"}
    return Start(**{**values, **arrays}), saved["valid"]


def _announce(job: Job, scene: Scene, start: Start, valid: int, progress: Progress) -> None:
    rows, columns, bands = scene.cube.shape
    notes, doubts = scene.screening.remarks(job.cube["band"].values, rows * columns, valid)
    progress.note(*notes, *start.notes)
    progress.warnings += doubts
    given = job.spectra.on("init", scene.screening.keep)
    if given is not None and (given < 0).any():
        progress.note("Negative values of the given spectra were set to 0, since M ≥ 0.")
    progress.say(
        f"Unmixing {rows:,} x {columns:,} pixels and {bands} bands into "
        f"{start.endmembers.shape[1]} endmembers, with alpha = {start.alpha:.3g}, "
        f"beta = {start.beta:.3g} and gamma = {start.gamma:.3g}."
    )


def _record(job: Job, scene: Scene, start: Start, inputs: tuple[str, ...]) -> Record:
    asked, source = asdict(job.options), origin(job.cube)
    settings = {
        **asked,
        **{name: float(getattr(start, name)) for name in WEIGHTS},
        "n_endmembers": start.endmembers.shape[1],
        "tile": list(scene.cube.data.chunksize[:2]),
        "automatic": [name for name in WEIGHTS if asked[name] == "auto"],
    }
    return Record(
        settings=settings,
        source=source.location,
        source_options=source.options,
        inputs=list(inputs),
        dropped_bands=scene.dropped,
        unit=float(10 ** np.round(np.log10(start.endmembers.max() or 1.0))),
        brightness=None if start.brightness is None else start.brightness.tolist(),
    )


def _conclude(
    converged: bool, objective: tuple[float, ...], options: Options, progress: Progress
) -> None:
    iterations = len(objective) - 1
    if converged:
        progress.say(f"Converged after {iterations} iterations, in {progress.seconds:.1f} s.")
    elif options.tol == 0 or iterations == 0:
        progress.note(f"Stopped at max_iter={iterations}, as asked.")
    else:
        change = abs(objective[-2] - objective[-1]) / (objective[-2] or 1.0)
        progress.warnings.append(
            f"Stopped at max_iter={iterations} without converging: J last changed by {change:.2g} "
            f"of its value, and tol is {options.tol:g}. Raise max_iter to go on."
        )


def _normalised(tiles: da.Array, brightness: np.ndarray | None) -> da.Array:
    if brightness is None:
        return tiles
    divide = partial(normalised, parameters=brightness)
    return like_tiles("normalise", divide, tiles, tiles.shape[2], tiles)


def _redo(
    tiles: da.Array, descent: Descent, checkpoint: Checkpoint | None, say: Callable[[str], None]
) -> da.Array:
    """The final abundances again, for a result that lost them with a worker."""
    return descend(tiles, descent, checkpoint, lambda *_: None, say).abundances
