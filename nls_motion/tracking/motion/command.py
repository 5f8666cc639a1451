"""The command: the joints that are sent to the arm, and how fast they may change."""

from __future__ import annotations

from nls_motion.ik.damped import Bounds
from nls_motion.ik.problem import within
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.kinematics.chain import Joints


class Command(Struct):
    n: int
    q: Joints
    max_velocity: Joints


@jitable
def advance(command: Command, limits: Bounds, goal: Floats, dt: float) -> bool:
    """Move straight toward the goal, as far as the velocity limits allow; True if cut short."""
    q, share = command.q, 1.0
    for i in range(command.n):
        wanted, allowed = abs(goal[i] - q[i]), command.max_velocity[i] * dt
        if wanted > allowed:
            share = min(share, allowed / wanted)
    if share == 1.0:
        copy(goal, q, command.n)
        return False
    for i in range(command.n):
        q[i] = within(limits, i, q[i] + share * (goal[i] - q[i]))
    return True
