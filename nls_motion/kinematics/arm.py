"""`Arm`: a serial chain with its limits."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy import asarray, ndarray
from numpy.typing import ArrayLike

from nls_motion.arrays import FLOAT, Array, first_where
from nls_motion.checks import by_name, check_flag, check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.jit import allocate, unbox
from nls_motion.jit.block import Block
from nls_motion.kinematics import chain, poses
from nls_motion.kinematics.compiled import KINEMATICS, POSE, POSES_OF_ROWS, Walk
from nls_motion.kinematics.frames import Frame
from nls_motion.kinematics.limits import RATES, Limit, with_limits, with_limits_file
from nls_motion.kinematics.planar import planar_structure
from nls_motion.kinematics.structure import Description, Structure
from nls_motion.kinematics.urdf.reader import urdf_structure
from nls_motion.kinematics.urdf.robot_xml import load_robot, path_of
from nls_motion.kinematics.urdf.srdf import read_srdf

# Radians and metres. Calibration or a sagging joint can put a start this far past a hard limit.
PAST_A_STOP, PAST_A_SLIDES_STOP = 0.1, 0.01


class Arm:
    """A serial chain from `base` to `tip`. Make one with `planar` or `from_urdf`.

    Lengths are in metres and angles in radians. An arm never changes, so it can be shared.
    `lower`, `upper`, `max_velocity`, `max_acceleration` and `max_jerk` follow `joint_names`, and
    are infinite where there is no limit. `reach` bounds the tip's distance from the first joint.
    """

    def __init__(self, structure: Structure) -> None:
        # Like every attribute that the manual does not name, these are for this package alone.
        self.structure = structure
        self.chain = chain.Chain()
        structure.fill(self.chain)
        self._limits = np.array(
            [[getattr(v, kind) for v in structure.variables] for kind in ("lower", "upper", *RATES)]
        )
        self.has_jerk_limit = bool(np.isfinite(self.max_jerk).any())
        self._limits.flags.writeable = False
        self.stops = np.array([v.stops for v in structure.variables]).T.copy()
        self.stop_ranges = [variable.stops for variable in structure.variables]
        self._blank_jacobian = np.zeros((6, len(structure.variables)))

    @classmethod
    def planar(
        cls,
        link_lengths: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        max_velocity: ArrayLike | None = None,
    ) -> Arm:
        """An arm in the xy plane that lies along x when all joints are 0.

        Each limit is one number for all joints, or one for each.
        """
        limits = {"lower": lower, "upper": upper, "max_velocity": max_velocity}
        structure = with_limits(planar_structure(link_lengths), **limits)
        hard = tuple(replace(v, stops=(v.lower, v.upper)) for v in structure.variables)
        return cls(replace(structure, variables=hard))

    @classmethod
    def from_urdf(
        cls,
        path_or_xml: str | bytes | os.PathLike[str],
        *,
        base: str | None = None,
        tip: str | None = None,
        xacro_args: Mapping[str, str] | None = None,
        joint_limits: str | os.PathLike[str] | None = None,
        locked: Mapping[str, float] | None = None,
        tool: ArrayLike | None = None,
        srdf: str | bytes | os.PathLike[str] | None = None,
        collisions: bool = True,
    ) -> Arm:
        """Read the chain between two links from a URDF or xacro file, or from its text.

        `base` defaults to the root link, and `tip` to the only end that a joint moves.
        `joint_limits` is MoveIt's joint_limits.yaml, whose limits replace the URDF's.
        `locked` joints stay at the given positions, and are not commanded. `tool` is what follows
        the target in place of the tip link: (x, y, z) or a 4 × 4 pose, in that link's frame.
        `srdf` is MoveIt's, and names the pairs of links that need not keep clear of each other.
        With `collisions` off, no shape is read, and nothing keeps the arm clear of itself.
        """
        text, robot = load_robot(path_or_xml, xacro_args)
        structure = urdf_structure(robot, base, tip, locked)
        path = path_of(path_or_xml)
        semantics = None if srdf is None else read_srdf(srdf, robot, xacro_args)
        folder = Path(os.path.abspath(path)).parent if path else Path.cwd()
        description = Description(text, robot, folder, semantics, frozenset(locked or ()))
        collisions = check_flag("collisions", collisions)
        structure = replace(structure, description=description, collisions=collisions)
        if joint_limits is not None:
            structure = with_limits_file(structure, joint_limits)
        if tool is not None:
            mount = poses.check_pose("tool", tool)
            structure = replace(structure, tool=structure.tool @ mount, mount=mount)
        return cls(structure)

    def with_limits(
        self,
        *,
        lower: Limit = None,
        upper: Limit = None,
        max_velocity: Limit = None,
        max_acceleration: Limit = None,
        max_jerk: Limit = None,
    ) -> Arm:
        """A new arm in which the given limits replace this one's.

        Each is one number for all joints, one for each, or {joint name: number} for some.
        """
        rates = dict(zip(RATES, (max_velocity, max_acceleration, max_jerk), strict=True))
        return type(self)(with_limits(self.structure, lower=lower, upper=upper, **rates))

    @property
    def base(self) -> str:
        return self.structure.base

    @property
    def tip(self) -> str:
        return self.structure.tip

    @property
    def joint_names(self) -> list[str]:
        return [variable.name for variable in self.structure.variables]

    @property
    def lower(self) -> Array:
        return self._limits[0]

    @property
    def upper(self) -> Array:
        return self._limits[1]

    @property
    def max_velocity(self) -> Array:
        return self._limits[2]

    @property
    def max_acceleration(self) -> Array:
        return self._limits[3]

    @property
    def max_jerk(self) -> Array:
        return self._limits[4]

    @cached_property
    def reach(self) -> float:
        return self.structure.reach()

    def forward(self, q: ArrayLike) -> Array:
        """The 4 × 4 pose of the tool, or else the tip, in the base frame.

        For rows of joints, it is a pose for each.
        """
        if KINEMATICS.loaded and self._fill(q, pose := POSE.copy()):
            return pose
        if (rows := check_numbers("q", by_name("q", q, self.joint_names), copy=False)).ndim < 2:
            return poses.matrix(_walk(self, q)[0])
        if rows.shape[1:] != self.lower.shape:
            raise InputError(f"q must be of shape (N, {len(self.lower)}), not {rows.shape}")
        if (entry := first_where(~np.isfinite(rows).ravel())) is not None:
            k = entry // len(self.lower)
            raise InputError(f"q must be finite, but row {k} is {rows[k].tolist()}")
        if not POSES_OF_ROWS.loaded:
            return self.structure.poses(rows)
        found = np.empty((len(rows), 4, 4))
        POSES_OF_ROWS.loaded(self._box, np.ascontiguousarray(rows), found.reshape(-1, 16))
        return found

    def jacobian(self, q: ArrayLike) -> Array:
        """The 6 × n matrix from joint speeds to the tip's linear and angular velocity.

        Both velocities are in the base frame's axes.
        """
        if KINEMATICS.loaded and self._fill(q, matrix := self._blank_jacobian.copy()):
            return matrix
        tip, axes = _walk(self, q)
        columns = [[0.0] * 6 for _ in self.structure.variables]
        chain.jacobian(self.chain, axes, tip, columns)
        return np.array(columns).T

    def copy_chain_to(self, block: Block) -> None:
        """Give the block's field `chain` this arm's, which is far quicker than filling it."""
        if block.compiled:
            block.box["chain"] = self._box["chain"]
        else:
            block.fields.chain = self.chain

    def _fill(self, q: Any, out: Array) -> bool:
        """Fill `out` by compiled code. What that cannot take is left to the plain code's checks."""
        if type(q) is not ndarray:
            try:
                q = asarray(q if type(q) in (list, tuple) else by_name("q", q, self.joint_names))
            except ValueError:
                return False
        if q.ndim != 1:
            return False
        if q.dtype is not FLOAT:
            q = check_vector("q", q.tolist(), len(self.lower))
        return KINEMATICS.loaded(self._box, q, out)  # type: ignore[misc]

    @cached_property
    def _box(self) -> Any:
        box = allocate(Walk, compiled=True)
        self.structure.fill(unbox(box).chain)
        return box

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.structure,)

    def __deepcopy__(self, _memo: object) -> Arm:
        return self

    def __repr__(self) -> str:
        return f"<Arm from {self.base} to {self.tip}, {len(self.lower)} joints>"


