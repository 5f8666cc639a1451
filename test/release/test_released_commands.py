"""Every command and flag of `nls-motion`."""

import json
import shutil
from importlib import metadata

import pytest
from helpers import ROOT, SPATIAL6
from released import INTERFACE, rows_of, run

from nls_motion.cli.main import main

SCENARIOS = ["muhammad2021-1", "muhammad2021-2", "aji2023", "sabiu2023", "halilu2025", "spatial6"]
pytestmark = pytest.mark.usefixtures("in_tmp")


def test_the_executables():
    scripts = {entry.name: entry for entry in metadata.distribution("nls_motion").entry_points}
    for name in ("nls-motion", "tracker_node", "sim_arm_node", "visualizer_node", "monitor_node"):
        assert callable(scripts[name].load())
    assert (ROOT / "launch" / "track.launch.py").exists()
    assert run("--version").startswith("nls-motion ")


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_and_suite_is_still_there(command):
    words = run(f"{command} --help").translate(str.maketrans("[]{},", "     ")).split()
    assert set(INTERFACE["flags"][command].split()) <= set(words)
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


@pytest.mark.long
def test_track_with_its_other_flags(in_tmp):
    outputs = "--csv a.csv --figure a.svg --animation a.gif"
    (in_tmp / "p.csv").write_text("t,x,y\n0,1.5,0.5\n1,1,1\n")
    run(f"track --path p.csv --rate 4 --max-velocity 0.1 --solver lm {outputs}", code=1)
    assert {"a.csv", "a.svg", "a.gif"} <= {path.name for path in in_tmp.iterdir()}
    run("track --scenario sabiu2023 --plain --tolerance 1e-5")
    assert len(rows_of("track.csv")) == 200


def test_the_flags_for_an_arm_its_limits_and_its_scene(in_tmp):
    (in_tmp / "a.srdf").write_text("<robot/>")
    (in_tmp / "path.csv").write_text("x,y,z\n0.4,0,0.3\n0.4,0.05,0.3\n")
    arm = f"--urdf {SPATIAL6} --srdf a.srdf --tool 0 0 0.01 --locked joint6:=0 --lower -3 --upper 3"
    collisions = "--clearance 0.01 --obstacles floor -1 sphere 2 0 0 0.1"
    motion = "--max-acceleration 50 --max-tool-speed 1 --motion linear --smoothing 0.02"
    path = "--path path.csv --path-speed 0.05 --as-node"
    assert main(f"ik 0.4 0.1 0.3 {arm} {collisions}".split()) == 0
    assert main(f"track {path} {arm} {collisions} {motion}".split()) == 0
