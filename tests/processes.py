"""Real processes for tests: the command, and a cluster on loopback whose workers can be killed."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sysconfig
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from distributed import LocalCluster

ROOT = Path(__file__).parents[1]

_WORKER = """
import dask
from distributed.cli.dask_worker import main

# How long a worker keeps calling a dead peer.
dask.config.set({"distributed.comm.timeouts.connect": "3s"})
loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
main([address, "--no-nanny", "--nthreads=1", *loopback])
"""


def environment(**extra):
    """This environment, with the programs of this Python first and no way to a real cloud."""
    # Without cached bytecode, each process would spend most of its time compiling its imports.
    dropped = ("AWS_", "PYTHONDONTWRITEBYTECODE")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    imports = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    ours = {"PATH": path, "PYTHONPATH": imports, "AWS_EC2_METADATA_DISABLED": "true"}
    return {**kept, **ours, **extra}


@contextmanager
def running(*command, env=None, **options):
    """A process that is gone, with its children, when the block ends."""
    arguments = [str(part) for part in command]
    # A shell's background job ignores SIGINT, and its children would inherit that. A handler of
    # our own goes back to the default in them.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(arguments, env=environment(**env or {}), text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in reversed(family(process)):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def family(process):
    parent = psutil.Process(process.pid)
    return [*parent.children(recursive=True), parent]


def listening(processes):
    """The addresses on which some processes accept connections."""
    sockets = [each for process in processes for each in process.net_connections()]
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def command(*arguments, **options):
    """Start ``plmm``, with all that it prints in one pipe."""
    return running("plmm", *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)


def run_command(*arguments, status=0, **options):
    with command(*arguments, **options) as process:
        printed = process.communicate()[0]
    assert process.returncode == status, printed
    assert "Traceback" not in printed
    return printed


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    """Poll. The suite's timeout ends a wait that would never end."""
    while not condition():
        time.sleep(0.02)


class Cluster(ExitStack):
    """A scheduler in this process, and one-thread workers that nothing restarts."""

    def __init__(self, workers=0):
        super().__init__()
        self.local = self.enter_context(
            LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
            )
        )
        self.address = self.local.scheduler_address
        self.workers = []
        self.add_workers(workers)

    def pids(self):
        """The processes of the workers that the scheduler knows."""
        return {worker.pid for worker in list(self.local.scheduler.workers.values())}

    def add_workers(self, count=1, prelude=""):
        """Start workers, which first run the code ``prelude``, and wait for them."""
        # Forks of a process that has done the imports start in a fraction of the time.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            ["distributed.cli.dask_worker", "plmm_dask.api.unmixing", "s3fs"]
        )
        program = f"{prelude}\n{_WORKER}"
        new = [
            context.Process(target=exec, args=(program, {"address": self.address}))
            for _ in range(count)
        ]
        for worker in new:
            worker.start()
            self.callback(self.kill, worker)
        wait_until(lambda: all(w.pid in self.pids() or not w.is_alive() for w in new))
        assert all(worker.is_alive() for worker in new)
        assert listening(psutil.Process(worker.pid) for worker in new) <= {"127.0.0.1"}
        self.workers += new
        return new

    def kill(self, worker):
        if worker.is_alive():
            worker.kill()
        worker.join()

    def living(self):
        return [worker for worker in self.workers if worker.is_alive()]
