"""A run from end to end: screen the cube, fit the model on a sample, and descend."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from ..engine.checkpoint import Checkpoint
from ..engine.cluster import check_cluster
from ..engine.loop import has_converged
from ..engine.residence import Residence
from ..io.attributes import json_safe
from ..io.origin import origin
from ..models import MODELS
from ..models.base import Model
from ..options import WEIGHTS, Options, check_count
from .completing import End, completed, planned
from .diagnostics import drifted, unused
from .fitting import fit, with_pixels
from .job import Job
from .preparation import NOISY, Scene, prepare, without_bands
from .progress import Progress
from .record import Record
from .rehearsal import rehearsing
from .resuming import open_checkpoint, require_cube


@dataclass(frozen=True)
class Outcome:
    """The screened cube, the model, its first M, the end, and a way to get A again."""

    cube: xr.DataArray
    model: Model
    start: np.ndarray
    end: End
    record: Record
    inputs: tuple[str, ...]
    redo: Callable[[], da.Array]


def run(job: Job, progress: Progress) -> Outcome:
    """Do the job."""
    labels = job.spectra.labels
    inputs = (*origin(job.cube).inputs, *job.spectra.inputs)
    count = (job.options.n_endmembers or 2) if labels is None else len(labels)
    check_count(count, int(job.spectra.covered.sum()))
    checkpoint = open_checkpoint(job, inputs)
    check_cluster(progress.say)
    progress.note(*job.spectra.notes)
    with rehearsing(job.cube.dtype, job.options):
        return _run(job, count, inputs, checkpoint, progress)


def _run(
    job: Job, count: int, inputs: tuple[str, ...], checkpoint: Checkpoint | None, progress: Progress
) -> Outcome:
    options, saved = job.options, None if checkpoint is None else checkpoint.start
    # The same tiles add up in the same order, so a resumed run is exact on any cluster.
    tile = options.tile or (tuple(saved["tile"]) if saved else None)
    flags = {"drop_constant": job.parent is None, "hashed": checkpoint is not None}
    flags["scaled_fills"] = job.reading > 1
    seed = None if saved else options.seed
    scene, tiles, survey = prepare(job.cube, job.spectra, tile, progress, seed, **flags)
    check_count(count, tiles.depth)
    if checkpoint is not None:
        require_cube(checkpoint, job, scene.screening.census)
    start = saved or fit(job, scene.screening.keep, tiles, with_pixels(survey))
    del survey
    if checkpoint is not None and not saved:
        checkpoint.begin(json_safe(start))
    if len(noisy := start.get("noisy", ())):
        scene, tiles = without_bands(scene, tiles, NOISY, noisy, progress)
    model = MODELS[options.variability].restored(options, start)
    _announce(job, scene, model, start, progress)

    tiles, descent = planned(model, tiles, scene.home, scene.screening.keep)
    finish = partial(
        completed, model, valid=start["valid"], checkpoint=checkpoint, say=progress.say
    )
    end = finish(tiles, descent, progress.iteration)
    outliers, greatest = start["valid"] - end.count, end.greatest
    first = np.asarray(start.get("initial_endmembers", model.endmembers))
    if outliers:
        progress.note(
            f"{outliers:,} outlying pixel{'s' * (outliers > 1)} had no say in the endmembers or "
            "in J, and got the linear model's abundances."
        )
    if job.spectra.classes is not None:  # a scene may well lack a class
        progress.note(*unused(greatest, job.names(len(greatest))))
    elif job.parent is None:
        progress.warnings += unused(greatest, job.names(len(greatest)))
    if job.is_named:
        progress.warnings += drifted(first, end.endmembers, job.names(len(greatest)))

    converged = has_converged(end.objective, options.tol)
    _conclude(converged, end.objective, options, progress)
    record = replace(
        _record(job, scene, model, inputs, converged, progress), counts=start.get("counts")
    )
    if checkpoint is not None:
        inputs = (*inputs, checkpoint.place)

    def redo() -> da.Array:
        home = Residence(scene.cube.data, resident=False)
        again = planned(model, home.runs(), home, scene.screening.keep)
        return finish(*again, lambda *_: None).found

    return Outcome(scene.cube, model, first, end, record, inputs, redo)


def _announce(job: Job, scene: Scene, model: Model, start: dict, progress: Progress) -> None:
    rows, columns, bands = scene.cube.shape
    notes, doubts = scene.screening.remarks(job.cube["band"].values, rows * columns, start["valid"])
    progress.note(*notes, *start["notes"])
    progress.warnings += [*doubts, *start.get("warnings", ())]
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
        reading=job.reading,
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
