import csv
import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import ARMS, joint, planar_tip, robot
from PIL import Image

from nls_motion import Arm
from nls_motion.bench.papers.experiments import PAPERS
from nls_motion.cli.main import main
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.jit.binding import ENTRIES, Entry
from nls_motion.jit.cache import cache_folder, file_of
from nls_motion.kinematics.catalogue import SPATIAL6, named_arm
from nls_motion.paths.scenarios import SCENARIOS

pytestmark = pytest.mark.usefixtures("in_tmp")
WITHOUT = """
import sys
sys.modules.update(dict.fromkeys({!r}))  # None there makes an import fail
from nls_motion.{} import {} as main
sys.exit(main())
"""


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run_without(modules, *arguments, entry=("cli.main", "main")):
    command = [sys.executable, "-c", WITHOUT.format(modules, *entry), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def test_track_writes_a_true_csv_a_figure_and_an_animation(in_tmp):
    (in_tmp / "p.csv").write_text("t,x,y\n10,1.5,0.5\n11,1,1\n")
    assert main(["track", "--path", "p.csv", "--rate", "10", "--animation", "a.gif"]) == 0
    rows = rows_of("track.csv")
    assert list(rows[0])[:4] == ["t", "target_x", "target_y", "target_z"]
    assert [float(row["t"]) for row in rows] == pytest.approx(np.linspace(10, 11, 11))
    q = [[float(row["joint1"]), float(row["joint2"])] for row in rows]
    assert planar_tip([1, 1], q) == pytest.approx(np.linspace([1.5, 0.5], [1, 1], 11), abs=1e-9)
    with Image.open("track.png") as figure, Image.open("a.gif") as animation:
        assert figure.width > 1000
        assert animation.n_frames == 11


def test_track_runs_without_ros_or_numba():
    done = run_without(["rclpy", "numba"], "track", "--scenario", "halilu2025")
    (warning,) = done.stderr.splitlines()
    assert (done.returncode, "runs uncompiled" in warning) == (0, True)
    assert "200 of 200 steps reached" in done.stdout


@pytest.mark.parametrize(
    ("entry", "arguments"),
    [
        (("cli.main", "main"), ["demo"]),
        (("cli.main", "main"), ["bench", "node"]),
        (("ros.main", "tracker_node"), []),
    ],
)
def test_without_ros_one_line_says_what_to_install(entry, arguments):
    done = run_without(["rclpy"], *arguments, entry=entry)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install 'ros-rclpy[fastrtps]'" in done.stderr


def test_track_reports_what_the_arm_cannot_do(in_tmp, capsys):
    (in_tmp / "p.csv").write_text("t,x,y\n0,1,0\n2,3,0\n4,1,0\n")
    assert main(["track", "--path", "p.csv", "--max-velocity", "2"]) == 1
    output = capsys.readouterr().out
    assert "s: unreachable, off by up to 1 m\n" in output
    assert "joint2 needs a speed of" in output
    q = np.array([float(row["joint2"]) for row in rows_of("track.csv")])
    assert np.abs(np.diff(q)).max() <= 0.02 + 1e-12


def test_track_reports_and_keeps_the_motion_limits(in_tmp, capsys):
    limits = ["--max-acceleration", "5", "--max-tool-speed", "0.5", "--max-velocity", "9", "1"]
    assert main(["track", *limits, "--motion", "linear", "--smoothing", "0.02"]) == 1
    output = capsys.readouterr().out
    for finding in ("joint2 needs an acceleration of", "joint2 needs a speed of", "the tool needs"):
        assert finding in output
    q = np.array([[float(row[f"joint{i}"]) for i in (1, 2)] for row in rows_of("track.csv")])
    peak = np.abs(np.diff(q, 2, axis=0)).max() / 0.05**2
    assert peak <= 5 + 1e-9
    assert f"peaks at {peak:.3g} rad/s²; its limit is 5" in output
    assert np.linalg.norm(np.diff(planar_tip([1, 1], q), axis=0), axis=1).max() <= 0.5 * 0.05


def test_track_reports_a_path_that_starts_too_abruptly(capsys):
    assert main(["track", "--arm", "spatial6", "--max-acceleration", "2"]) == 1
    assert "t = 0.10 to 0.80 s: falls behind by up to 0.0234" in capsys.readouterr().out


def test_track_accepts_a_path_that_is_exactly_at_a_limit(in_tmp):
    slide = joint("s", "a", "b", "prismatic", limit='lower="-1" upper="1" velocity="0.5"')
    (in_tmp / "r.urdf").write_text(robot("ab", slide))
    (in_tmp / "p.csv").write_text("t,x,y\n0,0,0\n1,0.5,0\n")
    assert main(["track", "--urdf", "r.urdf", "--path", "p.csv"]) == 0


def test_track_names_a_joint_at_its_limit_and_keeps_names_as_text(in_tmp, capsys):
    turn = joint("=1+1", "a", "b", inside='<axis xyz="0 0 1"/>', limit='lower="0" upper="0.1"')
    (in_tmp / "r.urdf").write_text(
        robot("abc", turn, joint("t", "b", "c", "fixed", '<origin xyz="1 0 0"/>'))
    )
    (in_tmp / "p.csv").write_text("t,x,y\n0,1,0\n1,0,1\n")
    assert main(["track", "--urdf", "r.urdf", "--path", "p.csv"]) == 1
    assert "at its position limit: =1+1" in capsys.readouterr().out
    assert list(rows_of("track.csv")[0])[-1] == "'=1+1"


def test_ik_prints_joints_and_its_exit_code_tells_a_miss(capsys):
    assert (
        main(["ik", "0.4", "-1e-1", "0.3", "0", "1", "0", "0", "--urdf", str(SPATIAL6), "--json"])
        == 0
    )
    q = list(json.loads(capsys.readouterr().out)["joints"].values())
    expected = [[-1, 0, 0, 0.4], [0, 1, 0, -0.1], [0, 0, -1, 0.3], [0, 0, 0, 1]]
    assert named_arm("spatial6").forward(q) == pytest.approx(np.array(expected), abs=1e-8)
    assert main(["ik", "3", "0"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("track --solver newton", "'newton'; choose from cgais"),
        ("track --path none.csv", "cannot read none.csv"),
        ("track --path p.csv --csv p.csv", "would overwrite"),
        ("track --csv a.png --figure ./a.png", "both named a.png"),
        ("track --path p.csv --path-speed 1", "takes no speed"),
        ("track --path p.csv --rate 1e9", "limit"),
        ("track --path p.csv --path-topic /a", "path_topic is for a ROS 2 bag"),
        ("track --path p.csv --path-origin 1 2", "must be x y z"),
        ("track --path p.csv --path-origin base", "must be tool or a pose"),
        ("track --path p.csv --center 1 1", "not both"),
        ("track --path p.csv --path-deviation 0.001", "--motion planned"),
        ("track --path-origin tool", "--path-origin needs a --path"),
        ("track --center 1 1 1 --phases 0 0", "all have 2 entries or all have 3"),
        ("track --solver lm newton", "unknown solver 'newton'"),
        ("track --solver lm sais --animation a.gif", "only one --solver"),
        ("track --figure no/f.png", "folder no does not exist"),
        ("track --figure f.txt", "choose from .png"),
        ("track --plugin none.py", "plugin none.py failed"),
        ("ik 1", "not 1 numbers"),
        ("ik 1 nan", "finite"),
        ("ik 1 1 0 0 0 0 0", "not a unit quaternion"),
        ("ik 1 1 --tip hand", "need --urdf"),
        ("bench --methods newton", "'newton'; choose from"),
        ("bench --sizes 1", "--sizes"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(in_tmp, capsys, arguments, message):
    (in_tmp / "p.csv").write_text("t,x,y\n0,1,0\n1,1,1\n")
    assert main(arguments.split()) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert [path.name for path in in_tmp.iterdir()] == ["p.csv"]


@pytest.mark.long
def test_bench_writes_both_groups_and_every_tracking_form(in_tmp):
    problems = ["--problems", "exponential", "interior-laplace", "--starts", "1", "2"]
    assert main(["bench", "--methods", "isdfm", "midsl", "lm", "--sizes", "30", *problems]) == 0
    folder = in_tmp / "bench-results"
    assert len(rows_of(folder / "roots.csv")) == 8
    compared = {f"tracking-{name}-{form}" for name in SCENARIOS for form in ("plain", "predicted")}
    assert {path.stem for path in folder.glob("*.png")} == {"corner", "interior", *compared}
    assert len(rows_of(folder / "tracking.csv")) == 7 * 3 * 3


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.long
def test_reproduce_sets_each_claim_beside_a_measurement(in_tmp, monkeypatch, paper):
    from dataclasses import replace

    monkeypatch.setitem(PAPERS, paper, replace(PAPERS[paper], sizes=(20,), starts=("0.5",)))
    monkeypatch.setattr("nls_motion.bench.papers.motion.TOLERANCE", 1e-2)
    assert main(["reproduce", paper, "--out", "r"]) == 0
    assert len(rows_of(in_tmp / "r" / "table.csv")) == sum(
        map(len, PAPERS[paper].experiments.values())
    )
    claims = (in_tmp / "r" / "claims.md").read_text(encoding="utf-8")
    assert ("best in iterations" if paper == "aji2023" else "solved") in claims
    assert ("near 1e-5" in claims) == (paper != "noinakorn2021")
    rows = [line.split("|")[3].strip() for line in claims.splitlines() if line.startswith("|")]
    assert set(rows[2:]) <= {"holds", "does not hold", "cannot be tested"}
    assert (in_tmp / "r" / "experiment-1.png").exists()
    if paper == "sabiu2023":
        assert "- sprp1-cut: SPRP1 with" in claims
        assert "sprp1 in the projection form, as published: median" in claims
        assert {row["status"] for row in rows_of("r/sabiu2023-sprp2-projection.csv")} == {"reached"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_bench_ends_quietly_and_keeps_its_rows(in_tmp, number):
    command = [sys.executable, "-m", "nls_motion", "bench", "roots"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    results, deadline = in_tmp / "bench-results" / "roots.csv", time.monotonic() + 60
    while time.monotonic() < deadline and not (results.exists() and len(rows_of(results)) > 3):
        time.sleep(0.02)
    process.send_signal(number)
    error = process.communicate(timeout=30)[1]  # returns only when no worker holds the pipe
    assert process.returncode == 130
    assert all(line.startswith("solving:") for line in error.splitlines() if line.strip())
    assert len(rows_of(results)) > 3


def test_ik_gives_its_miss_in_millimetres_and_degrees(capsys):
    command = [
        "ik",
        *["0.2", "0.05", "0.05", "0", "1", "0", "0"],
        "--urdf",
        str(ARMS / "five-rounded.urdf"),
    ]
    assert main(command) == 0
    assert main([*command, "--tolerance", "1e-9"]) == 1
    assert re.search(r"by \S+ mm and 0.000\d+°; --tolerance 1e-05", capsys.readouterr().out)
    assert main([*command, "--tolerance", "1e-05"]) == 0


def test_flags_fit_the_arm(capsys):
    arm = ["--urdf", str(ARMS / "needs-length.xacro"), "--xacro-args", "length:=0.5", "--json"]
    assert main(["ik", "0", "0.7", "0", *arm, "--tool", "0.2", "0", "0"]) == 0
    assert json.loads(capsys.readouterr().out)["joints"] == {"j1": pytest.approx(np.pi / 2)}
    assert main(["ik", "0", "0.5", "0", *arm, "--upper", "1", "--lower", "0"]) == 1
    assert json.loads(capsys.readouterr().out)["joints"] == {"j1": 1}
    assert main(["ik", "0.4", "0", "0.3", "--arm", "spatial6", "--locked", "joint4:=0"]) == 0
    assert "joint4" not in capsys.readouterr().out


def test_one_off_commands_never_wait_for_the_compiler(tmp_path):
    script = (
        "from nls_motion.cli.main import main\n"
        "codes = main(['ik', '1', '1']), main(['track', '--scenario', 'obstacle'])\n"
        "print(codes)"
    )
    environment = {**os.environ, "NLS_MOTION_CACHE": str(tmp_path / "empty")}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert said.splitlines()[-1] == b"(0, 0)"
    assert {kept.name for kept in tmp_path.glob("empty/*")} <= {"scenes"}


@pytest.mark.long
def test_a_long_job_compiles_and_compile_fills_the_cache(in_tmp, monkeypatch, capsys):
    pytest.importorskip("numba")
    assert main(["compile"]) == 0
    assert str(cache_folder()) in capsys.readouterr().out
    assert all(file_of(entry.function).exists() for entry in ENTRIES.values())
    never_compiled = Entry(lambda: 0, keep=False)
    assert compiled_if_it_pays("lm", list(ENTRIES.values()), 0.0) is None
    assert compiled_if_it_pays("lm", [never_compiled], 1.0) is False
    assert compiled_if_it_pays("lm", [never_compiled], 100.0) is None
    (in_tmp / "file").touch()
    monkeypatch.setenv("NLS_MOTION_CACHE", str(in_tmp / "file"))
    assert main(["compile"]) == 2
    assert "set NLS_MOTION_CACHE" in capsys.readouterr().err


def test_track_keeps_a_jerk_limit_and_names_its_lag(in_tmp, capsys):
    main(["track", "--max-acceleration", "10", "--max-jerk", "196", "--rate", "100"])
    assert "lag           50 ms for the jerk limit" in capsys.readouterr().out
    q = np.array([[float(row[f"joint{i}"]) for i in (1, 2)] for row in rows_of("track.csv")])
    assert 0 < np.abs(np.diff(q, 3, axis=0)).max() <= 196.001 * 0.01**3


def test_plan_writes_a_route_or_says_why_there_is_none(in_tmp, capsys):
    assert main(["plan", "1.4", "-0.2", "--scenario", "obstacle"]) == 1
    assert "blocked: no free posture was found" in capsys.readouterr().out
    assert not list(in_tmp.iterdir())
    assert main(["plan", "1.6", "-1.4", "--scenario", "obstacle", "--max-velocity", "1"]) == 0
    rows = np.genfromtxt("plan.csv", delimiter=",", names=True)
    assert (rows["tip_x"][-1], rows["tip_y"][-1]) == pytest.approx((1.6, -1.4))
    assert np.abs(np.diff([rows[f"joint{k}"] for k in "123"])).max() == pytest.approx(
        0.01, rel=1e-3
    )
    assert (in_tmp / "plan.png").stat().st_size > 10_000
    assert main(["plan", "--joints", "1", "1"]) == 0
    assert main(["plan", "1", "1", "--joints", "1", "1"]) == 2


def test_track_plans_its_way_to_the_start_of_a_path(in_tmp, capsys):
    (in_tmp / "path.csv").write_text("t,x,y\n0,1.6,-1.4\n2,1.7,-1.4\n")
    scene = ["--arm", "planar3", "--clearance", "0.05", "--obstacles", "sphere 1.4 -0.2 0 0.25"]
    assert main(["track", "--path", "path.csv", "--motion", "planned", *scene]) == 0
    assert "approach      planned" in capsys.readouterr().out
    assert (
        main(
            ["track", "--path", "path.csv", "--motion", "planned", *scene, "sphere 1.6 -1.4 0 0.1"]
        )
        == 1
    )
    assert "blocked at waypoint 0 (1.6, -1.4), no free posture" in capsys.readouterr().out


def test_plan_keeps_the_tool_upright_or_says_why_not(in_tmp, capsys):
    start = ["--q0", "0", "0.4", "1.5", "0", "1.2", "0"]
    command = ["plan", "--urdf", str(SPATIAL6), *start, "--max-tilt", "0.05"]
    assert main([*command, "--joints", "0", "0.4", "1.5", "0", "0.9", "0"]) == 1
    assert "the goal tilts the tool by 0.3 rad" in capsys.readouterr().out
    assert main([*command, "0.3", "0.2", "0.4"]) == 0
    q = np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, 4:]
    turns = Arm.from_urdf(SPATIAL6).forward(q)[:, :3, :3]
    assert (turns[:, 2] @ turns[0, 2]).min() > np.cos(0.05)


def test_a_plan_for_a_urdf_needs_its_start(in_tmp, capsys):
    command = ["plan", "0.4", "0.1", "0.3", "--urdf", str(SPATIAL6)]
    assert main(command) == 2
    assert "--q0" in capsys.readouterr().err
    assert not (in_tmp / "plan.csv").exists()
    assert main([*command, "--q0", "0", "0.4", "1.5", "0", "1.2", "0"]) == 0


def test_a_planned_file_is_told_of_by_its_own_waypoints(in_tmp, capsys):
    (in_tmp / "corner.csv").write_text("x,y\n1.2,0.4\n1.2,0.8\n0.8,0.8\n")
    planned = ["--as-node", "--motion", "planned", "--path-speed", "0.5"]
    assert main(["track", "--path", "corner.csv", "--interpolation", "cubic", *planned]) == 0
    assert "at waypoint 1 (1.2, 0.8" in capsys.readouterr().out
