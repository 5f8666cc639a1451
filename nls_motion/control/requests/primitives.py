"""`Primitive`: one move of the action, as its client gives it, and as the planner takes it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.errors import InputError
from nls_motion.ik.targets import check_targets
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.sequence.moves import (
    CartesianMove,
    CheckedMove,
    FreeMove,
    Slowing,
    check_blend,
    check_goal,
)
from nls_motion.planning.sequence.shapes import arc_contour, line_contour

JOINT, LINE, ARC = "LINEAR_JOINT", "LINEAR_CARTESIAN", "CIRCULAR_CARTESIAN"
ARGUMENTS = "velocity", "acceleration", "move_time"
RATES = Interval(1e-6, ends="[)")
MOVE_TIMES = Interval(0.0, 1e6, "[]")


class Primitive(NamedTuple):
    """To joints, or through poses in a frame. An arc's poses are its end, and then its via."""

    kind: str
    joints: Array | None = None
    poses: Array | None = None
    frame: str = ""
    stamp: int = 0
    blend: float = 0.0
    arguments: Mapping[str, float] = MappingProxyType({})

    def checked(self, arm: Arm, frame: Array, deviation: float) -> tuple[CheckedMove, Array]:
        """Return the move, and the tool's pose at its end. `frame` is the pose of its frame."""
        joints = None if self.joints is None else check_goal(arm, self.joints)
        poses = self._poses_in_base(arm, joints, frame)
        velocity, acceleration, duration = self._pace()
        blend = check_blend(self.blend, "blend_radius")
        if self.kind == JOINT:
            slowing = Slowing(velocity, acceleration, duration=duration)
            return FreeMove(poses, joints, blend=blend, slowing=slowing), poses[-1]
        contour_from = partial(
            line_contour if self.kind == LINE else arc_contour,
            targets=poses,
            speed=None if velocity == math.inf else velocity,
            deviation=deviation,
        )
        slowing = Slowing(tool_acceleration=acceleration, duration=duration)
        return CartesianMove(contour_from, deviation, blend=blend, slowing=slowing), poses[-1]

    def _poses_in_base(self, arm: Arm, joints: Array | None, frame: Array) -> list[Array]:
        """In the order in which the tool passes them."""
        if joints is not None and self.poses is None:
            poses = arm.forward(joints)[None]
        elif joints is None and self.poses is not None:
            with np.errstate(all="ignore"):  # what overflows is refused next
                poses = frame @ self.poses
        else:
            raise InputError("give it either poses or joint_positions")
        if self.kind == ARC and len(poses) != 2:
            raise InputError(f"{ARC} takes two poses: its end, and then one on the way")
        if self.kind == JOINT and len(poses) != 1:
            raise InputError(f"{JOINT} takes one pose, not {len(poses)}")
        return list(check_targets(poses[::-1] if self.kind == ARC else poses))

    def _pace(self) -> tuple[float, float, float]:
        """As in UR's driver, a move_time takes the place of the other two, but not on an arc."""
        given = self.arguments
        if unknown := sorted(given.keys() - ARGUMENTS):
            raise InputError(f"its arguments may be {', '.join(ARGUMENTS)}; not {unknown[0]!r:.40}")
        duration = MOVE_TIMES.check("move_time", given.get("move_time", 0.0))
        if duration and self.kind != ARC:
            return math.inf, math.inf, duration
        velocity, acceleration = (
            RATES.check(name, given[name]) if name in given else math.inf for name in ARGUMENTS[:2]
        )
        return velocity, acceleration, duration
