"""Every command and flag of `nls-motion`, and the files that it wrote or read."""

import csv
import json
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from helpers import ROOT, SPATIAL6

V1 = Path(__file__).parent / "v1"
ARM = "--arm --links --urdf --base --tip --q0 --tolerance --weights --solver --plugin"
FLAGS = {
    "demo": "--arm --scenario --solver --duration --picture --no-window",
    "track": f"{ARM} --scenario --path --rate --max-velocity --plain --csv --figure --animation",
    "ik": f"{ARM} --json",
    "bench": "roots tracking peers scaling node --out --jobs --plugin --methods --problems "
    "--starts --sizes --tol --max-iterations --targets --seconds",
    "reproduce": "muhammad2021 noinakorn2021 aji2023 sabiu2023 halilu2025 --full --out --jobs",
}
SCENARIOS = ["muhammad2021-1", "muhammad2021-2", "aji2023", "sabiu2023", "halilu2025", "spatial6"]

pytestmark = pytest.mark.usefixtures("in_tmp")


def run(line, code=0):
    command = [sys.executable, "-m", "nls_motion", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == code, done.stderr
    return done.stdout


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_executables():
    scripts = {entry.name: entry for entry in metadata.distribution("nls_motion").entry_points}
    for name in ("nls-motion", "tracker_node", "sim_arm_node", "visualizer_node", "monitor_node"):
        assert callable(scripts[name].load())
    assert (ROOT / "launch" / "track.launch.py").exists()
    assert run("--version").startswith("nls-motion ")


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    words = run(f"{command} --help").translate(str.maketrans("[]{},", "     ")).split()
    assert set(FLAGS[command].split()) <= set(words)
    if command in ("demo", "track"):
        assert {*SCENARIOS, "planar2", "planar3"} <= set(words)


def test_ik_and_its_exit_codes(in_tmp):
    answer = json.loads(run("ik 1 1 --links 1 1 --q0 0 1 --solver sais --tolerance 1e-8 --json"))
    assert answer.keys() >= {"status", "error", "iterations", "joints"}
    assert answer["joints"] == pytest.approx({"joint1": 0, "joint2": 1.570796}, abs=1e-6)
    shutil.copy(SPATIAL6, "r.urdf")
    run("ik 0.4 0 0.3 0 1 0 0 --urdf r.urdf --base base_link --tip tool --weights 1 1 1 1 1 0")
    run("ik 3 0 0 --arm planar2", code=1)
    run("ik 1", code=2)


def test_a_waypoint_file_gives_the_result_that_it_gave(in_tmp):
    shutil.copy(V1 / "path.csv", in_tmp)
    run("track --arm spatial6 --path path.csv --rate 3 --interpolation cubic")
    for then, now in zip(table(V1 / "track.csv"), table("track.csv"), strict=True):
        assert list(now)[: len(then)] == list(then)
        assert now["status"] == then.pop("status")
        del then["iterations"]
        assert {name: float(now[name]) for name in then} == pytest.approx(
            {name: float(cell) for name, cell in then.items()}, abs=1e-7
        )
    assert (in_tmp / "track.png").exists()


def test_track_with_its_other_flags(in_tmp):
    outputs = "--csv a.csv --figure a.svg --animation a.gif"
    (in_tmp / "p.csv").write_text("t,x,y\n0,1.5,0.5\n1,1,1\n")
    run(f"track --path p.csv --rate 4 --max-velocity 0.1 --solver lm {outputs}", code=1)
    assert {"a.csv", "a.svg", "a.gif"} <= {path.name for path in in_tmp.iterdir()}
    run("track --scenario sabiu2023 --plain --tolerance 1e-5")
    assert len(table("track.csv")) == 200


def test_bench_resumes_from_a_results_file(in_tmp):
    shutil.copy(V1 / "roots.csv", in_tmp)
    cases = "--methods isdfm sprp1-cut --problems exponential interior-laplace --sizes 30"
    run(f"bench roots {cases} --starts 1 2 --tol 1e-6 --max-iterations 1000 --out . --jobs 1")
    rows = table("roots.csv")
    assert rows[:4] == table(V1 / "roots.csv")
    assert [row["start"] for row in rows[4:]] == ["2"] * 4
