"""The rows of `bench poses`: many at once, beside a loop of single calls and beside EAIK."""

from __future__ import annotations

import timeit
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.motion.robots import robot
from nls_motion.ik.cold.inverse import inverse_kinematics
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.tracking.tracker import Tracker

POSES, IN_A_LOOP, FOR_SOLUTIONS = 20_000, 2000, 200
ROUNDS = 5

Calls = dict[str, tuple[int, Callable[[], object]]]  # each with the number of its poses


def rows_for(name: str) -> Iterator[dict[str, object]]:
    """The poses are those of random postures. The calls take turns, and each one's best counts."""
    model = robot(name, 10.0)
    arm = model.arm
    bare = model.unchecked
    q = np.random.default_rng(11).uniform(arm.lower, arm.upper, (POSES, len(arm.lower)))
    tracker = Tracker(arm, solver="lm")
    assert tracker.scene
    poses = arm.forward(q)
    free = poses[tracker.scene.are_free(q)]
    calls: Calls = {
        "forward on rows": (POSES, lambda: arm.forward(q)),
        "forward on rows, uncompiled": (POSES, lambda: arm.structure.poses(q)),
        **_solving("with no collisions", bare, poses),
        **_solving("with nothing set", arm, free),
        "solutions": (FOR_SOLUTIONS, lambda: list(map(tracker.solutions, free[:FOR_SOLUTIONS]))),
    }
    if len(arm.lower) == 6 and find_spec("eaik"):
        calls["EAIK"] = POSES, _eaik(arm, poses)
    times = [[timeit.timeit(call, number=1) for _, call in calls.values()] for _ in range(ROUNDS)]
    for (title, (count, call)), best in zip(calls.items(), np.min(times, axis=0), strict=True):
        status = getattr(call(), "status", None)
        solved = "" if status is None else 100.0 * np.mean(status == "reached")
        yield {"arm": name, "call": title, "µs a pose": 1e6 * best / count, "solved %": solved}


def _solving(title: str, arm: Arm, poses: Array) -> Calls:
    some = poses[:IN_A_LOOP]
    tens = some.reshape(-1, 10, 4, 4)
    return {
        f"IK {title}": (len(poses), lambda: inverse_kinematics(arm, poses)),
        f"IK {title}, of ten": (len(some), lambda: [inverse_kinematics(arm, x) for x in tens]),
        f"IK {title}, in a loop": (len(some), lambda: [inverse_kinematics(arm, x) for x in some]),
    }


def _eaik(arm: Arm, poses: Array) -> Callable[[], object]:
    """It takes the arm's axes and offsets with all joints at 0, and rotations from there."""
    zero = np.zeros(6)
    axes = arm.jacobian(zero)[3:].T.copy()
    solver = import_module("eaik.IK_HP").HPRobot(axes, np.diff(skeleton(arm, zero), axis=0))
    turned = poses.copy()
    turned[:, :3, :3] = poses[:, :3, :3] @ arm.forward(zero)[:3, :3].T
    return lambda: solver.IK_batched(turned, 1)
