"""The one way in from Python to the tracker's kernel, so that one compilation serves all calls."""

from __future__ import annotations

from typing import Any

from nls_motion.arrays import Array
from nls_motion.ik.engine import Routine, built_in
from nls_motion.ik.minimise import Direction
from nls_motion.ik.results import Outcome
from nls_motion.ik.task import FINE, target_fault
from nls_motion.jit import Floats, Struct, copy, inlined
from nls_motion.jit.binding import VECTOR, Entry
from nls_motion.tracking.jog import TWIST
from nls_motion.tracking.stages import Stages
from nls_motion.tracking.step import jog, step, stop


class Kernel(Struct):
    stages: Stages
    path_width: int  # the size of each target, if the next call is for a whole path; else 0


@inlined
def run(direction: Direction, kernel: Kernel, given: Floats, dt: float, out: Floats) -> Outcome:
    """Take a step with the target or twist that is `given`, or else brake. `out` gets the command.

    For a path, `given` holds rows of a target and its dt, and `out` rows of a command and its
    outcome. A faulty target is refused before anything moves, with its row for the iterations.
    """
    command, is_path = kernel.stages.motion.command, kernel.path_width > 0
    width = kernel.path_width if is_path else len(given)
    rows = len(given) // (width + 1) if is_path else 1
    kernel.path_width = 0
    for k in range(rows):
        fault = target_fault(given[k * (width + 1) : k * (width + 1) + width])
        if fault != FINE:
            return 0.0, k, -fault

    outcome = (0.0, 0, 0)
    for k in range(rows):
        first, at = k * (width + 1), k * (command.n + 3)
        period = given[first + width] if is_path else dt
        if width == TWIST:
            outcome = jog(direction, kernel.stages, given, period)
        elif width:
            outcome = step(direction, kernel.stages, given[first : first + width], period)
        else:
            outcome = stop(kernel.stages, period)
        copy(command.q, out[at:], command.n)
        if is_path:
            out[at + command.n], out[at + command.n + 1], out[at + command.n + 2] = outcome
    return outcome


def _with_built_in(box: Any, given: Any, dt: float, out: Array) -> Any:
    return run(built_in, box[0], given, dt, out)


TRACKING = Routine(run, Entry(_with_built_in, Kernel, VECTOR, 0.0, VECTOR))
