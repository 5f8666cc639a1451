"""The controller with planned moves, and the process that plans them."""

import os

import numpy as np
import pytest
from helpers import assert_executable
from rig import PERIOD, Rig, reconfigure

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.control.planned.move import REPLANS
from nls_motion.control.planned.process import PlanningProcess
from nls_motion.control.planned.request import PlanRequest
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.paths.lissajous import Lissajous
from nls_motion.paths.waypoints import Waypoints

ARM = Arm.planar([1, 1, 1], max_velocity=3).with_limits(max_acceleration=10)
START, BEHIND = np.array(STARTS["planar3"]), (1.6, -1.4)
SCENE = {"clearance": 0.05, "obstacles": [Obstacle.sphere((1.4, -0.2), 0.25)]}


class Planned(Rig):
    def __init__(self, planned=True, **options):
        super().__init__(model=ARM, start=START, options=SCENE, planned=planned, **options)
        self.trail = []
        self.go(1)

    def go(self, ticks):
        """Whatever happens, the arm keeps its limits and its clearance."""
        for _ in range(ticks):
            self.run(1)
            self.trail.append(self.arm.q.copy())
            assert self.controller.tracker.closest(self.arm.q).distance > 0.049
        assert_executable(ARM, START, np.array(self.trail), PERIOD)
        return self.status()

    @property
    def tip(self):
        return ARM.forward(self.arm.q)[:2, 3]


@pytest.mark.parametrize("trajectory", [False, True])
def test_a_lone_target_is_planned_once_however_often_it_is_sent(trajectory):
    rig = Planned(trajectory=trajectory, max_lag=0.5)
    for _ in range(60):
        rig.aim(BEHIND)
        status = rig.go(10)
    assert (status, len(rig.plans), rig.tip) == ("reached", 1, pytest.approx(BEHIND))


@pytest.mark.parametrize("trajectory", [False, True])
@pytest.mark.parametrize("moment", [30, 55, 75])
@pytest.mark.parametrize("request_", ["target", "stream", "twist", "pause", "solver"])
@pytest.mark.sweep(every=7)
def test_a_new_request_takes_over_during_a_move(request_, moment, trajectory):
    rig, goal = Planned(trajectory=trajectory), BEHIND
    rig.aim(BEHIND)
    rig.go(moment)
    if request_ == "target":
        rig.aim(goal := (-1.0, 1.5))
    elif request_ == "stream":
        start = rig.tip
        for k in range(30):
            rig.aim(goal := start + 1e-3 * k)
            rig.go(3)
        assert rig.controller.move is None
    elif request_ == "twist":
        rig.controller.intake.set_twist(np.array([0.1, 0, 0, 0, 0, 0]), "base", rig.now)
        status = rig.go(100)
        is_at_the_disc = rig.controller.tracker.closest().distance < 0.1  # so the dampers stop it
        assert status == ("blocked" if is_at_the_disc else "reached")
        assert (rig.controller.move, len(rig.plans)) == (None, 1)
        return
    elif request_ == "pause":
        rig.controller.paused = True
        assert rig.go(100) == "paused"
        rig.controller.paused = False
    else:
        reconfigure(rig.controller, solver="lm")
    assert (rig.go(600), rig.tip) == ("reached", pytest.approx(goal))
    assert len(rig.plans) == 1 + (request_ in ("target", "stream"))


