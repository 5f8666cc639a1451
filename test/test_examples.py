"""The programs in examples/ run, and do what they say."""

import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import WRIST

from nls_motion import Obstacle, inverse_kinematics
from nls_motion.bench.judge import Judge

EXAMPLES = Path(__file__).parent.parent / "examples"
SAID = {
    "track_curve": r"worst error of \d\.\de-1\d m",
    "own_method": r"solve: converged.*\nbb: \d+.*\nisdfm: \d+",
    "own_robot": "reached\nthe jog is blocked, between flange and the floor",
    "pick_and_place": "the cube is on the other side",
    "upright_cup": r"tilts by at most [012]\.\d°",
    "seam": "at (49|50) to 50 mm/s",
    "two_arms": "blocked and blocked, 20 mm apart",
}


def test_every_example_is_run_by_a_test():
    others = {"bin_pick", "reachability", "ros_client"}  # below, and beside the node's tests
    assert {path.stem for path in EXAMPLES.glob("*.py")} == SAID.keys() | others


@pytest.mark.parametrize("name", SAID)
def test_an_example_does_what_it_says(own_methods, capsys, name):
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert re.search(SAID[name], capsys.readouterr().out)


@pytest.mark.long
@pytest.mark.parametrize("name", [*SAID, "reachability", "bin_pick"])
def test_an_example_shows_itself(own_methods, in_tmp, monkeypatch, name):
    pytest.importorskip("viser")
    if name == "bin_pick":
        pytest.importorskip("mujoco")
    from nls_motion.viewer import Viewer

    shown, viewer = [], Viewer(port=0)

    def show(tracker, q=None):
        shown.append(tracker.q if q is None else q)
        if len(shown) % 50 == 1:
            viewer.draw(tracker, q)

    monkeypatch.setattr(sys, "argv", [name, "--view"])
    monkeypatch.setattr("nls_motion.viewer.Viewer", lambda _dt: SimpleNamespace(show=show))
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    viewer.close()
    assert len(shown) > 50 and np.ptp(shown, axis=0).max() > 0.3


@pytest.mark.long
def test_a_bin_pick_from_a_frame_makes_most_of_the_possible_picks_and_touches_nothing(
    robots, capsys
):
    pytest.importorskip("mujoco")
    example = runpy.run_path(str(EXAMPLES / "bin_pick.py"), run_name="__main__")
    assert "of those are picked" in capsys.readouterr().out
    picks = [pick for seed in range(1, 4) for pick in example["try_each_box"](seed)]
    made = [bool(seen) for _, _, seen, true in picks if true]
    assert len(made) > 15 and sum(made) >= 0.8 * len(made)
    for (size, _), others, seen, _ in picks:
        if seen:
            down, up = (plan.sample(0.005) for plan in seen)
            carried = [Obstacle.box(size, (0, 0, size[2] / 2))]
            assert not any(map(Judge(example["ARM"], others, ignored=WRIST).collides, down))
            assert not any(map(Judge(example["ARM"], others, carried, WRIST).collides, up[5:]))


@pytest.mark.long
def test_the_reachability_map_has_what_single_calls_reach(in_tmp, capsys):
    example = runpy.run_path(str(EXAMPLES / "reachability.py"), run_name="__main__")
    assert "poses can be reached" in capsys.readouterr().out
    assert (in_tmp / "reachability.png").exists()
    row = example["reached"][6, :, -1]  # the tool points down
    for x, is_reached in zip(example["X"][6], row, strict=True):
        target = x, 0, example["Z"][6, 0], 0, 1, 0, 0
        step = inverse_kinematics(example["ARM"], target, obstacles=[Obstacle.floor(0)])
        assert (step.status == "reached") == is_reached
    assert row.any() and not row.all()
