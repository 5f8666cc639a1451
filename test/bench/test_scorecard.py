"""A short run of the scorecard. Its bounds leave room for other seeds."""

import csv

import numpy as np
import pytest

from nls_motion import Arm, Tracker
from nls_motion.bench.motion.scorecard import CASES, score
from nls_motion.cli.main import main

ROBOTS, SEEDS = ("planar3", "spatial6", "UR5", "Panda", "Z1", "SO-101"), range(20)
# The most for each score's median and p95.
BOUNDS = {
    "jump": {"time ÷ the least": (1.03, 1.08), "overshoot (mrad)": (0.01, 0.4)},
    "smoothed-jump": {"time (s)": (1.5, 2.2)},
    "capped-jump": {"time ÷ the least": (1.2, 1.7), "chatter (steps)": (0, 0)},
    "jerk-jump": {"time ÷ Ruckig's": (1.05, 1.25)},
    "line": {
        "off the line (mm)": (0.001, 0.05),
        "time ÷ a joint move": (1.8, 3.2),
        "chatter (steps)": (0, 2),
    },
    "far-line": {
        "off the line (mm)": (0.001, 0.3),
        "time ÷ a joint move": (2.4, 7),
        "chatter (steps)": (0, 4),
    },
    "turn": {
        "carried aside (mm)": (0.001, 0.3),
        "left aside (mm)": (0.001, 0.01),
        "chatter (steps)": (0, 4),
        "not turned (rad)": (1.7, 3),
    },
    "push": {"behind after 1 s (mm)": (0.6, 4), "off the line (mm)": (0.001, 0.001)},
    "edge": {
        "off the line (mm)": (0.001, 0.2),
        "motion in the last second (mrad)": (0, 1),
        "chatter (steps)": (0, 3),
        "time to back off (s)": (0.35, 0.55),
    },
    "twist": {"chatter (steps)": (0, 5), "motion 0.7 s after letting go (mrad)": (0, 1)},
    "swing": {"off the path (mm)": (0.001, 100), "chatter (steps)": (0, 4)},
    "crossing": {"off the path (mm)": (0.001, 1)},
    "excursion": {"change of posture (mrad)": (1, 20)},
    "stream": {
        "RMS acceleration (rad/s²)": (0.65, 1.4),
        "off the path of 70 ms ago (mm)": (1.3, 5),
    },
    "noise": {"motion (mrad)": (15, 100)},
    "goal": {"time ÷ the least": (1.05, 2)},
    "jerk-goal": {"time ÷ the least": (1.3, 2.5)},
    "clutter": {
        "time (s)": (1.6, 8),
        "chatter (steps)": (0, 1),
        "error regained (mm or mrad)": (0, 1),
    },
    "clutter-line": {
        "time (s)": (2.3, 9),
        "chatter (steps)": (0, 1),
        "error regained (mm or mrad)": (0, 1),
    },
    "clutter-jog": {"chatter (steps)": (0, 3), "motion 0.5 s after letting go (mrad)": (0, 1)},
    "wipe": {"sideways (mm)": (0.7, 8), "chatter (steps)": (0, 0)},
    "resend": {"motion (mrad)": (0, 0)},
    "dodge": {"steps off the path (%)": (0, 60), "chatter (steps)": (0, 1)},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_each_case_keeps_its_percentiles_and_ends(robots, case):
    pytest.importorskip("ruckig" if case == "jerk-jump" else "trimesh")
    if not Tracker(Arm.planar([1])).compiled:
        pytest.skip("it takes too long without numba")
    scores = score(case, ROBOTS, SEEDS)
    assert not any(scores.get("endless (%)", []))
    if case.endswith("goal"):
        assert np.mean(scores["missed (%)"]) < 1
    for measure, bounds in BOUNDS[case].items():
        assert (np.percentile(scores[measure], (50, 95)) <= bounds).all(), measure


@pytest.mark.long
def test_the_command_writes_a_row_for_each_score(in_tmp, capsys):
    if not Tracker(Arm.planar([1])).compiled:
        pytest.skip("it takes too long without numba")
    assert main(["bench", "motion", "--robots", "planar3", "--seeds", "2"]) == 0
    with open("bench-results/motion.csv", encoding="utf-8") as file:
        rows = {(row["case"], row["score"]): row for row in csv.DictReader(file)}
    assert rows["line", "off the line (mm)"]["runs"] == "2"
    assert float(rows["jump", "time ÷ the least"]["median"]) == pytest.approx(1, abs=0.1)
    assert "far-line: A straight line" in capsys.readouterr().out
