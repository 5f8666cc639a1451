"""The ways in from Python to the tracker's kernel: one without a guard, and one with it."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import Queries
from nls_motion.ik.engine import Routine, built_in
from nls_motion.ik.minimise import DirectionRule
from nls_motion.ik.results import Outcome
from nls_motion.ik.task import FINE, POSE, target_fault
from nls_motion.jit import Floats, Struct, copy, inlined, jitable
from nls_motion.jit.binding import VECTOR, Entry
from nls_motion.tracking.guard.guard import Checker, GuardState, allow_work, limit_work
from nls_motion.tracking.kernel.request import TWIST_SIZE
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.kernel.step import jog, status_after_filter, step, stop

STRIDED_ROWS = np.empty((4, 4))[::2, ::2]  # for the example: with any strides


class Kernel(Struct):
    is_path: bool  # whether the next call is for a whole path
    request: Annotated[Floats, POSE]
    stages: Stages


@inlined
def run(
    direction_rule: DirectionRule,
    kernel: Kernel,
    checker: Checker | None,
    given: Floats,
    dt: float,
    out: Floats,
) -> Outcome:
    """Take a step with the target or twist that is `given`, or else brake. `out` gets the command.

    How many numbers are given says which: none to brake, TWIST_SIZE for a twist, and else a target.
    A negative status is minus a target's fault.


    `given` has rows, so that a pose needs no reshaping. For a path each row is a target, and `out`
    has rows of a command and its outcome, with the row's dt in place of the error at first. A
    faulty target is refused before anything moves, with its row for the iterations.
    """
    command = kernel.stages.command
    is_path = kernel.is_path
    kernel.is_path = False
    steps, rows = (len(given), 1) if is_path else (1, len(given))
    request = kernel.request[: rows * len(given[0])]
    _flatten(given, 0, rows, request)
    for k in range(steps):
        fault = target_fault(given[k]) if is_path else target_fault(request)
        if fault != FINE:
            return 0.0, k, -fault

    outcome = (0.0, 0, 0)
    for k in range(steps):
        at = k * (command.n + 3)
        if k:
            _flatten(given, k, rows, request)
        period = float(out[at + command.n]) if is_path else dt
        if checker is not None:
            allow_work(checker.guard, checker.scene)
        if len(request) == TWIST_SIZE:
            outcome = jog(direction_rule, kernel.stages, checker, request, period)
        elif len(request):
            outcome = step(direction_rule, kernel.stages, checker, request, period)
        else:
            outcome = stop(direction_rule, kernel.stages, checker, period)
        copy(command.q, out[at:], command.n)
        if is_path:
            out[at + command.n], out[at + command.n + 1], out[at + command.n + 2] = outcome
    if checker is not None:
        limit_work(checker.scene, 0)
    return outcome


@jitable
def _flatten(given: Floats, first: int, rows: int, out: Floats) -> None:
    for r in range(rows):
        row = given[first + r]
        for c in range(len(row)):
            out[r * len(row) + c] = row[c]


@inlined
def unguarded(
    direction_rule: DirectionRule, box: Any, given: Floats, dt: float, out: Floats
) -> Outcome:
    return run(direction_rule, box[0], None, given, dt, out)


@inlined
def guarded(
    direction_rule: DirectionRule, boxes: Any, given: Floats, dt: float, out: Floats
) -> Outcome:
    queries = boxes[2][0]
    return run(
        direction_rule, boxes[0][0], Checker(boxes[1][0], queries.scene, queries), given, dt, out
    )


def _with_built_in(box: Any, given: Any, dt: float, out: Array) -> Any:
    return unguarded(built_in, box, given, dt, out)


def _guarded_with_built_in(boxes: Any, given: Any, dt: float, out: Array) -> Any:
    return guarded(built_in, boxes, given, dt, out)


def _status_after_filter(box: Any, q: Any, standing: int, dt: float, status: int) -> Any:
    return status_after_filter(box[0].stages, q, standing, dt, status)


STATUS_AFTER_FILTER = Entry(_status_after_filter, Kernel, VECTOR, 0, 0.0, 0)
TRACKING = Routine(unguarded, Entry(_with_built_in, Kernel, STRIDED_ROWS, 0.0, VECTOR))
GUARDED = Routine(
    guarded, Entry(_guarded_with_built_in, (Kernel, GuardState, Queries), STRIDED_ROWS, 0.0, VECTOR)
)
