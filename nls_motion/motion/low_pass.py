"""Low-pass filters a goal that goes to and fro, so that the arm does not shake with it.

Along a joint limit or the edge of its reach, two nearly equal solutions can win by turns. Elsewhere
a goal is filtered only if it turns back more sharply than the arm can.
"""

from __future__ import annotations

from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import CommandState

SLIGHT = 0.5  # of the acceleration limits: a smaller reversal is not worth the lag
MEMORY, SHAKING = 0.15, 1.8  # the seconds that a reversal counts for, and how many are too many
LAG = 0.025  # seconds, for each of two filters
RISE, FALL = 0.15, 0.4  # seconds for that lag to come and to go, so that the speed hardly changes


class LowPass(Struct):
    last_goal: Joints
    velocity: Joints  # the goal's
    acceleration: Joints  # the same, over the limit
    reversals: float  # of that acceleration, of late
    rested: float  # seconds since the goal moved
    lag: float
    halfway: Joints
    result: Joints


@jitable
def restart_low_pass(low_pass: LowPass, goal: Floats, velocity: Floats, n: int) -> None:
    low_pass.reversals = low_pass.rested = low_pass.lag = 0.0
    for i in range(n):
        low_pass.last_goal[i] = low_pass.halfway[i] = low_pass.result[i] = goal[i]
        low_pass.velocity[i] = velocity[i]
        low_pass.acceleration[i] = 0.0


@jitable
def filter_goal(
    low_pass: LowPass, command: CommandState, goal: Floats, regular: bool, dt: float
) -> None:
    """While `lag` is 0, the result is the goal. A `regular` one is met, and on no limit."""
    opposed = 0.0
    low_pass.rested = low_pass.rested + dt
    for i in range(command.n):
        velocity = (goal[i] - low_pass.last_goal[i]) / dt
        acceleration = (velocity - low_pass.velocity[i]) / (command.max_acceleration[i] * dt)
        opposed = max(opposed, -acceleration * low_pass.acceleration[i])
        low_pass.last_goal[i] = goal[i]
        low_pass.velocity[i] = velocity
        low_pass.acceleration[i] = acceleration
        if velocity != 0.0:
            low_pass.rested = 0.0
    if low_pass.rested > MEMORY:  # the shaking is over, and the filters would creep for long
        low_pass.reversals = low_pass.lag = 0.0
    low_pass.reversals *= MEMORY / (MEMORY + dt)
    if opposed > (1.0 if regular else SLIGHT * SLIGHT):
        low_pass.reversals += 1.0
    change = LAG * dt / (RISE if low_pass.reversals > SHAKING else -FALL)
    low_pass.lag = clip(low_pass.lag + change, 0.0, LAG)

    kept = low_pass.lag / (low_pass.lag + dt)
    for i in range(command.n):
        low_pass.halfway[i] = goal[i] + kept * (low_pass.halfway[i] - goal[i])
        low_pass.result[i] = low_pass.halfway[i] + kept * (low_pass.result[i] - low_pass.halfway[i])
