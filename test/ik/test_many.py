"""Many poses at once: `forward` on rows, `inverse_kinematics` on many targets, and `solutions`."""

import csv
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import WRIST

from nls_motion import Arm, InputError, Obstacle, Run, Tracker, inverse_kinematics
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.workloads import ROBOTS, random_poses
from nls_motion.cli.main import main
from nls_motion.ik.lanes.batch import SOLUTIONS, LaneBatch
from nls_motion.ik.options import SolverOptions
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy

ARM, HOME = named_arm("spatial6"), STARTS["spatial6"]
# A slide, an endless joint, and a joint that mimics that.
ODD = """<robot name="odd"><link name="a"/><link name="b"/><link name="c"/><link name="d"/>
<link name="e"/>
<joint name="slide" type="prismatic"><parent link="a"/><child link="b"/><axis xyz="0 0.6 0.8"/>
<limit lower="-0.5" upper="1" velocity="1" effort="1"/></joint>
<joint name="endless" type="continuous"><parent link="b"/><child link="c"/>
<origin xyz="0.1 0 0.2" rpy="0.3 0 0"/><axis xyz="0 1 0"/></joint>
<joint name="copy" type="continuous"><parent link="c"/><child link="d"/><origin xyz="0.4 0 0"/>
<axis xyz="0 0 1"/><mimic joint="endless" multiplier="-2" offset="0.1"/></joint>
<joint name="end" type="fixed"><parent link="d"/><child link="e"/><origin xyz="0.2 0 0"/></joint>
</robot>"""


@pytest.fixture
def odd(tmp_path):
    (tmp_path / "odd.urdf").write_text(ODD)
    return Arm.from_urdf(tmp_path / "odd.urdf", collisions=False)


def bare(robots, name):
    file, base, tip = ROBOTS[name][:3]
    urdf = next(path for path in robots if path.name == file)
    return Arm.from_urdf(urdf, base=base, tip=tip, collisions=False)


def near_home(count, seed=0):
    return ARM.forward(HOME + np.random.default_rng(seed).uniform(-1, 1, (count, 6)) * 0.7)


@pytest.mark.parametrize("count", [0, 1, 64, 131])
def test_the_poses_of_rows_are_those_of_each_row(odd, count):
    Tracker(odd, solver="lm")  # it loads the compiled kinematics
    q = np.random.default_rng(count).uniform(-9, 9, (2, count)).T  # not contiguous
    q[::7, 1] *= 1e9
    wanted = np.reshape([odd.forward(row) for row in q], (-1, 4, 4))
    assert odd.forward(q) == pytest.approx(wanted, abs=1e-13)


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_random_poses_are_solved_within_the_limits(robots, name):
    arm = bare(robots, name)
    targets = np.array(random_poses(arm, 2000, seed=3))
    run = inverse_kinematics(arm, targets)
    reached = run.status == "reached"
    assert isinstance(run, Run) and reached.sum() >= 1998
    assert ((arm.lower <= run.q) & (run.q <= arm.upper)).all()
    assert np.abs(arm.forward(run.q) - targets)[reached].max() <= 1e-8
    assert run.error[reached].max() <= 1e-9 and run.iterations.min() > 0


def test_an_answer_does_not_depend_on_its_neighbours_or_on_the_thread(monkeypatch):
    targets = np.array(random_poses(ARM, 150, seed=1))
    whole = inverse_kinematics(ARM, targets)
    monkeypatch.setattr("nls_motion.ik.cold.many.AT_ONCE", 50)
    picks = [np.random.default_rng(size).permutation(150)[:size] for size in (1, 7, 70, 150)]
    with ThreadPoolExecutor(2) as threads:
        runs = list(threads.map(lambda rows: inverse_kinematics(ARM, targets[rows]), picks))
    for rows, run in zip(picks, runs, strict=True):
        for field in Run.__slots__:
            assert np.array_equal(getattr(run, field), getattr(whole, field)[rows])


