"""Keeps the noise in a stream from being chased at a singularity.

There, an exact answer to a tenth of a degree can spin a wrist by half a turn. So the task is
eased by the part of its residual that a damped least-squares step leaves: almost nothing in a
regular posture, and at most the size of noise in any.
"""

from __future__ import annotations

import math

from nls_motion.ik.damped import image, plan_step, project_to_null_space, subtract_correction
from nls_motion.ik.problem import Problem, balance_rows, go_to, row_size, within
from nls_motion.jit import Floats, clip, copy, jitable
from nls_motion.kinematics.six import ZERO, add, inner, store

# Singular values below this share of the arm's scale are damped, at a step of REFERENCE_DT.
DAMPED_BELOW, REFERENCE_DT = 0.09, 0.01
NOISE = 0.01  # radians, or arm lengths: any more of the residual is meant, and is solved for
LOOSENESS = 0.05  # of what is left: solving more finely would chase the step's own curvature


@jitable
def ease_task(problem: Problem, q: Floats, crossed: bool, dt: float) -> float:
    """Set the task's offset, and leave the point, unevaluated, one damped step from q.

    Return the tolerance that suits. If q has `crossed` a singularity, it goes no farther across.
    """
    task = problem.task
    point = problem.point
    model = problem.model
    go_to(problem, q)
    unit = balance_rows(problem)
    damping = (DAMPED_BELOW * unit) ** 2 * clip(REFERENCE_DT / dt, 0.1, 100.0)
    plan_step(model, point, problem.bounds, damping)
    # Damping what is left a second time sharpens the cut between regular and singular.
    subtract_correction(model, add(image(model, model.step), 1.0, point.residual), model.step)
    if crossed:
        copy(model.step, point.x, point.n)
        for _ in range(2):  # a damped projection leaves a little of the rest each time
            project_to_null_space(model, point.x)
        for i in range(point.n):
            model.step[i] -= point.x[i]
    left = add(image(model, model.step), 1.0, point.residual)
    share = 1.0 / max(math.sqrt(inner(left, left)) / (NOISE * unit), 1.0)
    store(task.offset, add(ZERO, share, left))
    for r in range(6):
        task.offset[r] *= row_size(task, r) / unit
    for i in range(point.n):
        point.x[i] = within(problem.limits, i, q[i] + model.step[i])
    return LOOSENESS * math.sqrt(inner(task.offset, task.offset))
