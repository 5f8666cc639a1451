"""The self-motion that takes spare joints to a posture which the user has given."""

from __future__ import annotations

from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.posture.rest import MAX_PULL, way_to_rest
from nls_motion.ik.problem import Problem, find_null_space
from nls_motion.jit import Floats, Struct, jitable, largest
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import CommandState, scale

TIME_CONSTANT = 0.3  # seconds
SHARE = 0.3  # of the joints' velocity and acceleration limits
FASTEST = 1.0  # rad/s, where that is lower
SETTLED = 1e-3  # radians in the null space, within which the joints are left alone


class GivenPosture(Struct):
    is_given: bool
    wanted: Joints
    velocity: Joints


@jitable
def seek_posture(
    given: GivenPosture, problem: Problem, command: CommandState, rest: Floats, q: Floats, dt: float
) -> float:
    """Find the `velocity` in the null space at q. Return the seconds to move at it, or 0."""
    n = command.n
    wanted = given.wanted
    find_null_space(problem, q)
    way_to_rest(problem, rest, q, wanted)
    scale(wanted, 1.0 / TIME_CONSTANT, n)
    for _ in range(2):  # the projection is damped, so once leaves some of the tool's motion in it
        project_to_null_space(problem.model, wanted)
    if max(largest(wanted, n), largest(given.velocity, n)) * TIME_CONSTANT < SETTLED:
        stop_seeking(given, n)
        return 0.0

    excess = 1.0
    for i in range(n):
        braking = command.max_acceleration[i] * TIME_CONSTANT
        most = min(SHARE * min(command.max_velocity[i], braking), FASTEST)
        excess = max(excess, abs(wanted[i]) / most)
    project_to_null_space(problem.model, given.velocity)
    share = 1.0
    for i in range(n):
        change = abs(wanted[i] / excess - given.velocity[i])
        share = min(share, SHARE * command.max_acceleration[i] * dt / max(change, 1e-300))
    for i in range(n):
        given.velocity[i] += share * (wanted[i] / excess - given.velocity[i])
    return min(dt, MAX_PULL * TIME_CONSTANT)


@jitable
def stop_seeking(given: GivenPosture, n: int) -> None:
    for i in range(n):
        given.velocity[i] = 0.0
