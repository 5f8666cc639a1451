"""Programs that move an arm, through the exports of `nls_motion` alone."""

import numpy as np
import pytest
from helpers import SPATIAL6, joint, robot

from nls_motion import Arm, InputError, Obstacle, Run, Step, Tracker, inverse_kinematics, solve

SOLVERS = ["cgais", "sais", "isdfm", "sprp1", "sprp2", "ittmdy", "midsl", "lm"]
TWO = Arm.planar([1, 1], lower=-2.5, upper=2.5, max_velocity=[1, 2])
START = [0, 0.4, 1.5, 0, 1.2, 0]
DOWN = 0, 1, 0, 0


def test_an_arm():
    assert (TWO.joint_names, TWO.base, TWO.tip) == (["joint1", "joint2"], "base_link", "tool")
    assert [*TWO.lower, *TWO.upper, *TWO.max_velocity, TWO.reach] == [-2.5, -2.5, 2.5, 2.5, 1, 2, 2]
    pose = [[0, -1, 0, 1], [1, 0, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert TWO.forward([0, np.pi / 2]) == pytest.approx(np.array(pose))
    columns = [[-1, 1, 0, 0, 0, 1], [-1, 0, 0, 0, 0, 1]]
    assert TWO.jacobian([0, np.pi / 2]) == pytest.approx(np.array(columns).T)
    assert Arm.planar([1]).max_velocity[0] == np.inf


def test_an_arm_from_xacro_text_or_a_file(tmp_path):
    mount = joint("m", "b", "c", "fixed", '<origin xyz="0 $(arg length) 0"/>')
    text = robot("abc", joint("j", "a", "b"), mount).replace(
        '"r">', '"r" xmlns:xacro="http://ros.org/wiki/xacro"><xacro:arg name="length" default="1"/>'
    )
    (tmp_path / "r.xacro").write_text(text)
    for source in (text, tmp_path / "r.xacro", str(tmp_path / "r.xacro")):
        arm = Arm.from_urdf(source, base="a", tip="c", xacro_args={"length": "0.4"})
        assert arm.forward([0])[1, 3] == 0.4


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tracker(solver, compiled):
    options = {"tolerance": 1e-8, "precondition": True, "predict": True, "max_iterations": 200}
    tracker = Tracker(TWO, q0=[0, 1], solver=solver, weights=[1] * 6, compiled=compiled, **options)
    step = tracker.step((1, 1), dt=0.1)
    assert (type(step), step.status) == (Step, "rate_limited")
    assert step.q == pytest.approx([0, 1.2], abs=1e-7)
    assert step.error == pytest.approx(2 * np.sin((np.pi / 2 - 1.2) / 2), abs=1e-6)
    assert step.iterations > 0

    run = tracker.follow([(1, 1, 0)] * 3, dt=[0.1, 0.1, 0.1])
    assert (type(run), list(run.status)) == (Run, ["rate_limited", "reached", "reached"])
    assert (run.q.shape, run.error.shape, run.iterations.shape) == ((3, 2), (3,), (3,))
    assert tracker.q == pytest.approx([0, np.pi / 2], abs=1e-7)
    assert tracker.step(TWO.forward([0.5, 1])).q == pytest.approx([0.5, 1], abs=1e-7)
    assert tracker.step((3, 0)).status == "unreachable"
    tracker.reset([0, -1])
    assert tracker.step((1, 1)).q == pytest.approx([np.pi / 2, -np.pi / 2], abs=1e-7)
    assert tracker.compiled in (compiled is None, False)
    with pytest.raises(InputError):
        tracker.step((np.nan, 0))


def test_a_spent_budget():
    tracker = Tracker(TWO, q0=[0, 1], max_iterations=1, precondition=False, predict=False)
    assert tracker.step((0, 1)).status == "not_converged"


def test_inverse_kinematics():
    options = {"solver": "isdfm", "tolerance": 1e-8, "weights": [1, 1, 0, 0, 0, 0]}
    step = inverse_kinematics(TWO, (1, 1), q0=[0, 1], max_restarts=3, compiled=False, **options)
    assert (step.status, list(step.q)) == ("reached", pytest.approx([0, np.pi / 2], abs=1e-7))


def test_a_program_that_steers_among_obstacles():
    arm = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=10)
    tracker = Tracker(arm, q0=START, clearance=0.01)
    tracker.obstacles = [
        Obstacle.floor(height=0),
        Obstacle.sphere(center=(0, 1, 0), radius=0.1),
        Obstacle.box(size=(1, 1, 1), pose=(-2, 0, 0)),
        Obstacle.cylinder(radius=0.1, length=1, pose=np.eye(4) + 3 * np.eye(4, k=3)),
    ]
    assert tracker.jog(twist=(0, 0, -0.1, 0, 0, 0), dt=0.01).status == "rate_limited"
    assert tracker.velocity.any()
    assert tracker.stop(dt=1.0).status == "reached"
    assert tracker.follow([(0.4, 0, -0.1)] * 1000, dt=0.01).status[-1] == "blocked"
    assert list(arm.max_acceleration) == [10] * 6
    assert solve(lambda x: np.exp(x) - 2, np.ones(9), method="anderson").success


def test_a_program_that_carries_a_part_over_a_wall_and_along_a_path():
    arm = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5, max_jerk=500)
    wall = Obstacle.box((0.5, 0.02, 0.3), (0.5, 0.15, 0.15), clearance=0.02)
    tracker = Tracker(arm, q0=START, clearance=0.01, obstacles=[Obstacle.floor(0), wall])
    tracker.attached, tracker.other_joints = [Obstacle.sphere((0, 0, 0.02), 0.02)], {}
    near = tracker.closest()
    assert near.distance > near.clearance and (len(near.names), near.points.shape) == (2, (2, 3))

    there = tracker.plan((0.35, 0.35, 0.15, *DOWN))
    assert (there.status, there.message, there.approach) == ("reached", "", there.duration)
    assert arm.forward(there.sample(0.01))[-1, :3, 3] == pytest.approx((0.35, 0.35, 0.15))
    while (step := tracker.play(there, dt=0.01, speed=0.9)).status == "rate_limited":
        pass
    assert step.status == "reached" and list(arm.max_jerk) == [500] * 6

    line = tracker.plan_path([(0.3, y, 0.15, *DOWN) for y in (0.35, 0.45)], speed=0.1)
    assert line.status == "reached" and line.duration - line.approach > 1.0
    assert tracker.plan(joints=START).sample(1.0)[-1] == pytest.approx(START)
    assert tracker.plan((3, 0, 0)).status == "unreachable"
    assert tracker.plan((0.4, 0.15, 0.15)).status == "blocked"
