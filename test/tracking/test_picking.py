"""Obstacles with their own clearance, attached parts, and a gripper that opens."""

import numpy as np
import pytest
from helpers import SPATIAL6, WRIST, settle

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.clutter import clutter
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.kinematics.poses import from_rpy

SIX, BENT = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5), np.array(STARTS["spatial6"])
TABLE = Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05))
FINGERS = ["panda_leftfinger", "panda_rightfinger"]


def down_at(x, y, z):
    return from_rpy((x, y, z), (0, np.pi, 0))


def tracker_at(pose, **options):
    return Tracker(SIX, q0=settle(Tracker(SIX, q0=BENT), pose)[0][-1], clearance=0.01, **options)


@pytest.fixture
def panda(robots):
    pytest.importorskip("trimesh")
    return clutter("Panda")


@pytest.mark.parametrize("own", [0.0, 0.002, 0.05])
def test_an_obstacle_may_have_its_own_clearance(own):
    table = Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05), clearance=own)
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[table, Obstacle.floor(-0.03)])
    q, status = settle(tracker, down_at(0.4, 0, 0.05))
    near = tracker.closest()
    assert (status, near.names) == ("blocked", ("flange", "the box at (0.45, 0, 0.05)"))
    assert near.distance == pytest.approx(own, abs=3e-4)
    assert min(SIX.forward(each)[2, 3] for each in q) > 0.1 + max(own - 7e-4, -1e-4) - 1e-9


@pytest.mark.parametrize(("touch", "status"), [((), "blocked"), (FINGERS, "reached")])
def test_fingers_close_in_on_what_they_may_touch(panda, touch, status):
    cube = Obstacle.box((0.03, 0.03, 0.03), (0.45, 0, 0.115), touch=touch)
    table = Obstacle.box((0.4, 0.8, 0.1), (0.55, 0, 0.05), clearance=0.002)
    tracker = Tracker(panda.arm, q0=panda.start, clearance=0.01, obstacles=[cube, table])
    tracker.other_joints = {"panda_finger_joint1": 0.02}
    grasp = panda.arm.forward(panda.start)
    grasp[:3, 3] = (0.45, 0, 0.115)
    assert settle(tracker, grasp)[1] == status


def test_a_gripper_counts_as_open_as_it_is(panda):
    post = Obstacle.cylinder(0.005, 0.1, (0.45, 0, 0.3))
    tracker = Tracker(panda.arm, q0=panda.start, clearance=0.01, obstacles=[post])
    judge = Judge(panda.arm, [post])
    for opening in (0.04, 0.01, 0.025):
        tracker.other_joints = {"panda_finger_joint1": opening}
        judge.move_others({"panda_finger_joint1": opening, "panda_finger_joint2": opening})
        expected = judge.least_distance([panda.start], 1.0)
        assert tracker.closest().distance == pytest.approx(expected, abs=1e-5)
    assert tracker.other_joints == {"panda_finger_joint1": 0.025}


@pytest.mark.parametrize("seed", range(5))
def test_a_carried_part_keeps_clear_of_the_scene_and_the_arm(robots, seed):
    rng, part = np.random.default_rng(seed), Obstacle.box((0.06, 0.3, 0.08), (0, 0, 0.04))
    scene = [Obstacle.floor(0), TABLE, Obstacle.cylinder(0.02, 0.8, (0.3, 0.3, 0.4))]
    goals = np.clip(BENT + rng.uniform(-1.6, 1.6, (10, 6)), SIX.lower, SIX.upper)
    targets = np.repeat([SIX.forward(q) for q in goals], 150, axis=0)
    judge, least = Judge(SIX, scene, [part], WRIST), []
    for attached in ([], [part]):
        tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=scene)
        tracker.attached = attached
        least.append(judge.least_distance(tracker.follow(targets, 0.01).q, 0.009))
    assert least[0] <= 0 and least[1] == 0.009


def test_a_long_part_is_kept_off_the_floor_and_the_arm_and_is_named():
    tracker = Tracker(SIX, q0=[0, 0, 1.5, 0, 0, 0], clearance=0.01, obstacles=[Obstacle.floor(0)])
    tracker.attached = [Obstacle.sphere((0, 0, 5), 0.1)]
    assert settle(tracker, SIX.forward([0, 0, 1.5, 0, 1, 0]))[1] == "blocked"
    assert tracker.closest().names == ("the attached sphere", "the floor at z = 0")
    tracker.attached = []
    assert settle(tracker, SIX.forward([0, 0, 1.5, 0, 1, 0]))[1] == "reached"


