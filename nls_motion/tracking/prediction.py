"""Where a step's solve begins: the last command, carried on by its own motion."""

from __future__ import annotations

import math

from nls_motion.ik.damped import keep_unseen
from nls_motion.ik.minimise import go_to
from nls_motion.ik.state import REACHED, State
from nls_motion.ik.task import evaluate
from nls_motion.jit import clip, distance, jitable

# The share of the way to the rest posture that is covered for each radian of the allowed pace,
# and the most in one step. More would chatter where the arm is almost straight.
PULL, MAX_PULL = 40.0, 0.2


@jitable
def choose_start(state: State, target_moved: float) -> None:
    """Evaluate 2q - q_previous, or q itself where that would be the nearer start."""
    if not (state.predict and state.outcome == REACHED):
        go_to(state, state.q)
        return
    point, velocity, pull = state.point, state.scratch, state.pull
    for i in range(point.n):
        velocity[i] = pull[i] = 0.0
    if _is_redundant(state):
        _steer_spare_joints(state, target_moved)
    for i in range(point.n):
        velocity[i] += state.q[i] - state.previous[i]

    for momentum in (1.0, 0.0):
        if momentum and state.streak < 2:
            continue  # the last motion was a jump, or held back by a velocity limit
        for i in range(point.n):
            guess = state.q[i] + momentum * velocity[i] + pull[i]
            point.x[i] = clip(guess, state.limits.lower[i], state.limits.upper[i])
        evaluate(state.task, point, state.tolerance)
        if 2.0 * point.cost < target_moved * target_moved:
            return


@jitable
def _is_redundant(state: State) -> bool:
    spare = state.point.n
    for r in range(state.point.m):
        spare -= 1 - int(state.idle[r])
    return spare > 0 and state.model.start.m == state.point.m


@jitable
def _steer_spare_joints(state: State, target_moved: float) -> None:
    """Replace the motion that leaves the tip still with a pull toward the rest posture.

    Without it a redundant arm creeps, lap after lap. The pull is slower than the arm's own
    motion, so it never jerks, and it ends when the target stops.
    """
    n, brake, pull = state.point.n, state.scratch, state.pull
    for i in range(n):
        brake[i] = state.previous[i] - state.q[i]
        pull[i] = state.rest[i] - state.q[i]
        if state.limits.upper[i] - state.limits.lower[i] == math.inf:
            # An endless joint may wind on, and an endless base has no better or worse angle.
            pull[i] = math.sin(pull[i]) if i else 0.0
    keep_unseen(state.model, brake)
    keep_unseen(state.model, pull)

    pace = min(10.0 * target_moved / state.scale, 0.5 * distance(state.q, state.previous, n))
    share = min(PULL * pace, MAX_PULL)
    for i in range(n):
        if share * abs(pull[i]) > pace:
            share = pace / abs(pull[i])
    for i in range(n):
        pull[i] *= share
