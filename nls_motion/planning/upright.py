"""`Upright`: a limit on how far the tool may tilt."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import turning_z_to

# The proof needs a convex cone, so under a right angle, and takes longer as that narrows.
TILTS = Interval(1e-3, 1.5, "[]")


def up_at(arm: Arm, q: Array) -> Array:
    """What points along the base's z in that posture, in the tool's frame."""
    return arm.forward(q)[2, :3]


class Upright(NamedTuple):
    axis: Array  # in the tool's frame: what must point up
    max_tilt: float

    def with_z_up(self, arm: Arm) -> Arm:
        """The same arm, with its tool frame turned so that z is this axis."""
        structure = arm.structure
        return Arm(replace(structure, tool=structure.tool @ turning_z_to(self.axis)))