@pytest.mark.parametrize("motion", ["joint", "linear"])
@pytest.mark.parametrize("noise", [0, 1e-5])
def test_a_part_that_rests_on_a_table_is_lifted_and_set_down(motion, noise):
    tracker = tracker_at(down_at(0.4, 0, 0.15), obstacles=[TABLE], motion=motion)
    tracker.attached = [Obstacle.box((0.05, 0.05, 0.05), (0, 0, 0.025))]
    assert tracker.closest().distance == pytest.approx(0, abs=1e-6)
    lowest = []
    for y, z in ((0, 0.25), (0.2, 0.25), (0.2, 0.15), (0.2, 0.2), (0.2, 0.1)):
        tracker.obstacles = [Obstacle.box((0.4, 0.8, 0.1), (0.45 + noise * z, 0, 0.05))]
        tracker.attached = [Obstacle.box((0.05, 0.05, 0.05), (noise * z, 0, 0.025))]
        q, status = settle(tracker, down_at(0.4, y, z))
        assert status == ("reached" if z >= 0.15 else "blocked")
        lowest += [tracker.closest(each).distance for each in q]
    assert min(lowest) > -1e-4


def test_a_part_is_set_down_elsewhere_only_with_a_clearance_that_allows_it():
    for own, status in ((None, "blocked"), (0, "reached")):
        tracker = tracker_at(down_at(0.4, 0, 0.3), obstacles=[TABLE], motion="linear")
        tracker.attached = [Obstacle.box((0.05, 0.05, 0.05), (0, 0, 0.025), clearance=own)]
        assert settle(tracker, down_at(0.4, 0, 0.15))[1] == status


def test_a_link_that_the_srdf_exempts_may_touch_obstacles_too():
    srdf = '<robot><disable_default_collisions link="{}"/></robot>'.format
    for link, status in (("flange", "reached"), ("turret", "blocked")):
        arm = Arm.from_urdf(SPATIAL6, srdf=srdf(link))
        tracker = Tracker(arm, q0=BENT, clearance=0.01, obstacles=[TABLE])
        assert settle(tracker, down_at(0.4, 0, 0.09))[1] == status


def test_obstacles_that_stay_are_not_disturbed_by_those_that_change():
    runs, rng = [], np.random.default_rng(0)
    for restless in (False, True):
        tracker, q = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[TABLE]), []
        for k in range(200):
            far = [Obstacle.sphere(rng.uniform(3, 4, 3), 0.1) for _ in range(k % 5 * restless)]
            tracker.obstacles = [*far[:2], Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05)), *far[2:]]
            q.append(tracker.step(down_at(0.4, 0.2, 0.05), 0.01).q)
        runs.append(q)
    assert np.array_equal(*runs)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        (
            "obstacles",
            [Obstacle.floor(0, touch=["thumb"])],
            "unknown link 'thumb'; choose from base_link",
        ),
        ("attached", [Obstacle.floor(0)], "a floor cannot be attached"),
        ("attached", [TABLE] * 17, "17 attached parts; the limit is 16"),
        ("attached", TABLE, "must be a list of Obstacle"),
        ("other_joints", {SIX.joint_names[0]: 0}, "is on the chain"),
        ("other_joints", {"thumb": 0}, "'thumb' is unknown"),
        ("other_joints", [0.1], "must be a dict"),
    ],
)
def test_what_cannot_be_applied_is_refused_and_changes_nothing(name, value, cause):
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[TABLE])
    before = getattr(tracker, name), tracker.closest()[:3]
    with pytest.raises(InputError, match=cause):
        setattr(tracker, name, value)
    assert (getattr(tracker, name), tracker.closest()[:3]) == before
    with pytest.raises(InputError, match=cause):
        setattr(Tracker(SIX), name, value)


def test_a_clearance_that_the_arm_never_has_is_not_given_up():
    ball = Obstacle.sphere((0.6, 0, 0.3), 0.05, clearance=1.5)
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[ball])
    before = tracker.closest().distance
    assert settle(tracker, (0.6, 0, 0.3))[1] == "blocked"
    assert tracker.closest().distance > before - 1e-3


def test_leave_to_touch_frees_an_arm_that_is_blocked():
    tracker, target = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[TABLE]), down_at(0.4, 0, 0.1)
    assert settle(tracker, target)[1] == "blocked"
    tracker.obstacles = [Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05), touch=["flange"])]
    assert settle(tracker, target)[1] == "reached"


@pytest.mark.parametrize("gap", [1e-3, 4e-3])
@pytest.mark.parametrize("meshed", [False, True])
def test_a_peg_comes_out_of_its_nest_and_goes_back(tmp_path, gap, meshed):
    trimesh = pytest.importorskip("trimesh")
    trimesh.creation.annulus(0.01 + gap, 0.04, 0.03, sections=48).export(tmp_path / "nest.stl")
    trimesh.creation.cylinder(0.01, 0.06).export(tmp_path / "peg.stl")
    nest = Obstacle.mesh(tmp_path / "nest.stl", (0.4, 0, 0.1))
    tracker = tracker_at(down_at(0.4, 0, 0.145), obstacles=[nest], motion="linear")
    pegs = (
        Obstacle.cylinder(0.01, 0.06, (0, 0, 0.03)),
        Obstacle.mesh(tmp_path / "peg.stl", (0, 0, 0.03)),
    )
    tracker.attached = [pegs[meshed]]
    for height in (0.25, 0.145):
        q, status = settle(tracker, down_at(0.4, 0, height))
        assert status == "reached"
        assert min(tracker.closest(each).distance for each in q) > 0
