"""What an arm is made of, whether a URDF or a helper described it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.jit import put
from nls_motion.kinematics.chain import Chain
from nls_motion.kinematics.poses import screw_terms, turning_z_to


@dataclass(frozen=True)
class Variable:
    """A joint that is commanded, with its limits in radians or metres."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    max_velocity: float = math.inf
    max_acceleration: float = math.inf
    max_jerk: float = math.inf
    stops: tuple[float, float] = (-math.inf, math.inf)  # the hard limits, within which it may start


@dataclass(frozen=True)
class Joint:
    """A joint that moves, by multiplier · q[variable] + offset about or along `axis`."""

    origin: Array  # from the moving joint before it, or from the base
    axis: Array
    variable: int
    slides: bool = False
    multiplier: float = 1.0
    offset: float = 0.0


LinkPairs = frozenset[frozenset[str]]


class Srdf(NamedTuple):
    disabled: LinkPairs
    exempt: frozenset[str]  # the links that may touch anything, obstacles included


@dataclass(frozen=True, eq=False)
class Description:
    """A URDF, kept whole because its collision geometry is read only when it is needed."""

    text: str  # with its macros expanded
    robot: Element
    folder: Path  # where its meshes are looked for
    srdf: Srdf | None
    locked: frozenset[str]  # the joints whose positions the user has chosen


@dataclass(frozen=True)
class Structure:
    base: str
    tip: str
    variables: tuple[Variable, ...]
    joints: tuple[Joint, ...]
    tool: Array  # from the last moving joint to the tool
    fixed_frames: dict[str, Array] = field(default_factory=dict)  # links that the base carries
    other_joints: dict[str, float] = field(default_factory=dict)  # off the chain or locked
    locked: tuple[str, ...] = ()  # those of them that the chain passes through
    mount: Array = field(default_factory=lambda: np.eye(4))  # from the tip link to the tool
    carried: frozenset[str] = frozenset()  # the links that the chain's joints move
    description: Description | None = None  # None for a planar arm
    collisions: bool = True  # whether it may be checked for them

    @cached_property
    def has_shapes(self) -> bool:
        """Whether its URDF draws a link that moves, so that the arm is to keep clear of itself."""
        if not (self.description and self.collisions):
            return False
        links = self.description.robot.findall("link[collision]")
        links += self.description.robot.findall("link[visual]")
        return any(link.get("name") in self.carried for link in links)

    @property
    def slides(self) -> list[bool]:
        """Which variables are in metres."""
        sliding = {joint.variable for joint in self.joints if joint.slides}
        return [i in sliding for i in range(len(self.variables))]

    def fill(self, chain: Chain) -> None:
        """Write this structure into a Chain."""
        count = len(self.joints)
        turns = [turning_z_to(joint.axis) for joint in self.joints]
        origins = [joint.origin for joint in self.joints] + [self.tool]
        chain.joints = count
        chain.variables = len(self.variables)
        steps = [
            (before.T @ origin @ after)[:3].T
            for before, origin, after in zip(
                [np.eye(4), *turns], origins, [*turns, np.eye(4)], strict=True
            )
        ]
        put(chain.origin, 0, steps)
        for name in ("variable", "multiplier", "offset", "slides"):
            getattr(chain, name)[:count] = [getattr(joint, name) for joint in self.joints]

    def poses(self, q: Array) -> Array:
        """The tool's pose for each row of joints."""
        poses = np.eye(4)
        shares = np.ones((len(q), 3))
        for joint, terms in zip(self.joints, self._terms, strict=True):
            amount = joint.multiplier * q[:, joint.variable] + joint.offset
            shares[:, 1] = amount if joint.slides else np.sin(amount)
            shares[:, 2] = 1.0 - np.cos(amount)
            poses = poses @ (shares @ terms).reshape(-1, 4, 4)
        return poses @ self.tool

    @cached_property
    def _terms(self) -> list[Array]:
        """For each joint, three flat matrices. Its frame in the last one's is a sum of those."""
        return [
            (joint.origin @ screw_terms(joint.axis, slides=joint.slides)).reshape(3, 16)
            for joint in self.joints
        ]

    def reach(self, most_travel: float = math.inf) -> float:
        """An upper bound on the tip's distance from the first joint, in metres.

        Each sliding joint counts for `most_travel` at most.
        """
        total = sum(math.hypot(*joint.origin[:3, 3]) for joint in self.joints[1:])
        for joint in self.joints:
            if joint.slides:
                variable = self.variables[joint.variable]
                ends = joint.multiplier * np.array([variable.lower, variable.upper]) + joint.offset
                total += min(np.abs(ends).max(), most_travel)
        return float(total + math.hypot(*self.tool[:3, 3]))
