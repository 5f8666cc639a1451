"""The limits that a trajectory is timed for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.arm.model import LONGEST_SLIDE
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import fallback_limits
from nls_motion.kinematics.frames import TURN
from nls_motion.motion.jerk import planned_acceleration, planned_tool_share, window_of

FASTEST = 1e12  # stands in for no limit on a squared speed or an acceleration


class Limits(NamedTuple):
    """They hold before the jerk limit averages the motion over `window` seconds."""

    lower: Array
    upper: Array
    max_velocity: Array
    max_acceleration: Array
    max_tool_speed: float
    window: float

    @property
    def leeway(self) -> Array:
        """How far that average may take each joint off a route."""
        return self.max_acceleration * self.window**2 / 24.0

    @property
    def corner_reach(self) -> float:
        """How far from a corner that average feels it, which is half its window, in radians."""
        return 0.5 * self.window * math.hypot(*self.max_velocity) if self.window else 0.0

    def rounded_by(self, most: float, levers: Array) -> Limits:
        """Those whose average takes the tool off a path by at most this many metres.

        The same jerk needs a shorter window at a lower acceleration, so the rounding goes as a³.
        """
        if not self.window:
            return self
        share = min((most / float(levers @ self.leeway)) ** (1.0 / 3.0), 1.0)
        return self._replace(
            max_acceleration=share * self.max_acceleration, window=share * self.window
        )

    def are_within(self, other: Limits) -> bool:
        return bool(
            (self.lower >= other.lower).all()
            and (self.upper <= other.upper).all()
            and (self.max_velocity <= other.max_velocity).all()
            and (self.max_acceleration <= other.max_acceleration).all()
            and (self._max_jerk <= (1.0 + 1e-9) * other._max_jerk).all()
            and self.max_tool_speed <= other.max_tool_speed
        )

    @property
    def _max_jerk(self) -> Array:
        return self.max_acceleration * (2.0 / self.window if self.window else math.inf)


def tool_levers(arm: Arm) -> Array:
    """The most metres that a unit of each joint moves the tool, with a radian's turn as TURN."""
    structure = arm.structure
    levers = []
    for k, joint in enumerate(structure.joints):
        beyond = replace(structure, joints=structure.joints[k:])
        levers.append(1.0 if joint.slides else beyond.reach(most_travel=LONGEST_SLIDE) + TURN)
    return _by_variable(arm, levers)


def link_levers(arm: Arm, scene: Scene) -> Array:
    """The most metres that a unit of each joint moves any point of the arm, or of its load."""
    return _by_variable(arm, scene.levers.max(axis=0))


def tilt_levers(arm: Arm) -> Array:
    """The most radians that a unit of each joint tilts the tool."""
    return _by_variable(arm, [float(not joint.slides) for joint in arm.structure.joints])


def _by_variable(arm: Arm, levers: Iterable[float]) -> Array:
    """Add each mimic joint's lever to that of the joint which it follows."""
    sums = np.zeros(len(arm.lower))
    for joint, lever in zip(arm.structure.joints, levers, strict=True):
        sums[joint.variable] += abs(joint.multiplier) * lever
    return sums


def limits_of(arm: Arm, max_tool_speed: float | None) -> Limits:
    """A joint that lacks a limit gets the one that the node would give it."""
    fallback = fallback_limits(arm)
    acceleration = planned_acceleration(arm)
    velocity = np.where(np.isinf(arm.max_velocity), fallback.velocity, arm.max_velocity)
    acceleration = np.where(np.isinf(acceleration), fallback.acceleration, acceleration)
    tool = (max_tool_speed or math.inf) * planned_tool_share(arm)
    return Limits(arm.lower, arm.upper, velocity, acceleration, tool, window_of(arm))
