"""Many targets, each from cold: in lanes, and then those that are left one by one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.scene import Scene
from nls_motion.ik.lanes.batch import LaneAnswers, LaneBatch
from nls_motion.ik.results import REACHED, STATUS_NAMES, Run, Step
from nls_motion.progress import ProgressBar

AT_ONCE = 4096  # targets in one call, which Ctrl-C has to wait for


def solve_many(
    targets: Array,
    start: Array,
    restarts: int,
    lanes: LaneBatch | None,
    scene: Scene | None,
    solve_one: Callable[[Array], Step],
) -> Run:
    """Lanes find only exact, free solutions. `solve_one` has the last word on any other target."""
    count = len(targets)
    run = Run(*LaneAnswers.blank(count, len(start)), STATUS_NAMES.take(np.full(count, REACHED)))
    with ProgressBar("solving", count, "targets") as bar:
        for first in range(0, count, AT_ONCE):
            rows = slice(first, first + AT_ONCE)
            if lanes:
                found = lanes.solve(
                    targets[rows], start, restarts, scene.are_free if scene else None
                )
                run.q[rows], run.error[rows], run.iterations[rows] = found
            left = first + np.flatnonzero(run.error[rows] == math.inf)
            bar.update(len(run.q[rows]) - len(left))
            for k in left:
                step = solve_one(targets[k])
                run.q[k] = step.q
                run.error[k] = step.error
                run.iterations[k] += step.iterations
                run.status[k] = step.status
                bar.update()
    return run
