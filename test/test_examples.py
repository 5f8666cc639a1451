"""The programs in examples/ run, and do what they say."""

import runpy
from pathlib import Path

import pytest
from helpers import WRIST

from nls_motion import Obstacle, inverse_kinematics
from nls_motion.bench.judge import Judge

EXAMPLES = Path(__file__).parent.parent / "examples"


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
