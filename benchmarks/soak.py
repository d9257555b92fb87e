"""Kill processes of a running ``plmm unmix`` at random moments; count identical answers and hangs.

Each trial has its own scheduler, two workers and the command, with a checkpoint. One kill strikes a
worker, both workers, the command or the scheduler. What died is started again, as a user would, and
the saved result is compared bit for bit with an undisturbed one. The seed fixes the victims and the
moments, as shares of an undisturbed run's time. Needs ``fork``, which spares each process its
imports.
"""

import argparse
import asyncio
import logging
import multiprocessing
import os
import random
import shutil
import socket
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import xarray as xr
from distributed import Scheduler, Worker

import plmm_dask as plmm
from plmm_dask.cli import main as command

VICTIMS = ("a worker", "all workers", "the command", "the scheduler")
OUTCOMES = ("identical", "different", "failed", "hung")
# Four tiles that exchange their borders, one cut of the history, and three checkpoints.
FLAGS = "-k 3 --alpha 0.05 --max-iter 12 --tol 0 --tile 16 16 --quiet --overwrite"
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def serve(kind: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    async def until_closed() -> None:
        async with kind(*arguments, **options, **LOOPBACK) as server:
            await server.finished()

    logging.disable()
    asyncio.run(until_closed())


def unmix(arguments: list[str], log: Path) -> None:
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.exit(command(arguments))


class Trial:
    """The processes of one run, which writes in ``folder``."""

    def __init__(self, scene: Path, folder: Path, flags: list[str]) -> None:
        folder.mkdir()
        self.result, self.log = folder / "result.zarr", folder / "log.txt"
        self.arguments = ["unmix", str(scene), str(self.result), *flags]
        self.arguments += ["--checkpoint", str(folder / "checkpoint.zarr")]
        self.started: list[Any] = []

    def start(self, target: Callable[..., None], *arguments: Any, **options: Any) -> Any:
        process = multiprocessing.get_context("fork").Process(
            None, target, None, arguments, options
        )
        process.start()
        self.started.append(process)
        return process

    def start_cluster(self) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self.start(serve, Scheduler, port=port)
        self.workers = [self.start_worker() for _ in range(2)]

    def start_worker(self) -> Any:
        scratch = str(self.log.with_name("workers"))
        return self.start(serve, Worker, self.address, nthreads=1, local_directory=scratch)

    def start_command(self) -> None:
        self.command = self.start(unmix, [*self.arguments, "--scheduler", self.address], self.log)

    def run(self, victim: str | None, moment: float, patience: float) -> str | None:
        """Gives "ended", "failed" or "hung"; None if the run was over before the moment."""
        try:
            self.start_cluster()
            self.start_command()
            if victim is not None:
                self.command.join(moment)
                if self.command.exitcode == 0:
                    return None
                if self.command.exitcode is None:
                    self.strike(victim, patience)
            if self.hangs(patience):
                return "hung"
            crashed = self.command.exitcode or "Traceback" in self.log.read_text()
            return "failed" if crashed else "ended"
        finally:
            kill(self.started)

    def strike(self, victim: str, patience: float) -> None:
        if victim == "the command":
            kill([self.command])
            self.start_command()
        elif victim == "the scheduler":
            kill([self.scheduler])
            if not self.hangs(patience) and self.command.exitcode:
                self.start_cluster()
                self.start_command()
        else:
            dead = self.workers[: 1 if victim == "a worker" else None]
            kill(dead)
            for _ in dead:
                self.start_worker()

    def hangs(self, patience: float) -> bool:
        self.command.join(patience)
        return self.command.exitcode is None


def kill(processes: list[Any]) -> None:
    for process in processes:
        process.kill()
    for process in processes:
        process.join()


def soak(kills: int, flags: list[str], seed: int, patience: float, folder: Path) -> Counter:
    """The count of each (victim, outcome). The folders of trials that went wrong are kept."""
    scene, chance, counts = folder / "scene.zarr", random.Random(seed), Counter()
    plmm.convert(plmm.synthetic.scene((32, 32), n_bands=20, seed=seed).cube, scene, tile=(16, 16))
    # On threads here, so that every fork finds the kernels loaded.
    if status := command(["unmix", str(scene), str(folder / "threads.zarr"), *flags]):
        sys.exit(status)
    calm, began = Trial(scene, folder / "undisturbed", flags), time.monotonic()
    if calm.run(None, 0, patience) != "ended":
        sys.exit(f"The undisturbed run failed: see {calm.log}.")
    seconds, expected = time.monotonic() - began, xr.open_zarr(calm.result).load()
    for number in range(1, kills + 1):
        victim, share, outcome = chance.choice(VICTIMS), chance.random(), None
        while outcome is None:
            shutil.rmtree(place := folder / f"trial-{number}", ignore_errors=True)
            trial, began = Trial(scene, place, flags), time.monotonic()
            if (outcome := trial.run(victim, share * seconds, patience)) is None:
                seconds = time.monotonic() - began  # The machine has become faster.
        if outcome == "ended":
            outcome = "identical" if xr.open_zarr(trial.result).equals(expected) else "different"
        counts[victim, outcome] += 1
        print(f"{number:4} {victim} at {share:.0%}: {outcome}", file=sys.stderr)
        if outcome == "identical":
            shutil.rmtree(place)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--model", help="the command's --variability, if not its default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--patience", type=float, default=120, help="seconds that make a hang")
    args = parser.parse_args()
    flags = [*FLAGS.split(), *(["--variability", args.model] if args.model else [])]
    folder = Path(tempfile.mkdtemp(prefix="plmm-soak-"))
    # How long a process keeps calling a dead peer; by default, 30 s.
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        counts = soak(args.kills, flags, args.seed, args.patience, folder)
    print("| Killed |", " | ".join(map(str.capitalize, OUTCOMES)), "|\n" + "|---" * 5 + "|")
    for victim in VICTIMS:
        print(f"| {victim} |", " | ".join(str(counts[victim, each]) for each in OUTCOMES), "|")
    if any(outcome != "identical" for _, outcome in counts):
        sys.exit(f"The trials that went wrong are in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
