"""Plans that begin in contact, or that must go straight into a hole."""

import numpy as np
import pytest
from helpers import WRIST, assert_within_limits, write_boxes
from test_plans import BENT, SIX
from test_playing import played

from nls_motion import Move, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.kinematics.poses import from_rpy

DOWN = (0, np.pi, 0)
GRASP = from_rpy((0.4, 0, 0.14), DOWN)
LIFTED = from_rpy((0, 0, 0.15)) @ GRASP
CUBE = Obstacle.box((0.04, 0.04, 0.04), (0, 0, 0.02))
TABLE = (0.4, 0.8, 0.1), (0.45, 0, 0.05)
CORNERS = np.array([(x, y, 0.04, 1) for x in (-0.02, 0.02) for y in (-0.02, 0.02)]).T
WAYS = {
    "plan": lambda tracker, here, there: tracker.plan(there),
    "path": lambda tracker, here, there: tracker.plan_path([here, there]),
    "line": lambda tracker, here, there: tracker.plan_sequence([Move.line(there)]),
}


def table_of(kind, folder):
    """A bin's hull holds all of the cube, and so says nothing of how deep that is in its floor."""
    if kind == "box":
        return Obstacle.box(*TABLE)
    pytest.importorskip("trimesh")
    sides = [((0.4, 0.01, 0.2), (0.45, y, 0.1)) for y in (-0.4, 0.4)]
    boxes = [TABLE, *sides] if kind == "bin" else [TABLE]
    return Obstacle.mesh(write_boxes(folder / f"{kind}.stl", boxes, 1), (0, 0, 0))


def holding_the_cube(table, depth, arm=SIX):
    here = from_rpy((0, 0, -depth)) @ GRASP
    tracker = Tracker(arm, q0=inverse_kinematics(SIX, here, q0=BENT).q, obstacles=[table])
    tracker.attached = [CUBE]
    return tracker, here


def height_of_the_cube(q):
    return (SIX.structure.poses(q) @ CORNERS)[:, 2].min(axis=1) - 0.1


@pytest.mark.parametrize("jerk", [None, 500])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("depth", [0, 2e-4, 3e-3])
@pytest.mark.parametrize("kind", ["box", "mesh", "bin"])
def test_a_part_that_overlaps_its_table_is_lifted_and_gets_no_deeper(
    tmp_path, kind, depth, way, jerk
):
    arm = SIX.with_limits(max_jerk=jerk)
    tracker, here = holding_the_cube(table_of(kind, tmp_path), depth, arm)
    plan = WAYS[way](tracker, here, LIFTED)
    assert plan.status == "reached", plan.message
    commands, _, status = played(tracker, plan)
    assert status == "reached"
    assert height_of_the_cube(plan.sample(0.001)).min() >= -max(depth + 2e-5, 5e-5)
    assert_within_limits(arm, commands, 0.01)


@pytest.mark.parametrize("kind", ["box", "mesh", "bin"])
def test_no_plan_presses_deeper_or_starts_from_more_than_a_contact(tmp_path, kind):
    table = table_of(kind, tmp_path)
    tracker, here = holding_the_cube(table, 2e-4)
    dipping = [Move.arc((0.42, 0, 0.139), from_rpy((0.06, 0, 0.02)) @ here)]
    assert tracker.plan_sequence(dipping).status == "blocked"
    plan = holding_the_cube(table, 0.01)[0].plan(LIFTED)
    assert plan.status == "blocked" and "overlap" in plan.message


@pytest.mark.parametrize("jerk", [None, 100])
@pytest.mark.parametrize("way", WAYS)
def test_an_arm_within_its_clearance_leaves_without_getting_nearer(robots, way, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    here = from_rpy((0.4, 0, 0.105), DOWN)
    table = [Obstacle.box(*TABLE)]
    start = inverse_kinematics(SIX, here, q0=BENT).q
    tracker = Tracker(arm, q0=start, clearance=0.01, obstacles=table)
    gap = tracker.closest().distance
    plan = WAYS[way](tracker, here, LIFTED)
    assert gap < 0.006 and plan.status == "reached", plan.message
    assert Judge(arm, table, ignored=WRIST).least_distance(plan.sample(0.002), 0.01) > gap - 2e-5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["spatial6", "UR5", "Panda"])
@pytest.mark.sweep(every=4)
def test_a_peg_goes_into_a_tight_hole_and_out_again(robots, name, seed):
    rng = np.random.default_rng(seed)
    model = robot(name, 10.0)
    lean = rng.uniform(-0.4, 0.4, 3) * (seed > 0)
    inserted = from_rpy(rng.uniform((0.4, -0.05, 0.2), (0.5, 0.05, 0.3)), DOWN + lean)
    peg = [Obstacle.box((0.04, 0.04, 0.16), (0, 0, 0.08))]
    hole = [
        Obstacle.box(
            (0.05, 0.146, 0.11),
            inserted @ from_rpy(rpy=(0, 0, side * np.pi / 2)) @ from_rpy((0.048, 0, 0.115)),
        )
        for side in range(4)
    ]
    tracker = Tracker(model.arm, clearance=0.001, q0=model.home)
    tracker.attached = peg
    tracker.reset(tracker.plan(from_rpy((0.3, 0.35, 0.45), DOWN)).end)
    tracker.obstacles = hole
    way_in = tracker.plan(inserted)
    way_out = tracker.plan(joints=tracker.q, start=way_in.end)
    judge = Judge(model.arm, hole, peg, WRIST)
    for plan in (way_in, way_out):
        assert plan.status == "reached", plan.message
        assert judge.least_distance(plan.sample(0.004), 6e-4) == 6e-4
