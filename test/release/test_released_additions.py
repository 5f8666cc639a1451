"""What the second release added: motion limits, steering and collisions."""

import inspect
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import SPATIAL6, launched

from nls_motion import Arm, Obstacle, Tracker, inverse_kinematics, solve
from nls_motion.cli.main import main
from nls_motion.ros.bringup.arguments import ARGUMENTS

SECOND = Path(__file__).parent / "second"
INTERFACE = yaml.safe_load((SECOND / "interface.yaml").read_text())
START = [0, 0.4, 1.5, 0, 1.2, 0]
DEFAULTS = {
    Arm.from_urdf: {"joint_limits": None, "locked": None, "tool": None, "srdf": None},
    Arm.with_limits: dict.fromkeys(["lower", "upper", "max_velocity", "max_acceleration"]),
    Tracker: {
        "motion": "joint",
        "max_tool_speed": None,
        "smoothing": 0.0,
        "clearance": None,
        "obstacles": (),
    },
    Tracker.jog: {"frame": "base"},
    inverse_kinematics: {"clearance": None, "obstacles": ()},
}


@pytest.mark.parametrize("function", DEFAULTS, ids=lambda function: function.__qualname__)
def test_the_options_keep_their_names_and_defaults(function):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in DEFAULTS[function]} == DEFAULTS[function]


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


def test_the_flags(in_tmp):
    (in_tmp / "a.srdf").write_text("<robot/>")
    (in_tmp / "path.csv").write_text("x,y,z\n0.4,0,0.3\n0.4,0.05,0.3\n")
    arm = f"--urdf {SPATIAL6} --srdf a.srdf --tool 0 0 0.01 --locked joint6:=0 --lower -3 --upper 3"
    collisions = "--clearance 0.01 --obstacles floor -1 sphere 2 0 0 0.1"
    motion = "--max-acceleration 50 --max-tool-speed 1 --motion linear --smoothing 0.02"
    path = "--path path.csv --path-speed 0.05 --as-node"
    assert main(f"ik 0.4 0.1 0.3 {arm} {collisions}".split()) == 0
    assert main(f"track {path} {arm} {collisions} {motion}".split()) == 0


def test_the_launch_arguments(tmp_path):
    given = {
        "max_acceleration": ("[3, 4, 5]", [3, 4, 5]),
        "motion": ("linear", "linear"),
        "max_tool_speed": ("0.5", 0.5),
        "smoothing": ("0.05", 0.05),
        "max_target_age": ("0.2", 0.2),
        "scenario": ("obstacle", "obstacle"),
        "clearance": ("0.02", 0.02),
        "obstacles": ("floor -1; box 1 1 1 5 0 0", ["floor -1", "box 1 1 1 5 0 0"]),
    }
    tracker = launched(tmp_path, **{name: text for name, (text, _) in given.items()})[0]
    assert {name: tracker.parameters[name] for name in given} == {
        name: value for name, (_, value) in given.items()
    }


def test_every_launch_argument_is_still_there():
    assert set(INTERFACE["launch_arguments"].split()) <= ARGUMENTS.keys()


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = capsys.readouterr().out.replace(",", " ").split()
    assert set(INTERFACE["flags"][command].split()) <= set(listed)


def test_the_files_that_it_read_and_wrote(in_tmp):
    arm = Arm.from_urdf(SPATIAL6, joint_limits=SECOND / "joint_limits.yaml")
    assert (arm.lower[0], arm.upper[0], arm.upper[1]) == (-np.pi / 2, 1.5, 1)
    assert [*arm.max_velocity[:2], *arm.max_acceleration[:2]] == [1.2, 2, 6, 4]
    given = f"--path {SECOND / 'poses.txt'} --params-file {SECOND / 'node.yaml'} --rate 5"
    given += " --interpolation cubic"
    assert main(f"track {given} --joint-limits {SECOND / 'joint_limits.yaml'}".split()) == 0
    old, new = (
        np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
        for file in (SECOND / "track.csv", "track.csv")
    )
    assert new.dtype.names == old.dtype.names
    assert list(new["status"]) == list(old["status"])
    for name in set(old.dtype.names) - {"status", "iterations"}:
        assert new[name] == pytest.approx(old[name], abs=1e-7)
