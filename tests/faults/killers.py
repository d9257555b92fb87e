"""Code that runs in the processes under test, and kills them at a chosen moment."""

import os
import signal
import sys
from contextlib import suppress

from distributed import WorkerPlugin


def die():
    os.kill(os.getpid(), signal.SIGKILL)


class DieOnTask(WorkerPlugin):
    """Kills the first worker to start a task with ``stage`` in its name; it leaves ``token``."""

    name = "die-on-task"

    def __init__(self, stage, token):
        self.stage, self.token = stage, token

    def transition(self, key, start, finish, **details):
        if finish == "executing" and self.stage in str(key):
            with suppress(FileExistsError):
                self.token.touch(exist_ok=False)
                die()


def run_and_die(scene, folder, last_step):
    """Unmix and save, but die just before the given change to ``folder``; return the changes.

    Zarr writes each object under a temporary name and renames it, so this stops writes halfway.
    """
    import dask

    import plmm_dask as plmm
    from tests.faults.scene import OPTIONS

    steps = []

    def step(event, arguments):
        if event in ("os.rename", "os.remove", "os.rmdir"):
            steps.append(f"{event} {arguments[event == 'os.rename']}")
            if len(steps) == last_step:
                print(steps[-1], flush=True)
                die()

    sys.addaudithook(step)
    with dask.config.set(scheduler="synchronous"):
        result = plmm.unmix(scene, checkpoint=f"{folder}/checkpoint.zarr", **OPTIONS)
        result.save(f"{folder}/result.zarr")
    return steps


def main(scene, parent):
    """One whole run, then a killed one in a folder of its own for a spread of that run's steps."""
    run_and_die(scene, f"{parent}/warm", None)  # Loads and compiles all that the forks need.
    steps = run_and_die(scene, f"{parent}/whole", None)
    roots = [i for i, step in enumerate(steps, 1) if step.endswith(".zarr/zarr.json")]
    for last_step in sorted({*roots, *range(1, len(steps), 4), len(steps)}):
        if not os.fork():
            run_and_die(scene, f"{parent}/killed-{last_step}", last_step)
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL


if __name__ == "__main__":
    main(*sys.argv[1:])
