"""The pull of spare joints toward a rest posture. Without it they drift, lap after lap."""

from __future__ import annotations

import math

from nls_motion.ik.damped import project_to_null_space, unpin
from nls_motion.ik.problem import Problem, is_linearised, spare_joints
from nls_motion.jit import Floats, jitable

# The share of the way to the rest posture that is covered for each radian of the allowed pace,
# and the most in one step. More would chatter where the arm is almost straight.
PULL, MAX_PULL = 40.0, 0.2
PACE_BY_JOINTS = 0.5  # the most pace, as a share of the joints' own motion


@jitable
def way_to_rest(problem: Problem, rest: Floats, q: Floats, out: Floats) -> None:
    for i in range(problem.point.n):
        out[i] = rest[i] - q[i]
        if problem.limits.upper[i] - problem.limits.lower[i] == math.inf:
            # An endless joint may wind on, and an endless base has no better or worse angle.
            out[i] = math.sin(out[i]) if i else 0.0


@jitable
def can_pull(problem: Problem) -> bool:
    """Whether there are spare joints, and the last solve has shown their null space."""
    return spare_joints(problem) > 0 and is_linearised(problem)


@jitable
def find_pull(problem: Problem, rest: Floats, q: Floats, pace: float, pull: Floats) -> None:
    """A move from q in the null space, by at most `pace` radians in any joint."""
    n = problem.point.n
    # A joint on its limit is pinned by some solves and not by others, and the pull would shake.
    unpin(problem.model)
    way_to_rest(problem, rest, q, pull)
    project_to_null_space(problem.model, pull)
    share = min(PULL * pace, MAX_PULL)
    for i in range(n):
        if share * abs(pull[i]) > pace:
            share = pace / abs(pull[i])
    for i in range(n):
        pull[i] *= share
