"""What users already hold: quaternions, DataFrames, many postures, and other processes."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import ARMS

from nls_motion import Arm, InputError, Obstacle, Tracker, inverse_kinematics
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.kinematics.poses import quaternion

ARM, HOME = named_arm("spatial6").with_limits(max_acceleration=10), STARTS["spatial6"]
POSTURES = HOME + np.linspace(0, 0.2, 5)[:, None] * [1, 0.5, -1, 1, 0.3, 2]
POSES = np.array([ARM.forward(q) for q in POSTURES])
ROWS = np.array([[*pose[:3, 3], *quaternion(pose)] for pose in POSES])
NAMES = ["x", "y", "z", "qx", "qy", "qz", "qw"]


def fresh():
    return Tracker(ARM, q0=HOME)


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_a_target_may_be_a_position_and_a_quaternion():
    for row in (ROWS[-1], tuple(ROWS[-1]), ROWS[-1] * [1, 1, 1, -1.01, -1.01, -1.01, -1.01]):
        assert fresh().step(row).q == pytest.approx(POSTURES[-1])
        assert fresh().plan(row).sample(9.0)[-1] == pytest.approx(POSTURES[-1])
        assert ARM.forward(inverse_kinematics(ARM, row).q) == pytest.approx(POSES[-1], abs=1e-8)
    assert fresh().follow(ROWS).q == pytest.approx(POSTURES, abs=1e-7)
    assert fresh().plan_path(ROWS).sample(9.0)[-1] == pytest.approx(POSTURES[-1], abs=1e-3)


@pytest.mark.parametrize(("value", "message"), [(0.0, "unit quaternion"), (np.nan, "finite")])
def test_a_bad_quaternion_is_refused_before_anything_moves(value, message):
    tracker, rows = fresh(), ROWS.copy()
    rows[3, 3:] = value
    with pytest.raises(InputError, match=message):
        tracker.step(rows[3])
    with pytest.raises(InputError, match=f"target 3 .*{message}"):
        tracker.follow(rows)
    assert tracker.q.tolist() == list(HOME)


def test_forward_takes_many_postures():
    assert ARM.forward(POSTURES) == pytest.approx(POSES)
    assert ARM.forward(POSTURES[:1].tolist()).shape == (1, 4, 4)
    assert ARM.forward(np.empty((0, 6))).shape == (0, 4, 4)
    with pytest.raises(InputError, match=r"shape \(N, 6\)"):
        ARM.forward(POSTURES.T)
    with pytest.raises(InputError, match="row 1 is"):
        ARM.forward([HOME, [np.nan] * 6])


def test_targets_in_a_dataframe_are_read_by_name(pandas):
    frame = pandas.DataFrame(ROWS, columns=NAMES).assign(t=range(5), note="a").iloc[:, ::-1]
    assert fresh().follow(frame).q == pytest.approx(POSTURES, abs=1e-7)
    assert fresh().step(frame.iloc[-1]).q == pytest.approx(POSTURES[-1])
    assert fresh().step(frame[["z", "y", "x"]].iloc[0]).iterations == 0
    millimetres = pandas.DataFrame(1e3 * ROWS[:, 2::-1], columns=["z_mm", "y_mm", "x_mm"])
    levels = millimetres.set_axis(pandas.MultiIndex.from_product([["tool"], millimetres]), axis=1)
    for same in (millimetres, levels, pandas.DataFrame(ROWS[:, :3])):
        assert fresh().follow(same).q == pytest.approx(fresh().follow(ROWS[:, :3]).q)
    assert (
        fresh().follow(frame[["t", "x", "y"]]).q.tolist() == fresh().follow(ROWS[:, :2]).q.tolist()
    )
    for labels, message in (
        (["x", "y", "h"], "if h is the height"),
        (["x", "t", "z"], "no x and y"),
    ):
        with pytest.raises(InputError, match=message):
            fresh().follow(pandas.DataFrame(ROWS[:, :3], columns=labels))


def test_joints_in_a_dataframe_are_read_by_name(pandas):
    frame = pandas.DataFrame(POSTURES, columns=ARM.joint_names).iloc[:, ::-1]
    tracker = Tracker(ARM, q0=frame.iloc[1])
    assert tracker.q.tolist() == POSTURES[1].tolist()
    assert ARM.forward(frame.assign(status="reached")) == pytest.approx(POSES)
    assert ARM.forward(frame.iloc[2]) == pytest.approx(POSES[2])
    assert ARM.jacobian(frame.iloc[2]) == pytest.approx(ARM.jacobian(POSTURES[2]))
    assert tracker.plan(joints=frame.iloc[3]).sample(9.0)[-1] == pytest.approx(POSTURES[3])
    with pytest.raises(InputError, match="has none for joint3"):
        ARM.forward(frame.rename(columns={"joint3": "elbow"}))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("x y z rx ry rz", "rx may be part of an orientation"),
        ("t x y height note other", "if height is the height"),
        ("x y z roll pitch yaw", "exceed 2π"),
    ],
)
def test_a_dataframe_that_a_file_would_be_warned_of_is_refused(pandas, labels, message):
    with pytest.raises(InputError, match=message):
        fresh().follow(pandas.DataFrame([[0.4, 0, 0.3, 0, 90, 0]], columns=labels.split()))


def test_labels_count_for_times_twists_and_places_too(pandas):
    frame = pandas.DataFrame(ROWS, columns=NAMES).assign(t_ms=np.arange(5) * 1000)
    plan = fresh().plan_path(frame)
    assert plan.duration - plan.approach == pytest.approx(4, abs=0.05)
    twist = pandas.Series({"wx": 0, "wy": 0, "wz": 0, "vx": 0, "vy": 0, "vz": 0.1})
    assert fresh().jog(twist, 0.01).q.tolist() == fresh().jog((0, 0, 0.1, 0, 0, 0), 0.01).q.tolist()
    for place, wanted in (({"z": 1, "y": 2, "x": 3}, (3, 2, 1)), ({"y": 2, "x": 3}, (3, 2))):
        assert Obstacle.sphere(pandas.Series(place), 0.1) == Obstacle.sphere(wanted, 0.1)
    with pytest.raises(InputError, match="has none for joint1"):
        ARM.forward(pandas.DataFrame(POSTURES, columns=[f"{j}/position" for j in ARM.joint_names]))


def busy(compiled=None):
    """One with a scene and a jerk limit, in the middle of a plan."""
    obstacles = [Obstacle.floor(0), Obstacle.mesh(ARMS / "fork.obj", (0.9, 0.9, 0))]
    arm = ARM.with_limits(max_jerk=500)
    tracker = Tracker(arm, q0=HOME, clearance=0.01, obstacles=obstacles, compiled=compiled)
    tracker.attached = [Obstacle.sphere((0, 0, 0.02), 0.01)]
    trajectory = tracker.plan(joints=POSTURES[-1])
    for _ in range(10):
        tracker.play(trajectory, 0.01)
    return tracker, trajectory


def carry_on(tracker, trajectory):
    played = [tracker.play(trajectory, 0.01).q for _ in range(10)]
    return np.vstack([played, tracker.follow([(0.4, 0, -0.1)] * 60, 0.01).q]).tolist()


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
@pytest.mark.long
def test_a_copy_of_a_tracker_goes_on_as_it_would_and_shares_nothing(clone, compiled):
    pytest.importorskip("trimesh")
    tracker, trajectory = busy(compiled)
    twin, before = clone(tracker), tracker.q.tolist()
    went = carry_on(twin, clone(trajectory))
    twin.obstacles = []
    assert (tracker.q.tolist(), len(tracker.obstacles)) == (before, 2)
    assert carry_on(tracker, trajectory) == went


def test_arms_obstacles_and_trajectories_pickle():
    for arm in (ARM, Arm.planar([1, 2], max_velocity=3)):
        q = np.full(len(arm.lower), 0.3)
        pose, other = arm.forward(q), pickle.loads(pickle.dumps(arm))
        assert (other.forward(q).tolist(), other.max_velocity.tolist()) == (
            pose.tolist(),
            arm.max_velocity.tolist(),
        )
        assert not other.lower.flags.writeable
    box, trajectory = Obstacle.box((1, 2, 3), (4, 5, 6), touch=["a"]), fresh().plan(POSES[-1])
    assert pickle.loads(pickle.dumps(box)) == box
    assert (
        pickle.loads(pickle.dumps(trajectory)).sample(0.1).tolist()
        == trajectory.sample(0.1).tolist()
    )


def test_a_tracker_works_in_another_process():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        run = pool.submit(Tracker.follow, fresh(), POSES).result()
    assert run.q.tolist() == fresh().follow(POSES).q.tolist()


def test_a_dataframe_in_another_frame_is_refused(pandas):
    frame = pandas.DataFrame(ROWS, columns=NAMES)
    for name in ("", ARM.base, f"left/{ARM.base}"):
        assert fresh().follow(frame.assign(frame_id=name)).q == pytest.approx(POSTURES, abs=1e-7)
    elsewhere, tracker = frame.assign(frame_id="camera"), fresh()
    for call in (tracker.follow, tracker.plan_path):
        with pytest.raises(InputError, match="in the frame 'camera'"):
            call(elsewhere)
    for call in (tracker.step, tracker.plan):
        with pytest.raises(InputError, match="in the frame 'camera'"):
            call(elsewhere.iloc[0])
