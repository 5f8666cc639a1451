"""Whether an arm is checked for collisions, and by what distance."""

from __future__ import annotations

from nls_motion.collision.obstacles import CLEARANCE
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm

DEFAULT_CLEARANCE = 0.005  # metres
OPT_OUT = "collisions=False (--no-collisions, collisions:=false)"


def clearance_for(arm: Arm, given: float | None, *, has_obstacles: bool) -> float | None:
    """Return None for an arm that is not checked, as it has no shapes and no obstacles."""
    structure = arm.structure
    if given is None and not (has_obstacles or structure.has_shapes):
        return None
    if not structure.collisions:
        raise InputError(f"the arm has {OPT_OUT}, so it takes no obstacles and no clearance")
    if given is None:
        return DEFAULT_CLEARANCE
    clearance = CLEARANCE.check("clearance", given)
    if clearance > 1.0 and clearance > arm.reach:
        raise InputError(f"the clearance is in metres, and {clearance:g} is over the arm's reach")
    return clearance
