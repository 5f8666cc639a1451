"""`track` tells the truth: about the node, about a miss, and when it is interrupted."""

import csv
import json
import os
import re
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
    assert (code, "it is planned, as the servo would miss" in output) == (0, True)
    code, output = track(rows, "--urdf", "r.urdf", "--as-node", "--motion", "joint")
    assert (code, "its velocity limit is 1\n" in output, "limit is 4\n" in output) == (
        1,
        True,
        True,
    )

    (in_tmp / "n.yaml").write_text(
        "/**: {ros__parameters: {robot_description: r.urdf, max_acceleration: 0, rate: 50,"
        " motion: joint}}\n"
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
    assert panels["Error in x, y, z"].lines[2].get_ydata() == pytest.approx(300)
    assert panels["Error in orientation"].lines[0].get_ydata() == pytest.approx(28.648, abs=1e-3)
    shown = [np.isfinite(line.get_ydata()).sum() for line in panels["Status"].lines]
    assert shown == [0, 1, 100, 0, 0]  # at the first, it looks for another posture


def test_a_long_run_is_thinned_without_losing_its_worst_step(figures):
    arm, targets = named_arm("planar2"), np.tile([1.0, 1.0], (30_001, 1))
    targets[12_345] = 3, 0
    trace = Trace.of(arm, np.arange(30_001.0), targets, Tracker(arm, q0=[0, 1]).follow(targets))
    tracking.draw_run("f.png", tracking.Subject("", arm, 1e-9), trace)
    errors, status = figures[0].axes[2].lines[0], figures[0].axes[-1].lines[2]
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
    said = track(f"t,x,y,z\n{rows}", "--arm", "spatial6")[1].split("hint: ")[1]
    assert (hint in said, "path_origin" in said) == (True, True)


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


@pytest.mark.long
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


def columns(path="track.csv"):
    with open(path, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def places(table, part):
    return np.column_stack([table[f"{part}_{axis}"] for axis in "xyz"]).astype(float)


@pytest.mark.parametrize("form", [[], ["--plain"], ["--as-node", "--rate", "20"]])
def test_several_methods_do_the_same_work_as_each_alone(capsys, figures, form):
    solvers, flags = ["sais", "midsl", "lm"], ["track", "--scenario", "sabiu2023", *form]
    main([*flags, "--solver", *solvers])
    lines = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "|" in line]
    table = [dict(zip(map(str.strip, lines[0]), line, strict=True)) for line in lines[2:]]
    together, (_, errors, iterations) = columns(), figures[0].axes
    for k, (solver, row) in enumerate(zip(solvers, table, strict=True)):
        main([*flags, "--solver", solver])
        alone, rows = columns(), together["solver"] == solver
        assert list(together) == ["solver", *alone]
        assert all((together[name][rows] == alone[name]).all() for name in alone)
        counts, error = alone["iterations"].astype(int), alone["error"].astype(float)
        assert iterations.lines[k].get_ydata().tolist() == counts.tolist()
        assert errors.lines[k].get_ydata().max() == pytest.approx(error.max(), rel=1e-5)
        assert float(row["worst error"]) == pytest.approx(error.max(), rel=0.01)
        assert float(row["iterations"]) == pytest.approx(counts.mean(), rel=0.01)
        assert float(row["evaluations"]) >= float(row["iterations"]) + 1
        assert float(row["time (µs)"]) > 0


def test_a_curve_comes_from_flags(figures):
    curve = "--center 1 0.5 --amplitudes 0.2 0.1 --frequencies 1 2 --phases 0 -1"
    for arm in ([], ["--as-node"], ["--links", "0.9", "0.8"]):
        main(["track", *curve.split(), *arm])
        t = (table := columns())["t"].astype(float)
        wanted = np.column_stack([1 + 0.2 * np.sin(t), 0.5 + 0.1 * np.sin(2 * t - 1), 0 * t])
        assert places(table, "target") == pytest.approx(wanted)
    assert figures[0].texts[0].get_text().startswith("your curve on planar2, with isdfm\n200 of")


def test_a_fast_curve_is_not_passed_over(figures):
    fast = ["--frequencies", *[str(40 * np.pi)] * 2]  # one period to each of the papers' steps
    assert main(["track", *fast, "--amplitudes", "0.1", "0.1", "--max-velocity", "1"]) == 1


def test_only_a_miss_gets_panels_of_its_own(figures):
    assert main(["track", "--tolerance", "1e-7"]) == 0
    _, _, errors, *others = figures[0].axes
    assert errors.lines[1].get_ydata() == [1e-7, 1e-7]
    iterations, *joints = (each.get_title().split() for each in others)
    assert iterations[0] == "Iterations"
    assert [words[1] for words in joints] == ["angles", "speeds", "accelerations"]


def test_a_freed_axis_has_no_error(track, capsys):
    rows = "t,x,y,z,qx,qy,qz,qw\n0,0.4,-0.2,0.3,0,1,0,0\n4,0.4,0.2,0.3,0,1,0,0\n"
    code, output = track(rows, "--arm", "spatial6", "--weights", *["1", "1", "1", "1", "1", "0"])
    assert (code, float(re.search(r"worst \S+ m and (\S+)°", output)[1]) < 1e-6) == (0, True)
    assert (
        track("t,x,y,z\n0,1,1,0.3\n9,1.2,1,0.3\n", "--weights", *["1", "1", "0", "0", "0", "0"])[0]
        == 0
    )
    assert np.abs(places(columns(), "error")).max() < 1e-9
    assert places(columns(), "target")[:, 2] == pytest.approx(0.3)
    main(["ik", "1", "1", "0.3", "--weights", *["1", "1", "0", "0", "0", "0"], "--json"])
    assert json.loads(capsys.readouterr().out)["distance"] < 1e-9


def test_a_planned_file_keeps_to_its_lines_and_slows_at_the_corner(track, figures):
    rows, flags = "x,y\n1,0.5\n1.4,0.5\n1.4,0.9\n", ["--path-speed", "0.25", "--as-node"]
    code, output = track(rows, *flags, "--max-acceleration", "2", "--motion", "joint")
    assert (code, "hint: --motion planned" in output) == (1, True)
    code, output = track(rows, *flags, "--max-acceleration", "2", "--motion", "planned")
    assert (code, "at waypoint 1 (1.4, 0.5)" in output) == (0, True)
    x, y, _ = places(columns(), "tip").T
    assert np.minimum(np.abs(y - 0.5), np.abs(x - 1.4)).max() <= 1e-4
    assert columns()["error"].astype(float).max() <= 1e-4
    distance, speed = figures[1].axes[3].lines[0].get_data()
    assert (speed.max(), distance[-1]) == pytest.approx((0.25, 0.8), abs=2e-3)
    assert speed[np.abs(distance - 0.4) < 0.01].min() < 0.05
    code, output = track(rows.replace("0.9", "9"), *flags, "--motion", "planned")
    assert (code, "unreachable at waypoint 2" in output) == (1, True)


@pytest.mark.parametrize("mode", [[], ["--as-node"], ["--motion", "planned"]])
def test_path_origin_places_a_recording(track, mode):
    rows = "t,x,y\n0,50,70\n1,50,70\n5,49.8,70\n6,49.8,70\n"
    code, output = track(rows, *mode)
    assert (code, "path_origin" in output) == (1, True)
    assert track(rows, *mode, "--path-origin", "tool")[0] == 0
    ends = places(columns(), "tip")[[0, -1], :2]
    assert ends == pytest.approx(np.array([(1.5, 0.866), (1.3, 0.866)]), abs=1e-3)
    assert track(rows, *mode, "--path-origin", "71", "-49", "0", "0", "0", str(np.pi / 2))[0] == 0
    ends = places(columns(), "tip")[[0, -1], :2]
    assert ends == pytest.approx(np.array([(1, 1), (1, 0.8)]), abs=1e-3)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is full")
def test_an_error_in_writing_names_the_file(in_tmp, capsys):
    (in_tmp / "full.csv").symlink_to("/dev/full")
    assert main(["track", "--csv", "full.csv"]) == 2
    assert "cannot write full.csv: No space left" in capsys.readouterr().err


@pytest.mark.parametrize("command", [["track"], ["plan", "1", "1"]])
def test_a_figure_that_fails_is_said_to_be_old(in_tmp, capsys, monkeypatch, command):
    (in_tmp / "f.png").write_text("earlier")
    monkeypatch.setattr(tracking.Figure, "savefig", lambda *_, **__: 1 / 0)
    assert main([*command, "--csv", "t.csv", "--figure", "f.png"]) == 2
    assert "t.csv is new, but f.png is from an earlier run" in capsys.readouterr().err
    assert (len(columns("t.csv")["t"]) > 2, (in_tmp / "f.png").read_text()) == (True, "earlier")