def check_arm(arm: Arm) -> Arm:
    if not isinstance(arm, Arm):
        raise InputError(f"arm must come from Arm.planar or Arm.from_urdf, not be {arm!r:.80}")
    return arm


def slowed(arm: Arm, **limits: Limit) -> Arm:
    """The arm with these limits on its rates, where they are lower than its own."""
    wanted = arm.with_limits(**limits)
    return arm.with_limits(**{k: np.minimum(getattr(arm, k), getattr(wanted, k)) for k in limits})


def skeleton(arm: Arm, q: ArrayLike) -> Array:
    """The positions of the base, each joint and the tip, for drawing."""
    tip, axes = _walk(arm, q)
    return np.array([(0.0, 0.0, 0.0), *(axis[3:] for axis in axes), tip[3]])


def middle(arm: Arm) -> Array:
    """Each joint in the middle of its range; an open-ended one as near 0 as it may be."""
    q = np.clip(0.0, arm.lower, arm.upper)
    bounded = np.isfinite(arm.lower) & np.isfinite(arm.upper)
    q[bounded] = 0.5 * (arm.lower[bounded] + arm.upper[bounded])
    return q


def check_joints(arm: Arm, name: str, values: ArrayLike) -> Array:
    return check_vector(name, by_name(name, values, arm.joint_names), len(arm.lower))


