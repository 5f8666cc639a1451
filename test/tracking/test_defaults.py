"""What an arm does for a user who sets nothing."""

import re

import numpy as np
import pytest
from helpers import ARMS, SPATIAL6, WRIST, assert_within_limits, miss, settle, write_boxes

from nls_motion import Arm, InputError, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.kinematics.poses import from_rpy

SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
BENT = np.array([0, 0.4, 1.5, 0, 1.2, 0])
DOWN = (0, np.pi, 0)


def free_poses(model, count, seed=0):
    rng = np.random.default_rng(seed)
    return [model.arm.forward(model.free_posture(rng, np.pi)) for _ in range(count)]


@pytest.mark.parametrize("jerk", [np.inf, 50])
@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_every_free_pose_is_reached_by_step_with_no_contact(robots, name, jerk):
    model = robot(name, 5.0)
    arm = model.arm.with_limits(max_jerk=jerk)
    tracker, judge = Tracker(arm), Judge(arm)
    for pose in free_poses(model, 100 if jerk == np.inf else 20):
        tracker.reset(model.home)
        q, status = settle(tracker, pose)
        assert status == "reached"
        assert max(miss(arm, q[-1], pose)) < 1e-6
        assert judge.least_distance(q[::5], 0.004) == 0.004


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_plans_and_cold_solutions_keep_the_arm_clear_of_itself(robots, name):
    model = robot(name, 5.0)
    tracker, judge = Tracker(model.arm, q0=model.home), Judge(model.arm)
    for pose in free_poses(model, 100, seed=1):
        answer, plan = inverse_kinematics(model.arm, pose), tracker.plan(pose)
        assert answer.status == plan.status == "reached"
        assert judge.least_distance([answer.q, *plan.sample(0.05)], 0.004) == 0.004


def test_a_pose_that_only_colliding_postures_meet_is_blocked():
    into_the_base = SIX.forward((0, -2, -2.5, 0, -1.1, 0))
    unchecked = Arm.from_urdf(SPATIAL6, collisions=False)
    assert inverse_kinematics(unchecked, into_the_base).status == "reached"
    assert inverse_kinematics(SIX, into_the_base).status == "blocked"
    assert Tracker(SIX, q0=BENT).plan(into_the_base).status == "blocked"
    assert settle(Tracker(SIX, q0=BENT), into_the_base)[1] == "blocked"


def test_a_stream_keeps_its_branch_where_a_lone_target_leaves_it():
    arm = Arm.planar([1, 1], lower=(-0.5, -3), upper=(3, 3), max_velocity=3)
    postures = np.linspace((0.0, 1.0), (-0.8, 1.0), 100)
    targets = np.array([arm.forward(q)[:2, 3] for q in postures])
    streamed = Tracker(arm, q0=postures[0]).follow(targets, 0.01)
    assert streamed.status[-1] == "unreachable"
    assert (streamed.q[:, 1] > 0).all()
    q, status = settle(Tracker(arm, q0=postures[0]), targets[-1])
    assert status == "reached"
    assert q[-1] == pytest.approx((0.2, -1.0))


@pytest.mark.parametrize("rounded", [np.float32, lambda pose: pose.round(4)])
@pytest.mark.long
def test_a_five_joint_arm_reaches_its_own_poses_when_they_are_rounded(robots, rounded):
    model = robot("SO-101", 5.0)
    tracker = Tracker(model.arm)
    for exact in free_poses(model, 10):
        pose = rounded(exact)
        tracker.reset(model.home)
        answer, plan = inverse_kinematics(model.arm, pose), tracker.plan(pose)
        q, status = settle(tracker, pose)
        assert answer.status == plan.status == status == "reached"
        for end in (answer.q, plan.sample(0.1)[-1], q[-1]):
            assert np.less(miss(model.arm, end, exact), (2e-4, 1e-3)).all()


def test_a_wide_tolerance_does_not_make_a_plan_end_short(robots):
    model = robot("SO-101", 5.0)
    tracker = Tracker(model.arm, q0=model.home, tolerance=0.01)
    for pose in free_poses(model, 10):
        end = tracker.plan(pose.round(4)).sample(0.1)[-1]
        assert miss(model.arm, end, pose)[0] < 2e-4


def test_a_plan_for_joints_with_no_acceleration_limit_keeps_the_nodes():
    arm = Arm.from_urdf(ARMS / "six.urdf")
    for given in (np.inf, [np.inf, 5, 5, 5, 5, 5]):
        limited = arm.with_limits(max_acceleration=given)
        plan = Tracker(limited, q0=np.zeros(6)).plan(joints=(1, 0.2, 0.2, 0, 0.9, 0))
        q = plan.sample(0.01)[:-1]
        peak = np.abs(np.diff(q[:, 0], 2)).max() / 0.01**2
        assert peak == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("clearance", [None, 0.01])
def test_links_that_are_always_near_still_cannot_pass_through_each_other(clearance):
    tracker = Tracker(Arm.from_urdf(ARMS / "near_wrist.urdf"), clearance=clearance)
    assert tracker.plan(joints=(0, 3, 0)).status == "blocked"
    assert tracker.plan(joints=(0, 1, 0)).status == "reached"


