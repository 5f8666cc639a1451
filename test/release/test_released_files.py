"""The files that users have stored open, and give what they gave."""

import shutil

import numpy as np
import pytest
from helpers import SPATIAL6
from released import FILES, rows_of, run

from nls_motion import Arm
from nls_motion.cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp")


def table(file):
    return np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")


def test_a_waypoint_file_gives_the_result_that_it_gave(in_tmp):
    shutil.copy(FILES / "waypoints/timed.csv", in_tmp / "path.csv")
    run("track --arm spatial6 --path path.csv --rate 3 --interpolation cubic")
    for then, now in zip(rows_of(FILES / "results/timed.csv"), rows_of("track.csv"), strict=True):
        assert list(now)[: len(then)] == list(then)
        assert now["status"] == then.pop("status")
        del then["iterations"]
        assert {name: float(now[name]) for name in then} == pytest.approx(
            {name: float(cell) for name, cell in then.items()}, abs=1e-7
        )
    assert (in_tmp / "track.png").exists()


def test_bench_resumes_from_a_results_file(in_tmp):
    shutil.copy(FILES / "results/roots.csv", in_tmp)
    cases = "--methods isdfm sprp1-cut --problems exponential interior-laplace --sizes 30"
    run(f"bench roots {cases} --starts 1 2 --tol 1e-6 --max-iterations 1000 --out . --jobs 1")
    rows = rows_of("roots.csv")
    assert rows[:4] == rows_of(FILES / "results/roots.csv")
    assert [row["start"] for row in rows[4:]] == ["2"] * 4


def test_a_recording_with_its_limits_and_parameters_gives_the_result_that_it_gave(in_tmp):
    arm = Arm.from_urdf(SPATIAL6, joint_limits=FILES / "limits/moveit.yaml")
    assert (arm.lower[0], arm.upper[0], arm.upper[1]) == (-np.pi / 2, 1.5, 1)
    assert [*arm.max_velocity[:2], *arm.max_acceleration[:2]] == [1.2, 2, 6, 4]
    given = f"--path {FILES / 'waypoints/recording.txt'} --rate 5 --interpolation cubic"
    given += f" --params-file {FILES / 'parameters/recording.yaml'}"
    assert main(f"track {given} --joint-limits {FILES / 'limits/moveit.yaml'}".split()) == 0
    old, new = (
        np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
        for file in (FILES / "results/recording.csv", "track.csv")
    )
    assert new.dtype.names == old.dtype.names
    assert list(new["status"]) == list(old["status"])
    for name in set(old.dtype.names) - {"status", "iterations"}:
        assert new[name] == pytest.approx(old[name], abs=1e-7)


def test_a_file_of_jerk_limits_gives_the_plan_that_it_gave(in_tmp):
    """The timing may improve, so only the columns and the ends are compared."""
    limits = FILES / "limits/jerk.yaml"
    assert list(Arm.from_urdf(SPATIAL6, joint_limits=limits).max_jerk[:2]) == [900, 700]
    ends = "--joints 1 0.4 1.5 0 1.2 0 --q0 0 0.4 1.5 0 1.2 0"
    assert main(f"plan --arm spatial6 {ends} --joint-limits {limits} --rate 5".split()) == 0
    old, new = table(FILES / "results/plan.csv"), table("plan.csv")
    assert new.dtype.names == old.dtype.names
    for row in (0, -1):
        assert list(new[row])[1:] == pytest.approx(list(old[row])[1:])


def test_the_parameter_file_that_placed_and_planned_a_path(in_tmp):
    given = f"--path {FILES / 'waypoints/contour.csv'}"
    given += f" --params-file {FILES / 'parameters/contour.yaml'}"
    assert main(f"track {given}".split()) == 0
    tips = table("track.csv")[["tip_x", "tip_y", "tip_z"]].tolist()
    assert [*tips[0], *tips[-1]] == pytest.approx([0.3, -0.1, 0.2, 0.3, 0.1, 0.2], abs=5e-4)
