"""Tells when steering gets no farther, so that no request runs for ever."""

from __future__ import annotations

import math

from nls_motion.jit import Struct, dot_n, jitable
from nls_motion.kinematics.six import inner, load, norm6
from nls_motion.motion.braking import braking_time
from nls_motion.motion.command import CommandState
from nls_motion.tracking.steering.state import SteeringState

PATIENCE = 0.25  # seconds without progress, for an arm at rest
BRAKINGS = 4.0  # and this many times its braking time: a moving arm may be turning round
# Shares of the desired speed, over that patience, that count as progress: of the tool on a path,
# of whatever is desired off one, as most of that may go into an obstacle, and of spare joints.
ON_A_PATH, OFF_IT, SPARE = 1e-2, 5e-4, 0.3
AGEING, BRISK = 3.0, 0.1  # each grows by as much again in these seconds; the first two up to this


class Progress(Struct):
    tool: float  # how far it has come in the desired direction
    joints: float
    waited: float
    patience: float


@jitable
def restart_progress(progress: Progress) -> None:
    progress.tool = progress.joints = progress.waited = progress.patience = 0.0


@jitable
def update_progress(
    progress: Progress, steering: SteeringState, command: CommandState, age: float, dt: float
) -> bool:
    """Take in the last step, and return whether the tool has now made some progress.

    The older a fixed target is, the more it takes, so that no crawl lasts.
    """
    objective = steering.objective
    n = command.n
    speed = norm6(load(objective.twist))
    joint_speed = math.sqrt(dot_n(objective.posture, objective.posture, n))
    progress.tool += inner(objective.twist, steering.moved) / max(speed, 1e-300)
    onward = dot_n(objective.posture, command.velocity, n) / max(joint_speed, 1e-300)
    progress.joints += dt * min(onward, joint_speed)
    progress.waited += dt
    braking = braking_time(command.velocity, steering.acceleration, n)
    progress.patience = max(progress.patience, PATIENCE + BRAKINGS * braking + dt)
    ageing = 1.0 + age / AGEING
    least = min((ON_A_PATH if objective.keeps_path else OFF_IT) * ageing, BRISK) * PATIENCE
    made = progress.tool > least * speed
    are_spare = objective.keeps_path or speed > 0.0  # otherwise the joints' motion is the objective
    spare = SPARE * ageing * max(PATIENCE, progress.waited) if are_spare else least
    if made or progress.joints > spare * joint_speed:
        restart_progress(progress)
    return made


@jitable
def is_stalled(progress: Progress) -> bool:
    return progress.waited > progress.patience
