"""An 8 GB cube in Zarr, unmixed and saved by two workers of 1 GB each."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import plmm_dask as plmm

from .measuring import header, per_iteration, row, scene, workers

SHAPE = (3200, 3200)


def larger_than_memory() -> None:
    """Write the cube here, and measure in a new process, whose peak is then the client's alone."""
    with tempfile.TemporaryDirectory() as folder:
        plmm.convert(scene(SHAPE)["cube"], Path(folder, "scene.zarr"))
        program = f"from benchmarks.memory import measure; measure({folder!r})"
        subprocess.run([sys.executable, "-c", program], check=True)


def _peak() -> tuple[int, float]:
    """This process's id and its greatest resident size, in megabytes."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage starts from the parent's peak.
        return os.getpid(), int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return os.getpid(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(folder: str) -> None:
    """Unmix the cube in ``folder`` with the defaults, and save the result beside it."""
    cube, times = plmm.open_cube(Path(folder, "scene.zarr")), []
    with workers(2, memory_limit="1GB") as client:
        before = {pid for pid, _ in client.run(_peak).values()}
        started = time.perf_counter()
        result = plmm.unmix(cube, 6, progress=lambda *report: times.append(report[2]))
        unmixed = time.perf_counter()
        result.save(Path(folder, "result.zarr"))
        saved = time.perf_counter()
        after = dict(client.run(_peak).values())
        moved = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    header("Measure", "Value")
    row("cube (GB)", cube.nbytes / 1e9)
    row("tile", " x ".join(map(str, result.settings["tile"])))
    row("workers restarted", len(before - set(after)))
    row("peak of a worker (MB)", max(after.values()))
    row("peak of the client, with the scheduler (MB)", _peak()[1])
    row("up to the first J (s)", times[0])
    row("an iteration, reading the cube (s)", per_iteration(np.array(times)))
    row(f"the run, {len(times) - 1} iterations (s)", unmixed - started)
    row("saving (s)", saved - unmixed)
    row("moved between workers in all (MB)", sum(moved.values()) / 1e6)
    truth = scene(SHAPE)["endmembers"]
    row("aSAM against the truth (degrees)", plmm.metrics.asam(result.endmembers, truth))
