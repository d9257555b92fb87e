"""A job's checkpoint, which only the same call on the same cube may resume."""

from contextlib import suppress
from dataclasses import asdict

from ..engine.checkpoint import Checkpoint
from ..errors import InputError, PLMMError
from ..io.stored import EDITION
from ..options import whole_number
from ..storage import StorageOptions, Target, describe, overlaps
from .census import Census
from .job import Job

_SINCE_FORMAT_1 = {"variability": "isotropic", "drop_noisy_bands": True, "ignore_outliers": True}
"""Options that format 1 lacks. Their defaults are stored as absent, so that it still resumes."""


def open_checkpoint(job: Job, inputs: tuple[str, ...]) -> Checkpoint | None:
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
    fixed |= {name: None for name, default in _SINCE_FORMAT_1.items() if fixed[name] == default}
    checkpoint.require("options", {**fixed, **job.spectra.digests()})
    return checkpoint


def require_cube(checkpoint: Checkpoint, job: Job, census: Census) -> None:
    """Refuse a checkpoint of other values."""
    form = {"the shape": job.cube.shape, "the data type": job.cube.dtype.name}
    checkpoint.require("cube", form | {"the checksum of the values": f"{census.checksum:016x}"})


def reading_of(target: Target | None, storage_options: StorageOptions) -> int:
    """The edition of the rules of reading that a checkpoint's run began under."""
    with suppress(PLMMError):  # `open_checkpoint` says what is wrong with it
        start = None if target is None else Checkpoint(target, storage_options, None).start
        if start is not None and "noisy" not in start:  # it was written in format 1
            return 1
    return EDITION
