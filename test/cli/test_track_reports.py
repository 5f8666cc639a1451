"""`track` tells the truth: about the node, about a miss, and when it is interrupted."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import SPATIAL6, miss

from nls_motion import Tracker
from nls_motion.cli.main import main
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.plots import tracking
from nls_motion.tracking.trace import Trace

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(tracking, "save", lambda figure, _: drawn.append(figure))
    return drawn


@pytest.fixture
def track(in_tmp, capsys, figures):
    def run(rows, *flags):
        (in_tmp / "p.csv").write_text(rows)
        return main(["track", "--path", "p.csv", *flags]), "".join(capsys.readouterr())

    return run


def test_the_nodes_fallback_limits_and_its_parameter_file_count(track, in_tmp):
    (in_tmp / "r.urdf").write_text(SPATIAL6.read_text().replace("velocity=", "speed="))
    rows = "t,x,y,z\n0,0.4,-0.2,0.3\n0.1,0.4,-0.2,0.3\n0.4,0.4,0.2,0.3\n0.5,0.4,0.2,0.3\n"
    assert track(rows, "--urdf", "r.urdf")[0] == 0
    code, output = track(rows, "--urdf", "r.urdf", "--as-node")
    assert (code, "its velocity limit is 1\n" in output, "limit is 4\n" in output) == (
        1,
        True,
        True,
    )

    (in_tmp / "n.yaml").write_text(
        "/**: {ros__parameters: {robot_description: r.urdf, max_acceleration: 0, rate: 50}}\n"
        "/left/tracker: {ros__parameters: {max_velocity: 20, solver: lm}}"
    )
    assert track(rows, "--params-file", "n.yaml")[0] == 1
    code, output = track(rows, "--params-file", "n.yaml", "--namespace", "left")
    assert (code, "p.csv, lm: 26 of 26 steps reached" in output) == (0, True)
    assert "arm           r.urdf, 6 joints from base_link to tool" in output
    assert (
        track(rows, "--params-file", "n.yaml", "--namespace", "left", "--max-velocity", "1")[0] == 1
    )


def test_a_miss_in_height_or_orientation_shows_in_the_figure(track, figures):
    code, output = track(
        "t,x,y,z,roll,pitch,yaw\n0,1,1,0.3,0.5,0,1\n1,1.2,1,0.3,0.5,0,1\n", "--arm", "planar3"
    )
    assert (code, "0.3 m and 28.6°" in output, "hint: this arm is planar" in output) == (
        1,
        True,
        True,
    )
    panels = {axes.get_title().partition(":")[0]: axes for axes in figures[0].axes}
    assert panels["Error in y and z"].lines[1].get_ydata() == pytest.approx(300)
    assert panels["Error in orientation"].lines[0].get_ydata() == pytest.approx(28.648, abs=1e-3)
    shown = [np.isfinite(line.get_ydata()).sum() for line in panels["Status"].lines]
    assert shown == [0, 0, 101, 0, 0]


def test_a_long_run_is_thinned_without_losing_its_worst_step(figures):
    arm, targets = named_arm("planar2"), np.tile([1.0, 1.0], (30_001, 1))
    targets[12_345] = 3, 0
    trace = Trace.of(arm, np.arange(30_001.0), targets, Tracker(arm, q0=[0, 1]).follow(targets))
    tracking.draw_run("f.png", "", arm, trace, whole=True)
    errors, status = figures[0].axes[2].lines[0], figures[0].axes[5].lines[2]
    assert (len(errors.get_ydata()) < 5000, errors.get_ydata().max()) == (True, pytest.approx(1))
    assert status.get_xdata()[np.isfinite(status.get_ydata())].tolist() == [12_345]


def test_a_trace_agrees_with_the_arms_own_kinematics():
    arm, rng = named_arm("spatial6"), np.random.default_rng(0)
    targets = np.array([arm.forward(q) for q in rng.uniform(-1, 1, (20, 6))])
    run = Tracker(arm, q0=STARTS["spatial6"]).follow(targets, 0.01)
    trace = Trace.of(arm, np.arange(20.0), targets, run)
    expected = [miss(arm, q, target) for q, target in zip(run.q, targets, strict=True)]
    assert np.column_stack([trace.distances, trace.angles]) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("rows", "hint"),
    [
        ("0,400,0,300\n1,400,50,300", "millimetres"),
        ("0,40,0,30\n1,40,5,30", "centimetres"),
        ("0,2,1,1\n1,2,1,2", "another frame"),
    ],
)
def test_a_gross_miss_gets_its_likely_cause(track, rows, hint):
    assert hint in track(f"t,x,y,z\n{rows}", "--arm", "spatial6")[1].split("hint: ")[1]


def test_it_says_what_it_read(track):
    output = track("x (mm),y (mm),A,note\n1000,1000,0,\n1200,1000,0,", "--path-speed", "0.1")[1]
    assert "position from x (mm), y (mm) in mm; timed at 0.1 m/s; ignored A, note" in output
    assert "201 of 201 steps" in output
    assert "A may be an orientation" in output


def test_rate_takes_effect_with_a_scenario(capsys, figures):
    assert main(["track", "--scenario", "sabiu2023", "--rate", "5"]) == 0
    assert "50 of 50 steps" in capsys.readouterr().out


def test_an_interrupt_leaves_the_earlier_result_whole(in_tmp):
    (in_tmp / "track.csv").write_text("earlier")
    command = [sys.executable, "-m", "nls_motion", "track", "--rate", "20000"]
    if not Tracker(named_arm("planar2")).compiled:
        pytest.skip("so many steps need numba")
    with subprocess.Popen(command) as process:
        while not list(in_tmp.glob(".track.*")):
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert {path.name: path.read_text() for path in in_tmp.iterdir()} == {"track.csv": "earlier"}


def test_the_obstacle_scenario_is_followed_and_a_blocked_stretch_is_named(in_tmp, capsys):
    assert main(["track", "--scenario", "obstacle"]) == 0
    assert main(["track", "--scenario", "obstacle", "--as-node"]) == 0
    capsys.readouterr()
    ball = ["--clearance", "0.02", "--obstacles", "sphere", "1.5", "1.3", "0", "0.1"]
    assert main(["track", "--scenario", "halilu2025", *ball]) == 1
    stretches = [line for line in capsys.readouterr().out.splitlines() if line.startswith("t = ")]
    assert stretches
    assert all(
        "blocked, off by" in line and "sphere at (1.5, 1.3, 0)" in line for line in stretches
    )
    assert ",blocked," in (in_tmp / "track.csv").read_text()
    assert main(["ik", "1.5", "1.3", *ball]) == 1
    assert capsys.readouterr().out.startswith("blocked")