def test_a_goal_at_which_such_links_cross_as_meshes_is_blocked(tmp_path):
    pytest.importorskip("trimesh")
    boxes = ((0.06, 0.1, 0.2), (0, 0, 0.1)), ((0.06, 0.02, 0.12), (0, 0.0304, 0.26))
    mesh = f'<mesh filename="{write_boxes(tmp_path / "forearm.stl", boxes)}"/>'
    text = re.sub(
        '(?s)(<link name="forearm">).*?</link>',
        rf"\1<collision><geometry>{mesh}</geometry></collision></link>",
        (ARMS / "near_wrist.urdf").read_text(),
    )
    tracker = Tracker(Arm.from_urdf(text))
    assert tracker.plan(joints=(0, 3, 0)).status == "blocked"
    assert tracker.plan(joints=(0, 1, 0)).status == "reached"


def test_the_tools_offset_counts():
    arm = Arm.from_urdf(SPATIAL6, tool=(0, 0, 0.15)).with_limits(max_acceleration=5)
    tracker = Tracker(arm, q0=BENT, obstacles=[Obstacle.floor(0)])
    q, status = settle(tracker, from_rpy((0.4, 0, -0.1), DOWN))
    assert status == "blocked"
    assert min(arm.forward(each)[2, 3] for each in q) > 0


def test_a_link_with_only_a_visual_counts():
    before, link, rest = SPATIAL6.read_text().partition('<link name="wrist">')
    urdf = before + link + rest.replace("collision>", "unused>")
    ends = []
    for arm in (SIX, Arm.from_urdf(urdf).with_limits(max_acceleration=5)):
        tracker = Tracker(arm, q0=BENT, obstacles=[Obstacle.floor(0)])
        q, status = settle(tracker, from_rpy((0.4, 0, -0.1), DOWN))
        assert status == "blocked"
        ends.append(arm.forward(q[-1])[2, 3])
    assert ends[1] == pytest.approx(ends[0], abs=0.005)


def beside_a_finger(model):
    """A post that only an open hand would touch."""
    hand = model.arm.forward(model.home)
    return Obstacle.sphere((hand @ (0, 0.05, 0, 1))[:3], 0.01)


def test_fingers_count_over_their_whole_travel_until_they_are_known(robots):
    model = robot("Panda")
    post = beside_a_finger(model)
    tracker = Tracker(model.arm, q0=model.home, obstacles=[post])
    unknown = tracker.closest().distance
    tracker.other_joints = {"panda_finger_joint1": 0.04}
    assert unknown <= tracker.closest().distance < 0
    tracker.other_joints = {"panda_finger_joint1": 0.0}
    assert tracker.closest().distance > 0.005


def test_cold_solutions_take_the_fingers_and_what_is_carried(robots):
    model = robot("Panda")
    pose, post = model.arm.forward(model.home), beside_a_finger(model)

    def status(finger, **more):
        fingers = {"panda_finger_joint1": finger}
        options = {"obstacles": [post], "other_joints": fingers, "max_restarts": 20, **more}
        return inverse_kinematics(model.arm, pose, q0=model.home, **options).status

    assert [status(0.0), status(0.04)] == ["reached", "blocked"]
    assert status(0.0, attached=[Obstacle.sphere((0, 0.03, 0.01), 0.015)]) == "blocked"
    assert status(0.0) == "reached"


def test_a_closed_link_is_solid(robots):
    model = robot("UR5")
    upright = np.array([0, -np.pi / 2, 0, 0, 0, 0])
    ball = Obstacle.sphere((0, 0.136, 0.3), 0.015)
    assert Judge(model.arm, [ball]).least_distance([upright], 0.01) == 0.01  # from its surface
    closest = Tracker(model.arm, q0=upright, obstacles=[ball]).closest()
    assert "upper_arm_link" in closest.names
    assert closest.distance <= 0


@pytest.mark.parametrize("seed", range(4))
def test_jumping_targets_under_a_jerk_limit_keep_clear_at_any_dt(robots, seed):
    rng, arm = np.random.default_rng(seed), SIX.with_limits(max_jerk=50)
    scene = [Obstacle.floor(-0.01), Obstacle.box((0.1, 0.1, 0.3), (0.45, 0.25, 0.15))]
    tracker, q = Tracker(arm, q0=BENT, obstacles=scene), [BENT]
    for _ in range(10):
        target = rng.uniform((-0.2, -0.2, -0.1), (0.6, 0.5, 0.4))
        for dt in 0.01 * rng.uniform(0.4, 1.6, 100) if seed % 2 else [0.01] * 100:
            q.append(tracker.step(target, dt).q)
    assert Judge(arm, scene, ignored=WRIST).least_distance(q, 0.004) == 0.004
    if not seed % 2:
        assert_within_limits(arm, np.array(q), 0.01, at_rest=False)


def test_a_larger_clearance_never_lets_the_hand_come_nearer_than_the_default():
    ball = Obstacle.sphere((0.3, -0.3, 0.3), 0.1)
    for clearance in (0.01, 0.3, 0.6, 1.0):
        tracker = Tracker(SIX, q0=BENT, clearance=clearance, obstacles=[ball])
        end = SIX.forward(settle(tracker, (0.3, -0.3, 0.3))[0][-1])[:3, 3]
        assert np.linalg.norm(end - (0.3, -0.3, 0.3)) - 0.1 > 0.3 * min(clearance, 0.3)
    with pytest.raises(InputError, match="in metres"):
        Tracker(SIX, clearance=5)
