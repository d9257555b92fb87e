"""Watching a cluster while it works for us, so that no wait is endless and no failure obscure."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from distributed import Client, KilledWorker, LocalCluster
from distributed.comm import CommClosedError

from ..errors import ClusterError, PLMMError
from .workers import active_client, activity, check_versions

POLL_SECONDS = 2.0
STALL_SECONDS = 40.0
"""How long tasks may wait while no worker computes, fetches or spills. A quarter earns a word."""

_RESUME = "With a checkpoint (checkpoint= / --checkpoint), the same command resumes."

log = logging.getLogger("plmm_dask")


class _Watch(threading.Thread):
    """Polls the scheduler. On a failure it notes the error, and wakes whoever waits for a task."""

    def __init__(self, client: Client) -> None:
        super().__init__(name="plmm-watch", daemon=True)
        self.client = client
        self.failure: ClusterError | None = None
        self.ended = threading.Event()
        self._earlier = set(client.futures.copy())
        self._mark: object = None
        self._still = 0.0
        self._said = False

    def run(self) -> None:
        last = time.monotonic()
        while not self.ended.wait(POLL_SECONDS):
            try:
                if self.failure is None:
                    # The time for which this process was itself suspended does not count.
                    self._look(min(time.monotonic() - last, 2 * POLL_SECONDS))
            except ClusterError as error:
                self.failure = error
            except TimeoutError:
                self.failure = _lost()
            except (Exception, asyncio.CancelledError) as error:
                log.debug("The scheduler did not answer: %s", type(error).__name__)
            last = time.monotonic()
            running = self.client.status == "running"
            if self.failure is not None and running and (loop := self.client.loop) is not None:
                for state in self._awaited():
                    # Client.cancel can cost the connection: see workers.awaited.
                    loop.add_callback(state.cancel)

    def _awaited(self) -> list[Any]:
        """The unfinished futures that were made under this watch."""
        states = self.client.futures.copy()
        ours = (states[key] for key in states.keys() - self._earlier)
        return [state for state in ours if state.status in ("pending", "lost")]

    def _look(self, seconds: float) -> None:
        now = activity(self.client)
        check_versions(self.client)
        if now["busy"] or now["mark"] != self._mark or not self._awaited():
            self._mark, self._still, self._said = now["mark"], 0.0, False
            return
        self._still += seconds
        expected = not now["workers"] or _has_queued_workers(self.client, now["workers"])
        if self._still >= STALL_SECONDS / 4 and not self._said:
            self._said = True
            log.warning("Waiting%s: %s.", " for a worker to join" * expected, _cause(now))
        if expected:
            self._still = min(self._still, STALL_SECONDS / 4)
        elif self._still >= STALL_SECONDS:
            cure = (
                "Give the workers more memory (--memory-limit), add workers, or pass a smaller "
                "tile= / --tile. If the cube is a computed Dask array, store it first with convert."
                if now["paused"]
                else "Look at the scheduler's log for tasks that no worker may run, and restart "
                "the cluster."
            )
            raise ClusterError(
                f"No task has run for {STALL_SECONDS:.0f} s: {_cause(now)}. {cure} {_RESUME}"
            )

    def explanation(self, error: BaseException) -> ClusterError | None:
        """What lies behind an error in the watched block, if the cluster does."""
        if self.failure is not None or isinstance(error, PLMMError):
            return self.failure
        cut_off = isinstance(error, CommClosedError) or "scheduler-connection-lost" in str(error)
        if cut_off or self.client.status != "running":
            return _lost()
        try:
            check_versions(self.client)
        except ClusterError as wrong:
            return wrong
        except OSError:
            return _lost()
        if isinstance(error, KilledWorker):
            return ClusterError(
                "Several workers died in turn on the same task, most likely for lack of memory. "
                "Give each thread more memory, or pass a smaller tile= / --tile."
            )
        return None


def _has_queued_workers(client: Client, present: int) -> bool:
    """Whether the client's cluster has asked for workers that a batch system has yet to start."""
    cluster = client.cluster
    return not isinstance(cluster, LocalCluster) and len(getattr(cluster, "plan", ())) > present


def _cause(now: dict[str, Any]) -> str:
    if not now["workers"]:
        return "the cluster has no workers"
    if now["paused"]:
        return f"{now['paused']} of {now['workers']} workers paused for lack of memory"
    return "the workers are idle, yet the scheduler gives them none of the tasks"


def _lost() -> ClusterError:
    return ClusterError(f"The connection to the scheduler was lost. Start it again. {_RESUME}")


_current: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched() -> Iterator[None]:
    """End the block with a `ClusterError` that names the cure if the cluster fails it.

    That is: if it stalls, loses its scheduler, gains a worker with another version of the package,
    or loses one worker after another to the same task. Blocks may nest.
    """
    client, watch = active_client(), _current.get()
    if client is None or client.asynchronous:
        yield
        return
    if watch is None or watch.client is not client:
        watch = _Watch(client)
        token = _current.set(watch)
        watch.start()
    else:
        token = None
    try:
        yield
        if watch.failure is None and client.status == "running":
            check_versions(client)
    except (Exception, asyncio.CancelledError) as error:
        if (explanation := watch.explanation(error)) is None or explanation is error:
            raise
        raise explanation from error
    else:
        if watch.failure is not None:
            raise watch.failure
    finally:
        if token is not None:
            watch.ended.set()
            _current.reset(token)
