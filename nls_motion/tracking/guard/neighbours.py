"""Holds a plan that is playing to the servo's rule for another arm: use half of the gap."""

from __future__ import annotations

from typing import Any

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.line import move_start
from nls_motion.collision.proof.sweep import crowded_neighbour
from nls_motion.jit.binding import VECTOR, Entry
from nls_motion.tracking.guard.guard import GuardState, draw_line
from nls_motion.tracking.kernel.entry import Kernel


def _crowded(boxes: Any, velocity: Any, dt: float) -> int:
    """The pair that a step at that velocity would leave too little room, or NO_PAIR."""
    command, guard, scene = boxes[0][0].stages.command, boxes[1][0], boxes[2][0].scene
    move_start(guard.line, scene, command.q)
    draw_line(guard, scene, command, velocity, True, dt)
    return crowded_neighbour(guard.line, scene, guard.contacts)


CROWDED = Entry(_crowded, (Kernel, GuardState, Queries), VECTOR, 0.0)
