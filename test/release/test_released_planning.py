"""What the third release added: jerk limits, work cells, plans and whole paths."""

import inspect
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import SPATIAL6

from nls_motion import Arm, Obstacle, Tracker, Trajectory
from nls_motion.cli.main import main
from nls_motion.ros.bringup.arguments import ARGUMENTS

THIRD = Path(__file__).parent / "third"
INTERFACE = yaml.safe_load((THIRD / "interface.yaml").read_text())
START, DOWN = [0, 0.4, 1.5, 0, 1.2, 0], (0, 1, 0, 0)
NEAR = {"clearance": None, "touch": ()}
# The names of the positional parameters, and the defaults.
SIGNATURES = {
    Arm.with_limits: ("self", {"max_jerk": None}),
    Obstacle.box: ("size pose", NEAR),
    Obstacle.cylinder: ("radius length pose", NEAR),
    Obstacle.floor: ("height", NEAR),
    Obstacle.mesh: ("path pose scale", {"scale": None, **NEAR}),
    Obstacle.sphere: ("center radius", NEAR),
    Tracker.closest: ("self q", {"q": None}),
    Tracker.plan: ("self target", {"target": None, "joints": None}),
    Tracker.plan_path: ("self targets", {"speed": None, "times": None, "deviation": 1e-4}),
    Tracker.play: ("self trajectory dt speed", {"speed": 1.0}),
    Trajectory.sample: ("self dt", {}),
}


def table(file):
    return np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_the_parameters_keep_their_names_order_and_defaults(function):
    (names, defaults), now = SIGNATURES[function], inspect.signature(function).parameters
    positional = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(names.split())] == names.split()
    assert {name: now[name].default for name in defaults} == defaults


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


def test_every_launch_argument_is_still_there():
    assert set(INTERFACE["launch_arguments"].split()) <= ARGUMENTS.keys()


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_and_suite_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = capsys.readouterr().out.replace(",", " ").split()
    assert set(INTERFACE["flags"][command].split()) <= set(listed)


def test_the_limit_file_that_it_read_and_the_plan_that_it_wrote(in_tmp):
    """The timing may improve, so only the columns and the ends are compared."""
    limits = THIRD / "joint_limits.yaml"
    assert list(Arm.from_urdf(SPATIAL6, joint_limits=limits).max_jerk[:2]) == [900, 700]
    ends = "--joints 1 0.4 1.5 0 1.2 0 --q0 0 0.4 1.5 0 1.2 0"
    assert main(f"plan --arm spatial6 {ends} --joint-limits {limits} --rate 5".split()) == 0
    old, new = table(THIRD / "plan.csv"), table("plan.csv")
    assert new.dtype.names == old.dtype.names
    for row in (0, -1):
        assert list(new[row])[1:] == pytest.approx(list(old[row])[1:])


def test_the_parameter_file_that_placed_and_planned_a_path(in_tmp):
    given = f"--path {THIRD / 'contour.csv'} --params-file {THIRD / 'node.yaml'}"
    assert main(f"track {given}".split()) == 0
    tips = table("track.csv")[["tip_x", "tip_y", "tip_z"]].tolist()
    assert [*tips[0], *tips[-1]] == pytest.approx([0.3, -0.1, 0.2, 0.3, 0.1, 0.2], abs=5e-4)
