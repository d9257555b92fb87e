"""The outer block coordinate descent, which runs on the client.

Pass k adds up the cost of (M_k, A_k), which is J_k; it goes on to the A step and the sums of
iteration k + 1. So a run of k iterations takes k + 1 passes, and when J_k meets the stopping
rule, the A step that came with it is dropped.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np

from ..errors import InputError
from ..tiles.watch import watched
from . import graph
from .checkpoint import Checkpoint, Point
from .cluster import active_client, computed, run
from .history import StateLostError, detached
from .holding import while_open
from .problem import Problem

CUT_EVERY = 10
"""Iterations between cuts of the scheduler's history."""
SETBACKS = 5
"""How often a run may lose its state without getting any further."""

_REPEATED = "A worker was lost, so the iterations are repeated; checkpoint= avoids that."


@dataclass(frozen=True)
class Descent:
    """A problem and when to stop. ``model`` holds the start."""

    model: Problem
    max_iter: int
    tol: float


def has_converged(objective: Sequence[float], tol: float) -> bool:
    """Whether the last iteration changed J by less than ``tol`` of its value."""
    if tol == 0 or len(objective) < 2:
        return False
    return abs(objective[-2] - objective[-1]) <= tol * objective[-2]


def descend(
    cube: da.Array,
    descent: Descent,
    checkpoint: Checkpoint | None,
    report: Callable[[int, float], None],
    say: Callable[[str], None],
) -> Point:
    """Run to the end, from the checkpoint if it holds a point. ``report`` gets each (k, J_k).

    Every step is deterministic, so a run that loses its state goes back and repeats its path.
    """
    reported, setbacks = -1, 0

    def report_once(iteration: int, objective: float) -> None:
        nonlocal reported, setbacks
        if iteration > reported:
            reported, setbacks = iteration, 0
            report(iteration, objective)

    with nullcontext() if checkpoint is None else checkpoint.held(), watched():
        while True:
            point = _first_point(cube, descent, checkpoint, say)
            try:
                point = _iterate(cube, descent, point, checkpoint, report_once)
                return replace(point, abundances=while_open(point.abundances))
            except StateLostError:
                setbacks += 1
                if setbacks > SETBACKS:
                    raise
                if checkpoint is None:
                    say(_REPEATED)


def _first_point(
    cube: da.Array, descent: Descent, checkpoint: Checkpoint | None, say: Callable[[str], None]
) -> Point:
    point = None if checkpoint is None else checkpoint.read(cube)
    if point is None:
        start = descent.model.endmembers.astype(cube.dtype)
        return Point(0, start, graph.first_abundances(cube, descent.model.at(0, start)), ())
    _check_resumable(point, descent)
    say(f"Resuming from the checkpoint at iteration {point.iteration}.")
    # The next checkpoint deletes this one, so no task may come back to read it.
    return replace(point, abundances=detached(point.abundances))


def _iterate(
    cube: da.Array,
    descent: Descent,
    point: Point,
    checkpoint: Checkpoint | None,
    report: Callable[[int, float], None],
) -> Point:
    iteration, M, objective = point.iteration, point.endmembers, list(point.objective)
    state = graph.State(point.abundances.persist())
    while True:
        model = descent.model.at(iteration, M)
        step = iteration < descent.max_iter
        following, total = graph.one_pass(cube, state, model, step)
        kept = [part for part in (following.bodies, following.rims) if step and part is not None]
        rim, held = run(total, *kept, fuse=len(cube.dask.layers) > 1)
        objective.append(rim.sums.cost + model.endmember_cost())
        if not np.isfinite(objective[-1]):
            raise InputError(
                f"J overflowed at iteration {iteration}. Scale the cube to reflectances, mask its "
                "fill values with nodata= / --nodata, or lower the weights."
            )
        report(iteration, objective[-1])
        if not step or has_converged(objective, descent.tol):
            break
        # Rounded as the kernels will round it, so that M + dM ≥ 0 holds exactly.
        M = model.next_endmembers(rim.sums).astype(cube.dtype)
        iteration, state = iteration + 1, graph.State(*held)
        if iteration % CUT_EVERY == 0 and active_client() is not None:
            state = graph.State(detached(graph.abundances(cube, state, M.shape[1])))
        if checkpoint is not None and checkpoint.is_due(iteration):
            A = graph.abundances(cube, state, M.shape[1])
            checkpoint.write(Point(iteration, M, A, tuple(objective)))
    del held
    A = computed(graph.abundances(cube, state, M.shape[1]))
    if checkpoint is not None and iteration != checkpoint.iteration:
        checkpoint.write(Point(iteration, M, A, tuple(objective[:-1])))
    return Point(iteration, M, A, tuple(objective))


def _check_resumable(point: Point, descent: Descent) -> None:
    """``max_iter`` and ``tol`` may change, unless they would have stopped the run before."""
    history = point.objective
    if point.iteration > descent.max_iter:
        changed = f"max_iter={descent.max_iter}"
    elif any(has_converged(history[k : k + 2], descent.tol) for k in range(len(history))):
        changed = f"tol={descent.tol}"
    else:
        return
    raise InputError(
        f"The checkpoint is at iteration {point.iteration}, past where {changed} stops. "
        "Use the earlier setting, or another checkpoint."
    )