def test_it_plans_again_if_the_scene_changes_across_the_route_but_not_for_ever():
    rig = Planned()
    rig.aim(BEHIND)
    rig.go(20)
    route = rig.controller.move.trajectory.sample(0.01)
    across = Obstacle.sphere(ARM.forward(route[len(route) * 4 // 5])[:3, 3], 0.05)
    rig.controller.set_scene(obstacles=[*SCENE["obstacles"], across])
    assert (rig.go(700), len(rig.plans)) == ("reached", 2)

    rig.aim((-1.0, 1.5))
    rig.go(20)
    for k in range(10):
        rig.controller.set_scene(obstacles=[Obstacle.sphere((-1.0, 1.5), 0.1 + 1e-3 * k)])
        status = rig.go(50)
    assert (status, len(rig.plans)) == ("blocked", 3 + REPLANS)
    assert "the sphere at (-1, 1.5, 0)" in rig.controller.move.message
    rig.controller.set_scene(obstacles=[])
    assert (rig.go(600), rig.tip) == ("reached", pytest.approx((-1.0, 1.5)))


def test_an_arm_that_is_moved_comes_back_by_a_new_plan():
    rig = Planned()
    rig.aim(BEHIND)
    rig.go(500)
    rig.push_to(START + 0.2)
    rig.run(600)
    assert (rig.status(), len(rig.plans), rig.tip) == ("reached", 2, pytest.approx(BEHIND))


def test_a_goal_out_of_reach_moves_nothing():
    rig = Planned()
    rig.aim((5, 0))
    assert (rig.go(50), list(rig.arm.q)) == ("unreachable", list(START))


@pytest.mark.parametrize("planned", [False, True])
def test_a_joint_goal_goes_by_name_in_every_mode(planned):
    rig = Planned(planned)
    rig.controller.set_joints(["joint3", "joint1", "joint2"], [0.3, -1.5, 0.2], rig.now)
    assert (rig.go(700), list(rig.arm.q)) == ("reached", [-1.5, 0.2, 0.3])
    rig.controller.set_joints(["joint3"], [-0.3], rig.now)
    assert (rig.go(200), list(rig.arm.q)) == ("reached", [-1.5, 0.2, -0.3])


@pytest.mark.parametrize(
    ("names", "positions", "cause"),
    [
        (["elbow"], [0.0], "unknown joint 'elbow'; the arm has joint1"),
        (["joint2"], [3.0], "joint2 at 3, outside its limits"),
        (["joint1"], [np.nan], "position of joint1 is nan"),
        (["joint1", "joint2"], [0.0], "2 names but 1 positions"),
        ([], [], "names no joint"),
    ],
)
def test_a_bad_joint_goal_is_refused(names, positions, cause):
    rig = Rig()
    rig.run(1)
    with pytest.raises(InputError, match=cause):
        rig.controller.set_joints(names, positions, rig.now)
    assert rig.controller.move is None


def test_the_way_to_a_curve_is_planned():
    rig = Planned(curve=Lissajous(BEHIND, (0.05, 0.05), (1.0, 1.0), (0.0, 0.0)))
    assert (rig.go(600), len(rig.plans)) == ("reached", 1)
    assert rig.tracking_error() < 1e-3


def test_a_process_that_could_not_prepare_says_why_and_tries_again(tmp_path):
    tracker = Tracker(ARM, q0=START, **SCENE)
    process = PlanningProcess(str(tmp_path / "plugin.py"))
    try:
        assert "plugin.py" in str(
            process.plan(tracker, PlanRequest(np.array(BEHIND))).exception(240)
        )
        (tmp_path / "plugin.py").touch()
        assert process.plan(tracker, PlanRequest(np.array(BEHIND))).result(240).status == "reached"
    finally:
        process.close()


def test_the_process_plans_as_the_library_does_and_outlives_cancelling_and_dying():
    tracker = Tracker(ARM, q0=START, **SCENE)
    tracker.attached = [Obstacle.sphere((0.1, 0, 0), 0.1)]
    process = PlanningProcess(None)
    goal = PlanRequest(np.array(BEHIND))
    expected = tracker.plan(BEHIND).sample(0.01)
    try:
        process.plan(tracker, PlanRequest(np.zeros(2), np.array([0, 9.0, 0]))).cancel()
        assert process.plan(tracker, goal).result(240).sample(0.01) == pytest.approx(
            expected, abs=1e-6
        )
        if hasattr(os, "nice"):
            assert os.getpriority(os.PRIO_PROCESS, process.child.process.pid) == min(
                os.nice(0) + 5, 19
            )
        process.child.process.kill()
        process.child.process.wait()
        plan = process.plan(tracker, goal).result(240)
        assert tracker.play(plan, 0.01).status == "rate_limited"
    finally:
        process.close()


def test_a_joint_goal_that_is_sent_again_is_tried_again():
    rig, goal = Planned(), (ARM.joint_names, [1.5, 0.0, 0.0])
    for k in range(REPLANS + 2):
        rig.controller.set_scene(obstacles=[Obstacle.sphere((0.2, 2.9), 0.1 + 1e-3 * k)])
        if k == 0:
            rig.controller.set_joints(*goal, rig.now)
        assert rig.go(20) == "blocked"
    rig.controller.set_scene(obstacles=[])
    assert rig.go(20) == "blocked"
    rig.controller.set_joints(*goal, rig.now)
    assert rig.go(300) == "reached"


def test_a_waypoint_file_is_planned_whole_or_not_begun():
    corners = np.array([BEHIND, (2.2, -1.4), (2.2, -1.0)])
    rig = Planned(curve=Waypoints(np.array([0, 0.1, 0.2]), corners, interpolation="linear"))
    errors = []
    while rig.controller.answers.current.status != "reached":
        rig.go(1)
        errors.append(rig.tracking_error())
    assert (rig.tip, len(rig.plans)) == (pytest.approx(corners[-1]), 1)
    assert "the limits slow it" in rig.controller.answers.current.reason
    assert max(errors[-70:]) < 1e-3

    rig = Planned(
        curve=Waypoints(
            np.arange(3.0), np.array([BEHIND, (2.2, -1.4), (4, 0)]), interpolation="linear"
        )
    )
    assert (rig.go(100), list(rig.arm.q)) == ("unreachable", list(START))
    assert rig.controller.answers.current.reason.startswith("at waypoint 2 (4, 0)")
