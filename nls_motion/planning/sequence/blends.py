"""Joins two legs with no stop, by two parabolas in joint space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof.curve import JOINTS, LEAVING, LENGTH, ROUNDED, START
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import rotation_vectors
from nls_motion.planning.leg import Leg, postures_along
from nls_motion.planning.limits import Limits
from nls_motion.planning.path.spline import curves_through
from nls_motion.planning.search.corners import HALVINGS
from nls_motion.planning.search.router import Router

SHARES = np.geomspace(1e-4, 0.5, 48)  # of a leg, at which the tool's distance is measured
CHECKS = np.linspace(0.0, 1.0, 17)  # of a blend, likewise
SHORTEST_LEG = 1e-6  # metres or radians: a shorter one has no direction worth keeping
REACH = 0.97  # of the radius: the rest is for what lies between those places


@dataclass(frozen=True)
class Blender:
    arm: Arm
    router: Router | None
    limits: Limits
    rounding: float  # metres by which a jerk limit's average may take the tool off a blend

    def join(self, before: Leg, after: Leg, radius: float) -> tuple[Leg, Leg]:
        """Return them with the widest blend that is clear, or as they are if none is.

        It may take half of each leg, and each keeps its half of the blend, at its own speed.
        """
        if min(before.length, after.length) <= SHORTEST_LEG:
            return before, after
        # With parameters that are alike, the two parabolas are nearly one, which is the quickest.
        before = before.in_radians()
        after = after.in_radians()
        junction = self.arm.forward(after.start)
        radius -= self.rounding
        back = before.length * SHARES
        ahead = after.length * SHARES
        way_in = self._distances(_postures_at(before.curves, before.length - back), junction)
        way_out = self._distances(_postures_at(after.curves, ahead), junction)
        cut_in = _farthest_within(REACH * radius, back, way_in)
        cut_out = _farthest_within(REACH * radius, ahead, way_out)
        for _ in range(HALVINGS):
            blend = _blend_between(before, before.length - cut_in, after, cut_out)
            beside_in = self._beside(before, before.length - cut_in, -1.0)
            beside_out = self._beside(after, cut_out, 1.0)
            is_near = self._distances(_on_both(blend), junction).max() <= radius
            proved = np.vstack([blend, beside_in, beside_out])
            if is_near and self._is_within_limits(blend) and self._is_clear(proved, before, after):
                kept_in = _part_of(before.curves, 0.0, before.length - cut_in)
                kept_out = _part_of(after.curves, cut_out, np.inf)
                return (
                    _with_curves(before, [kept_in, blend[:1]], beside_in),
                    _with_curves(after, [blend[1:], kept_out], beside_out),
                )
            cut_in *= 0.5
            cut_out *= 0.5
        return before, after

    def _distances(self, postures: Array, junction: Array) -> Array:
        """A turn counts too, so that a blend keeps near the junction's orientation."""
        poses = self.arm.forward(postures)
        moved = np.linalg.norm(poses[:, :3, 3] - junction[:3, 3], axis=1)
        turned = np.linalg.norm(rotation_vectors(junction[None], poses), axis=1)
        return np.maximum(moved, TURN * turned)

    def _beside(self, leg: Leg, cut: float, side: float) -> Array:
        """The part of a route that a jerk limit's average strays from, because of the blend."""
        if leg.contour or not self.limits.window:  # all of a contour is proved like that
            return leg.curves[:0]
        far = cut + side * self.limits.corner_reach
        part = _part_of(leg.curves, min(cut, far), max(cut, far))
        part[:, ROUNDED] = True
        part[:, LEAVING] = False
        return part

    def _is_within_limits(self, blend: Array) -> bool:
        """A parabola lies between its ends and the point where their tangents meet."""
        q, slope, _ = np.split(blend[:, JOINTS:], 3, axis=1)
        corners = q + 0.5 * blend[:, LENGTH, None] * slope
        return bool(((self.limits.lower <= corners) & (corners <= self.limits.upper)).all())

    def _is_clear(self, curves: Array, before: Leg, after: Leg) -> bool:
        if not self.router:
            return True
        uprights = [before.upright, after.upright] if after.upright else [before.upright]
        return not any(self.router.obstruction(curves, self.limits, each)[0] for each in uprights)


def _farthest_within(radius: float, offsets: Array, distances: Array) -> float:
    return float(np.interp(radius, np.append(0.0, np.maximum.accumulate(distances)), [0, *offsets]))


def _blend_between(before: Leg, leaves_at: float, after: Leg, joins_at: float) -> Array:
    """Two curves that have the tangents of both legs. Each counts in its own leg's parameter."""
    cut_in = before.length - leaves_at
    first, way_in, _ = np.split(_part_of(before.curves, leaves_at, np.inf)[0, JOINTS:], 3)
    last, way_out, _ = np.split(_part_of(after.curves, joins_at, np.inf)[0, JOINTS:], 3)
    points = [first, first + 0.5 * cut_in * way_in, last - 0.5 * joins_at * way_out, last]
    blend = curves_through(np.array([0.0, cut_in, cut_in + joins_at]), np.array(points))[:2]
    blend[:, START] = leaves_at, 0.0
    return blend


def _part_of(curves: Array, first: float, last: float) -> Array:
    """A copy of what lies between those values of the parameter, with the stops there."""
    starts = curves[:, START]
    ends = starts + curves[:, LENGTH]
    part = curves[(ends > first) & (starts < last)]
    skipped = np.maximum(first - part[:, START], 0.0)
    q, slope, bend = np.split(part[:, JOINTS:], 3, axis=1)
    q += skipped[:, None] * (slope + 0.5 * skipped[:, None] * bend)
    slope += skipped[:, None] * bend
    part[:, LENGTH] = np.minimum(part[:, LENGTH], last - part[:, START]) - skipped
    part[:, START] += skipped
    return part


def _postures_at(curves: Array, places: Array) -> Array:
    rows = curves[np.searchsorted(curves[:, START], places, side="right") - 1]
    return postures_along(rows, places - rows[:, START])


def _on_both(blend: Array) -> Array:
    rows = np.repeat(blend, len(CHECKS), axis=0)
    return postures_along(rows, np.tile(CHECKS, len(blend)) * rows[:, LENGTH])


def _with_curves(leg: Leg, parts: list[Array], beside: Array) -> Leg:
    return leg._replace(curves=np.vstack(parts), beside=np.vstack([leg.beside, beside]))
