"""The arms that are scored, and random postures and scenes for them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.random import Generator

from nls_motion.arrays import Array
from nls_motion.bench.speed.workloads import example_urdfs
from nls_motion.collision.obstacles import Obstacle
from nls_motion.collision.options import DEFAULT_CLEARANCE
from nls_motion.collision.scene import Scene
from nls_motion.jit.binding import why_no_numba
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import SPATIAL6, STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy

CLEARANCE = 0.01
# The file in example-robot-data, the base, the tip, and a posture clear of singularities.
EXAMPLES = {
    "UR5": ("ur5_robot", "base_link", "tool0", (-0.245, -1.67, 1.875, -1.776, -1.571, -1.816)),
    "Panda": ("panda", "panda_link0", "panda_hand_tcp", (0, -0.311, 0, -2.347, 0, 2.036, 0.785)),
    "xArm7": ("xarm7", "link_base", "link_eef", (0, -0.3, 0, 0.9, 0, 1.2, 0)),
    "Z1": ("z1", "link00", "link06", (0, 1.2, -1.1, 0.6, 0.1, 0)),
    "Tiago": ("tiago", "torso_lift_link", "arm_tool_link", (0.9, -0.3, -1.2, 1.3, 0, 0.6, 0)),
    "SO-101": ("so101", "base_link", "gripper_frame_link", (0, -0.3, 0.3, 0.8, 0)),
}
SRDFS = {"UR5": "ur5.srdf", "Panda": "panda.srdf"}
ROBOTS = ("planar3", "spatial6", *EXAMPLES)
WITH_SHAPES = ("planar3", "spatial6", *SRDFS)


@dataclass(frozen=True)
class Robot:
    name: str
    arm: Arm
    home: Array

    @property
    def planar(self) -> bool:
        return len(self.home) < 4

    def posture(self, rng: Generator, spread: float) -> Array:
        """Draw a posture within `spread` radians of home, and within the limits."""
        low, high = self.home - spread, self.home + spread
        return rng.uniform(np.maximum(low, self.arm.lower), np.minimum(high, self.arm.upper))

    def free_posture(self, rng: Generator, spread: float) -> Array:
        """The same, and clear of itself."""
        q = self.posture(rng, spread)
        while not (self.planar or self.alone.is_free(q)):
            q = self.posture(rng, spread)
        return q

    @property
    def unchecked(self) -> Arm:
        """The same chain with no shapes, and no acceleration limits."""
        return robot(self.name, collisions=False).arm

    @cached_property
    def alone(self) -> Scene:
        return Scene(self.arm, DEFAULT_CLEARANCE, compiled=not why_no_numba())

    def poses(self, q: Array) -> Array:
        return self.arm.structure.poses(np.atleast_2d(q))

    def places(self, q: Array) -> Array:
        return self.poses(q)[:, :3, 3]

    def targets(self, poses: Array) -> Array:
        """Those poses; for a planar arm, only their x and y."""
        return poses[..., :2, 3] if self.planar else poses

    def direction(self, rng: Generator, *, turning: bool = False) -> Array:
        """A unit vector along which the tool can move, or about which it can turn."""
        possible = (0, 0, 1) if turning else (1, 1, 0)
        vector = rng.normal(size=3) * (possible if self.planar else 1)
        return vector / np.linalg.norm(vector)

    def obstacles(self, rng: Generator) -> list[Obstacle]:
        """A floor, and balls, crates, rods and thin sheets. None of them is on the arm at home."""
        size = min(self.arm.reach, 2.5) / 1.1
        wanted, kept = (3, []) if self.planar else (8, [Obstacle.floor(0)])
        while len(kept) < wanted:
            center = size * rng.uniform((-0.7, -0.7, 0), 0.8) * (1, 1, not self.planar)
            pose = from_rpy(center, rng.uniform(-3, 3, 3))
            obstacle = (
                Obstacle.sphere(center, size * rng.uniform(0.02, 0.12)),
                Obstacle.box(size * rng.uniform(0.04, 0.3, 3), pose),
                Obstacle.cylinder(0.003, 0.6 * size, pose),
                Obstacle.box((0.001, 0.4 * size, 0.4 * size), pose),
            )[len(kept) % 4]
            self.scene.place([obstacle])
            if self.scene.is_free(self.home):
                kept.append(obstacle)
        return kept

    @cached_property
    def scene(self) -> Scene:
        return Scene(self.arm, CLEARANCE, compiled=False)


@cache
def robot(name: str, acceleration: float = math.inf, *, collisions: bool = True) -> Robot:
    if name == "spatial6":
        arm = Arm.from_urdf(SPATIAL6, collisions=collisions)
        home = STARTS[name]
    elif name in STARTS:
        arm = named_arm(name)
        home = STARTS[name]
    else:
        stem, base, tip, home = EXAMPLES[name]
        urdf = next(path for path in example_urdfs() if path.stem == stem)
        srdf = urdf.parent.parent / "srdf" / SRDFS[name] if name in SRDFS else None
        arm = Arm.from_urdf(urdf, base=base, tip=tip, srdf=srdf, collisions=collisions)
    arm = arm.with_limits(
        max_velocity=np.minimum(arm.max_velocity, 3.2), max_acceleration=acceleration
    )
    return Robot(name, arm, np.array(home, float))