def check_start(arm: Arm, name: str, values: ArrayLike) -> Array:
    """Return joint positions as a new array, moved onto any hard limit that they just pass."""
    q = check_joints(arm, name, values)
    start = within_stops(arm, q)
    if (start != q).any():
        slack = np.where(arm.structure.slides, PAST_A_SLIDES_STOP, PAST_A_STOP)
        if fault := past_stops(arm, q, slack):
            raise InputError(f"{name} puts {fault}")
    return start


def quick_start(arm: Arm, name: str, values: Any) -> list[float]:
    """`check_start` as a list, which takes a tenth of the time where there is nothing to mend."""
    q = values.tolist() if type(values) is ndarray and values.ndim == 1 else values
    if type(q) in (list, tuple) and len(q) == len(arm.stop_ranges):
        for value, (low, high) in zip(q, arm.stop_ranges):  # noqa: B905
            if type(value) is not float or not low < value < high:
                break
        else:
            return list(q)
    return check_start(arm, name, values).tolist()


def within_stops(arm: Arm, q: ArrayLike) -> Array:
    return np.minimum(np.maximum(q, arm.stops[0]), arm.stops[1])


def past_stops(arm: Arm, q: ArrayLike, slack: ArrayLike) -> str:
    """Names each joint that is farther than `slack` past a hard limit."""
    joints = np.asarray(q)
    low, high = arm.stops
    return "; ".join(
        f"{arm.joint_names[i]} at {joints[i]:g}, outside its limits [{low[i]:g}, {high[i]:g}]"
        for i in np.flatnonzero(np.abs(within_stops(arm, q) - joints) > slack)
    )


def _walk(arm: Arm, q: ArrayLike) -> tuple[Frame, list[list[float]]]:
    joints = check_joints(arm, "q", q).tolist()
    axes = [[0.0] * 6 for _ in range(arm.chain.joints)]
    return chain.forward(arm.chain, joints, axes), axes
