"""The logic of the action tracker/move."""

import numpy as np
import pytest
from helpers import assert_within_limits
from rig import PERIOD
from test_steering import ARM, HOME, START, Steered

from nls_motion import InputError, Obstacle
from nls_motion.bench.plan.contours import distances_to_line
from nls_motion.control.requests.primitives import ARC, JOINT, LINE, Primitive
from nls_motion.control.requests.sequence import Sequence
from nls_motion.kinematics.poses import from_rpy

FAR = from_rpy((2, 0, 0))


def moved(*shifts):
    return np.array([from_rpy(shift) @ HOME for shift in shifts])


def to(kind, *shifts, blend=0.0, **arguments):
    return Primitive(kind, poses=moved(*shifts), blend=blend, arguments=arguments)


def places(q):
    """Of the tool, from its home."""
    return ARM.structure.poses(np.array(q))[:, :3, 3] - HOME[:3, 3]


def peak(values, order):
    return np.linalg.norm(np.diff(values, order, axis=0), axis=1).max() / PERIOD**order


ASIDE = to(JOINT, (0, 0.2, 0))
HALF_CIRCLE = (0, 0.2, 0), (0, 0.1, 0.1)  # its end, and then its via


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

    def complete(self, *moves):
        """Return the joints at each tick."""
        self.start(*moves)
        assert self.wait().status == "reached"
        assert_within_limits(ARM, self.joints, PERIOD)
        return self.joints

    @property
    def joints(self):
        return np.vstack(list(self.trail.values()))


def test_joint_straight_and_relative_moves_are_one_plan():
    rig, square = Client(), [(0, 0.2, 0.1), (-0.1, 0.2, 0.1)]
    rig.complete(
        ASIDE,
        to(LINE, *square, velocity=0.1),
        Primitive(LINE, poses=from_rpy((0, 0, 0.05))[None], frame="tool_tool"),
        Primitive(JOINT, joints=START),
    )
    assert len(rig.plans) == 1 and rig.arm.q == pytest.approx(START)
    assert list(rig.trail) == [0, 1, 2, 3]
    assert distances_to_line(places(rig.trail[1]), np.array([(0, 0.2, 0), *square])).max() < 1e-4
    assert 200 < len(rig.trail[1]) < 230
    plan = rig.plans[0][2]
    relative = ARM.forward(plan.at(plan.ends[2])[0])
    assert relative == pytest.approx(moved(square[1])[0] @ from_rpy((0, 0, 0.05)), abs=1e-8)


def test_a_later_move_in_a_frame_on_the_arm_needs_a_stamp_unless_that_is_on_the_tool():
    rig = Client()
    rig.start(ASIDE, Primitive(JOINT, poses=np.eye(4)[None], frame="camera"))
    assert "move 1: its frame 'camera' moves with the arm" in rig.wait().reason
    rig.complete(ASIDE, Primitive(JOINT, poses=np.eye(4)[None], frame="camera", stamp=1))
    assert rig.moved == pytest.approx(0, abs=1e-8)


def test_a_blend_passes_its_junction_without_a_stop():
    stopping, blended = (
        Client().complete(to(JOINT, (0, 0.2, 0), blend=blend), to(LINE, (0, 0.2, 0.15)))
        for blend in (0, 0.04)
    )
    gaps = np.linalg.norm(places(blended) - (0, 0.2, 0), axis=1)
    assert 0.002 < gaps.min() < 0.04 and len(blended) < 0.9 * len(stopping)


def test_an_arc_takes_its_end_first_and_keeps_its_velocity_and_acceleration():
    tool = places(Client().complete(to(ARC, *HALF_CIRCLE, velocity=0.1, acceleration=0.2)))
    assert np.linalg.norm(tool - (0, 0.1, 0), axis=1) == pytest.approx(0.1, abs=1e-4)
    assert tool[:, 2].max() > 0.099 and tool[-1] == pytest.approx(HALF_CIRCLE[0], abs=1e-8)
    assert 0.099 < peak(tool, 1) <= 0.1 + 1e-9 and 0.19 < peak(tool, 2) < 0.202


def test_velocity_and_acceleration_are_the_tools_on_a_line_and_a_joints_on_a_joint_move():
    rig = Client()
    arguments = {"velocity": 0.2, "acceleration": 0.5, "move_time": 0.0}
    rig.complete(to(LINE, (0, 0.2, 0), **arguments), Primitive(JOINT, START, arguments=arguments))
    tool = places(rig.trail[0])
    assert (peak(tool, 1), peak(tool, 2)) == pytest.approx((0.2, 0.5), rel=0.02)
    for order, most in ((1, 0.2), (2, 0.5)):
        rate = np.abs(np.diff(rig.trail[1][3:], order, axis=0)).max() / PERIOD**order
        assert 0.99 * most < rate <= most * (1 + 1e-6)


