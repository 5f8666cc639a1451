"""Low-pass filters a goal that goes to and fro, so that the arm does not shake with it.

Along a joint limit or the edge of its reach, two nearly equal solutions can win by turns. Elsewhere
a goal is filtered only if it turns back more sharply than the arm can.
"""

from __future__ import annotations

from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import Command

SLIGHT = 0.5  # of the acceleration limits: a smaller reversal is not worth the lag
MEMORY, SHAKING = 0.15, 1.8  # the seconds that a reversal counts for, and how many are too many
LAG = 0.025  # seconds, for each of two filters
RISE, FALL = 0.15, 0.4  # seconds for that lag to come and to go, so that the speed hardly changes


class Damper(Struct):
    in_the_open: bool  # whether the goal meets its target, with no joint on a limit
    last_goal: Joints
    velocity: Joints  # the goal's
    acceleration: Joints  # the same, over the limit
    reversals: float  # of that acceleration, of late
    rested: float  # seconds since the goal moved
    lag: float
    halfway: Joints
    damped: Joints  # the result


@jitable
def restart_damper(damper: Damper, goal: Floats, n: int) -> None:
    damper.reversals = damper.rested = damper.lag = 0.0
    for i in range(n):
        damper.last_goal[i] = damper.halfway[i] = damper.damped[i] = goal[i]
        damper.velocity[i] = damper.acceleration[i] = 0.0


@jitable
def damp(damper: Damper, command: Command, goal: Floats, dt: float) -> None:
    """While `lag` is 0, the result is the goal itself."""
    opposed, damper.rested = 0.0, damper.rested + dt
    for i in range(command.n):
        velocity = (goal[i] - damper.last_goal[i]) / dt
        acceleration = (velocity - damper.velocity[i]) / (command.max_acceleration[i] * dt)
        opposed = max(opposed, -acceleration * damper.acceleration[i])
        damper.last_goal[i], damper.velocity[i] = goal[i], velocity
        damper.acceleration[i] = acceleration
        damper.rested *= velocity == 0.0
    if damper.rested > MEMORY:  # the shaking is over, and the filters would creep for long
        damper.reversals = damper.lag = 0.0
    damper.reversals *= MEMORY / (MEMORY + dt)
    damper.reversals += opposed > (1.0 if damper.in_the_open else SLIGHT * SLIGHT)
    change = LAG * dt / (RISE if damper.reversals > SHAKING else -FALL)
    damper.lag = clip(damper.lag + change, 0.0, LAG)

    kept = damper.lag / (damper.lag + dt)
    for i in range(command.n):
        damper.halfway[i] = goal[i] + kept * (damper.halfway[i] - goal[i])
        damper.damped[i] = damper.halfway[i] + kept * (damper.damped[i] - damper.halfway[i])