@pytest.mark.parametrize("options", [{}, {"solver": "isdfm"}, {"compiled": False}])
def test_each_target_gets_the_status_and_the_miss_of_a_single_call(options):
    targets = [(0.4, 0.1, 0.3), (5.0, 0.0, 0.0), (0.3, -0.3, 0.4)]
    options = {**options, "obstacles": [Obstacle.sphere(targets[2], 0.1)], "max_restarts": 8}
    run = inverse_kinematics(ARM, targets, **options)
    assert run.status.tolist() == ["reached", "unreachable", "blocked"]
    for target, error in zip(targets, run.error, strict=True):
        assert error == pytest.approx(inverse_kinematics(ARM, target, **options).error, abs=1e-9)


def test_no_answer_collides():
    pytest.importorskip("pinocchio")
    things = [Obstacle.floor(0), Obstacle.box((0.1, 0.1, 0.6), (0.2, 0.15, 0.3))]
    targets = np.array(random_poses(ARM, 100, seed=2))
    run = inverse_kinematics(ARM, targets, obstacles=things, max_restarts=20)
    judge = Judge(ARM, things, ignored=WRIST)
    assert {"reached", "blocked"} <= set(run.status)
    assert not any(map(judge.collides, run.q))


def test_the_lanes_give_up_on_a_target_whose_solutions_all_collide():
    checks = []

    def are_free(postures):
        checks.append(len(postures))
        return np.zeros(len(postures), bool)

    pytest.importorskip("numba")
    answers = LaneBatch(ARM, SolverOptions()).solve(near_home(3), np.array(HOME), 1000, are_free)
    assert np.isinf(answers.error).all() and checks == [3] * SOLUTIONS


def test_the_lanes_themselves_solve_every_form_of_target(odd, monkeypatch):
    monkeypatch.setattr(
        "nls_motion.ik.cold.inverse._solve_one", lambda *_: pytest.fail("left over")
    )
    poses = near_home(40)
    for arm, targets in (
        (ARM, poses[:, :3, 3]),
        (ARM, poses[:, :2, 3]),
        (Arm.planar([1, 1]), [(1.5, 0.8), (-0.3, 1.0)]),
    ):
        tips = arm.forward(inverse_kinematics(arm, targets).q)[:, : len(targets[0]), 3]
        assert tips == pytest.approx(np.array(targets), abs=1e-9)

    odd_poses = odd.forward(np.random.default_rng(0).uniform((-0.5, -3), (1, 3), (40, 2)))
    assert odd.forward(inverse_kinematics(odd, odd_poses).q) == pytest.approx(odd_poses, abs=1e-8)

    spun = poses @ from_rpy(rpy=(0, 0, 2.0))
    run = inverse_kinematics(ARM, spun, weights=(1, 1, 1, 1, 1, 0))
    assert ARM.forward(run.q)[:, :3, 2:] == pytest.approx(poses[:, :3, 2:], abs=1e-8)


def test_it_begins_at_q0():
    run = inverse_kinematics(ARM, ARM.forward([HOME, np.add(HOME, 0.01)]), q0=HOME)
    assert run.q == pytest.approx(np.add([HOME], [[0], [0.01]]), abs=1e-7)


def test_a_bad_target_is_named_and_none_is_no_fault():
    targets = near_home(5)
    targets[3, 1, 3] = np.nan
    with pytest.raises(InputError, match="target 3 must be finite"):
        inverse_kinematics(ARM, targets)
    assert inverse_kinematics(ARM, targets[:0]).q.shape == (0, 6)


@pytest.mark.parametrize("compiled", [None, False])
def test_a_planar_arm_has_two_solutions_the_nearest_first(compiled):
    tracker = Tracker(Arm.planar([1, 1]), q0=(1.2, -1.0), solver="lm", compiled=compiled)
    quarter = np.pi / 2
    assert tracker.solutions((1, 1)) == pytest.approx(
        np.array([(quarter, -quarter), (0, quarter)]), abs=1e-6
    )
    with pytest.raises(InputError, match="must be finite"):
        tracker.solutions((np.nan, 1))