@pytest.mark.parametrize("blend", [0, 0.04])
def test_a_move_time_takes_the_place_of_both_but_never_of_the_limits(blend):
    rig = Client()
    unused = {"velocity": 0.0, "acceleration": 0.0}
    rig.complete(
        to(JOINT, (0, 0.2, 0), blend=blend, move_time=2.0, **unused),
        to(LINE, (0, 0.2, 0.1), blend=blend, move_time=3.0, **unused),
        to(LINE, (0, 0, 0.1), move_time=0.01),
    )
    assert np.diff([0, *rig.plans[0][2].ends[:2]]) == pytest.approx([2, 3], rel=0.01)
    assert rig.sequence.result.reason.startswith("move 2: it takes")


@pytest.mark.parametrize(
    ("move", "reason"),
    [
        (Primitive(LINE, poses=FAR[None]), "unreachable: move 1: at ("),
        (Primitive(JOINT, poses=FAR[None]), "unreachable: move 1: it is out of reach"),
        (to(ARC, (0, 0.2, 0), (0, 0.1, 0.1)), "refused: move 1: the arc's start, via and end"),
        (ASIDE._replace(frame="moon"), "refused: move 1: there is no such transform"),
    ],
)
def test_if_one_move_cannot_be_made_nothing_moves(move, reason):
    rig = Client()
    rig.start(ASIDE, move, Primitive(JOINT, joints=START))
    assert rig.wait().reason.startswith(reason)
    rig.go(100)
    assert (rig.joints == START).all() and (rig.arm.q == START).all()


@pytest.mark.parametrize("ticks", [20, 150, 260])
def test_after_a_pause_and_a_push_it_goes_on_from_the_move_that_it_was_in(ticks):
    rig = Client()
    rig.start(to(ARC, *HALF_CIRCLE, velocity=0.15), to(LINE, (0, 0, 0), move_time=2.0))
    assert rig.wait(ticks) is None
    rig.controller.paused = True
    rig.wait(40)
    rig.controller.tracker.command.place(rig.controller.q)  # which ends the playing
    rig.controller.paused = False
    assert rig.wait().status == "reached" and len(rig.plans) == 2
    tool = places(rig.joints)
    off_the_arc = np.abs(np.linalg.norm(tool - (0, 0.1, 0), axis=1) - 0.1)
    assert np.minimum(off_the_arc, np.abs(tool[:, 2])).max() < 2e-4
    travel = np.linalg.norm(np.diff(tool, axis=0), axis=1).sum()
    assert travel == pytest.approx(0.1 * np.pi + 0.2, abs=0.002)
    assert list(rig.trail) == [0, 1]


def test_an_obstacle_across_a_later_move_is_gone_round_or_ends_it():
    ball = Obstacle.sphere(moved((0, -0.15, 0))[0, :3, 3], 0.01)
    for kind, result in ((JOINT, "reached"), (LINE, "blocked: move 1: ")):
        rig = Client()
        rig.start(to(LINE, (0, 0.2, 0), velocity=0.2), to(kind, (0, -0.3, 0)))
        rig.wait(50)
        rig.controller.set_scene(obstacles=[ball])
        answer = rig.wait()
        assert (answer.reason or answer.status).startswith(result)
        assert min(rig.controller.tracker.closest(q).distance for q in rig.joints[::5]) > 0.004


@pytest.mark.parametrize("event", ["cancel", "target", "reset"])
def test_it_can_be_cancelled_or_replaced(event):
    rig = Client()
    rig.start(to(LINE, (0, 0.2, 0), velocity=0.1), Primitive(JOINT, joints=START + 0.5))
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
    rig.start(ASIDE._replace(frame="belt", stamp=10**9))
    assert rig.wait(30) is None
    rig.controller.reset()
    assert rig.wait().status == "cancelled"
    assert len(rig.go(200)) == 0


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (Primitive(JOINT), "either poses or joint_positions"),
        (Primitive(JOINT, START, HOME[None]), "either poses or joint_positions"),
        (Primitive(JOINT, START[:3]), "joints"),
        (Primitive(JOINT, START + 9), "outside its limits"),
        (to(JOINT, *HALF_CIRCLE), "takes one pose"),
        (to(ARC, (0, 0.1, 0)), "takes two poses"),
        (to(LINE, (0, 0, 0), velocity=-1.0), "velocity"),
        (to(LINE, (0, 0, 0), velocity=1e-300), "velocity"),
        (to(JOINT, (0, 0, 0), acceleration=0.0), "acceleration"),
        (to(JOINT, (0, 0, 0), move_time=np.nan), "move_time"),
        (to(JOINT, (0, 0, 0), jerk=1.0), "not 'jerk'"),
        (to(JOINT, (0, 0, 0), blend=-1.0), "blend_radius"),
        (Primitive(LINE, poses=np.nan * HOME[None]), "finite"),
    ],
)
def test_a_bad_move_is_refused_before_any_is_begun(move, cause):
    rig = Client()
    with pytest.raises(InputError, match=f"move 1: .*{cause}"):
        rig.start(ASIDE, move)
    assert rig.controller.request is None
