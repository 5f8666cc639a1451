"""What the guard remembers from step to step, and the line that it checks."""

from __future__ import annotations

from nls_motion.collision.contacts import Contacts
from nls_motion.collision.pairs import Scene
from nls_motion.collision.sweep import Sweep, bound_motion
from nls_motion.jit import Struct, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.tracking.guard.dodge import Dodge
from nls_motion.tracking.guard.slide import Slide, braking_time
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.servo.program import Program
from nls_motion.tracking.servo.progress import Progress

PASSING, SLIDING, HOLDING = range(3)
CALM = 0.15  # seconds without a load, after which the arm no longer counts as in contact


class Guard(Struct):
    q: Joints  # the last command that it let out
    velocity: Joints
    state: int
    insisting: bool  # whether the joints' way led nowhere, so it takes the tool's however far
    blocker: int  # the pair that last bore the most load
    calm: float  # seconds since any did
    unpressed: float  # and since one did that is at its clearance
    held_goal: Joints
    scratch: Joints  # means nothing between calls
    sweep: Sweep
    contacts: Contacts
    program: Program
    slide: Slide
    progress: Progress
    dodge: Dodge


@jitable
def draw_line(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> None:
    """From the last command, at the wanted velocity."""
    sweep, command, limits = guard.sweep, stages.motion.command, stages.solver.problem.limits
    if distance(guard.q, sweep.q, command.n) > 0.0:
        sweep.placed = 0
    sweep.dt, sweep.braking = dt, braking_time(command, command.wanted, guard.slide.slope) * timed
    for i in range(command.n):
        q, velocity = sweep.q[i], sweep.velocity[i] = guard.q[i], command.wanted[i]
        room = max(limits.upper[i] - q if velocity > 0.0 else q - limits.lower[i], 0.0)
        sweep.overshoot[i] = max(abs(velocity) * (dt + sweep.braking) - room, 0.0)
    bound_motion(sweep, scene)