def test_solutions_leave_out_those_that_collide_and_may_be_none():
    arm = Arm.planar([1, 1])
    tracker = Tracker(arm, q0=(0, 1), obstacles=[Obstacle.sphere((0, 1), 0.2)])
    assert tracker.solutions((1, 1)) == pytest.approx(np.array([(0, np.pi / 2)]), abs=1e-6)
    assert tracker.solutions((3, 0)).shape == (0, 2)


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_solutions_are_exact_and_hold_the_posture_that_gave_the_pose(robots, name):
    arm = bare(robots, name)
    tracker = Tracker(arm, solver="lm")
    found = 0
    for q in np.random.default_rng(0).uniform(arm.lower, arm.upper, (200, len(arm.lower))):
        postures = tracker.solutions(arm.forward(q))
        assert np.abs(arm.forward(postures) - arm.forward(q)).max(initial=0) < 1e-8
        assert ((arm.lower <= postures) & (postures <= arm.upper)).all()
        assert (np.diff(np.linalg.norm(postures - tracker.q, axis=1)) >= -1e-12).all()
        if name == "UR5":
            assert len(postures) <= 8
            found += (np.abs(np.sin((postures - q) / 2)).max(axis=1) < 1e-4).any()
        else:
            found += len(postures) > 1
    assert found >= 196


def test_the_command_solves_a_file_of_targets(in_tmp, capsys):
    (in_tmp / "a.csv").write_text("name;x (mm);y (mm)\nA;1500;800\n\nB;1500;800\nC;3000,5;0\n")
    assert main(["ik", "--targets", "a.csv"]) == 1
    assert "3 targets: 2 reached, 1 unreachable" in capsys.readouterr().out
    rows = list(csv.DictReader((in_tmp / "ik.csv").read_text("utf-8").splitlines()))
    assert [row["status"] for row in rows] == ["reached", "reached", "unreachable"]
    assert float(rows[2]["error"]) == pytest.approx(1.0005, abs=1e-5)
    q = [float(rows[0][name]) for name in named_arm("planar2").joint_names]
    assert named_arm("planar2").forward(q)[:2, 3] == pytest.approx((1.5, 0.8), abs=1e-8)


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("x,y\n1,oops\n", [], "a.csv, line 2: y must be a finite number"),
        ("x,y\n", [], "no target follows"),
        ("x,y,z,roll,pitch,yaw (deg)\n1,1,0,90,10,45\n", [], "give their unit"),
        ("x,y,z,roll (deg),pitch,yaw\n1,1,0,90,10,45\n", [], "give their unit"),
        ("x,y,frame_id\n1,1,camera\n", [], "in the frame 'camera'"),
        ("x,y\n1,1\n", ["1", "1"], "either a target or --targets"),
        ("x,y\n1,1\n", ["--csv", "a.csv"], "a.csv"),
    ],
)
def test_the_command_refuses_a_bad_file_and_keeps_it(in_tmp, capsys, text, more, message):
    (in_tmp / "a.csv").write_text(text)
    assert main(["ik", "--targets", "a.csv", *more]) == 2
    assert message in capsys.readouterr().err
    assert (in_tmp / "a.csv").read_text() == text


def test_ctrl_c_stops_a_long_batch(monkeypatch):
    """The signal comes during the first of many chunks."""
    chunks, solve = [], LaneBatch.solve

    def interrupted(*arguments):
        chunks.append(len(arguments[1]))
        signal.raise_signal(signal.SIGINT)
        return solve(*arguments)

    monkeypatch.setattr(LaneBatch, "solve", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        inverse_kinematics(ARM, np.tile(near_home(10)[:, :3, 3], (10_000, 1)))
    signal.signal(signal.SIGINT, previous)
    assert len(chunks) == 1 and chunks[0] < 10_000


def test_a_target_beyond_reach_gets_its_nearest_miss_from_a_few_starts():
    arm = Arm.planar([1, 1, 1])
    for angle in np.linspace(-3, 3, 13):
        step = inverse_kinematics(arm, 4.0 * np.array([np.cos(angle), np.sin(angle)]))
        assert (step.status, step.error) == ("unreachable", pytest.approx(1.0))
        assert step.iterations < 300


def test_a_pose_that_puts_the_hand_in_an_obstacle_is_blocked_after_a_few_starts():
    pose = ARM.forward(HOME)
    things = [Obstacle.sphere(pose[:3, 3], 0.03)]
    step = inverse_kinematics(ARM, pose, obstacles=things)
    near = Tracker(ARM, obstacles=things).closest(step.q)
    assert step.status == "blocked" and step.iterations < 500
    assert near.distance >= near.clearance
