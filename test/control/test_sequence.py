"""The logic of the action tracker/move."""

import numpy as np
import pytest
from helpers import assert_within_limits
from rig import PERIOD
from test_steering import ARM, HOME, START, Steered

from nls_motion import InputError
from nls_motion.bench.plan.contours import distances_to_line
from nls_motion.control.requests.sequence import Primitive, Sequence
from nls_motion.kinematics.poses import from_rpy

ASIDE = from_rpy((0, 0.2, 0)) @ HOME


class Client(Steered):
    def start(self, *moves):
        self.sequence, self.trail = Sequence(list(moves), self.controller, self.frames), {}

    def wait(self, ticks=3000):
        """Return the result, if it has come."""
        for _ in range(ticks):
            self.go(1)
            self.sequence.update(self.now, round(self.now * 1e9))
            self.trail.setdefault(self.sequence.index, []).append(self.arm.q)
            if self.sequence.result:
                return self.sequence.result
        return None


def test_joint_straight_and_relative_moves_run_one_after_another():
    rig, square = Client(), np.array([from_rpy((x, 0.2, 0.1)) @ HOME for x in (0, -0.1)])
    rig.start(
        Primitive(False, poses=ASIDE[None]),
        Primitive(True, poses=square, speed=0.1),
        Primitive(True, poses=from_rpy((0, 0, 0.05))[None], frame="tool_tool"),
        Primitive(False, joints=START),
    )
    assert rig.wait().status == "reached" and rig.arm.q == pytest.approx(START)
    assert list(rig.trail) == [0, 1, 2, 3]
    assert_within_limits(ARM, np.vstack(list(rig.trail.values())), PERIOD)
    tips = np.array([ARM.forward(q)[:3, 3] for q in rig.trail[1]])
    assert distances_to_line(tips, np.array([ASIDE, *square])[:, :3, 3]).max() < 1e-4
    assert 200 < len(tips) < 230
    assert ARM.forward(rig.trail[2][-1]) == pytest.approx(square[1] @ from_rpy((0, 0, 0.05)))


@pytest.mark.parametrize(
    ("move", "reason"),
    [
        (
            Primitive(True, poses=from_rpy((2, 0, 0))[None]),
            "move 1: unreachable: on the way to waypoint 0",
        ),
        (
            Primitive(False, poses=from_rpy((2, 0, 0))[None]),
            "move 1: unreachable: it is out of reach",
        ),
        (
            Primitive(False, poses=HOME[None], frame="moon"),
            "move 1: refused: there is no such transform",
        ),
    ],
)
def test_a_move_that_fails_ends_it_there(move, reason):
    rig = Client()
    rig.start(Primitive(False, poses=ASIDE[None]), move, Primitive(False, joints=START))
    assert rig.wait().reason.startswith(reason)
    rig.go(100)
    assert ARM.forward(rig.arm.q) == pytest.approx(ASIDE, abs=1e-8)


@pytest.mark.parametrize("event", ["cancel", "target", "reset"])
def test_it_can_be_cancelled_or_replaced(event):
    rig = Client()
    rig.start(Primitive(True, poses=ASIDE[None], speed=0.1), Primitive(False, joints=START + 0.5))
    assert rig.wait(80) is None
    {
        "cancel": rig.sequence.cancel,
        "target": lambda: rig.send(HOME, ""),
        "reset": rig.controller.reset,
    }[event]()
    assert rig.wait().status == "cancelled"
    assert event != "cancel" or not rig.controller.moving
    rig.go(200)
    assert rig.moved[1] == (
        pytest.approx(0, abs=1e-8) if event == "target" else pytest.approx(0.08, abs=0.01)
    )


def test_a_reset_ends_one_that_waits_for_its_frame():
    rig = Client()
    rig.start(Primitive(False, poses=ASIDE[None], frame="belt", stamp=10**9))
    assert rig.wait(30) is None
    rig.controller.reset()
    assert rig.wait().status == "cancelled"
    assert len(rig.go(200)) == 0


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (Primitive(False), "either poses or joint_positions"),
        (Primitive(False, START, HOME[None]), "either poses or joint_positions"),
        (Primitive(False, START[:3]), "joints"),
        (Primitive(False, START + 9), "outside its limits"),
        (Primitive(False, START, speed=0.1), "only a straight move"),
        (Primitive(True, START, speed=-1.0), "speed"),
        (Primitive(True, START, speed=1e-300), "speed"),
        (Primitive(True, poses=np.nan * HOME[None]), "finite"),
    ],
)
def test_a_bad_move_is_refused_before_any_is_begun(move, cause):
    rig = Client()
    with pytest.raises(InputError, match=f"move 1: .*{cause}"):
        rig.start(Primitive(False, poses=ASIDE[None]), move)
    assert rig.controller.request is None
