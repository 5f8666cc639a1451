"""Twists, and targets in other frames."""

import numpy as np
import pytest
from helpers import SPATIAL6, assert_executable
from rig import PERIOD, Rig

from nls_motion import Arm, InputError, Obstacle
from nls_motion.control.requests.frames import Frames
from nls_motion.kinematics.poses import from_rpy

ARM = Arm.from_urdf(SPATIAL6, tool=from_rpy((0, 0, 0.1), (0, 0, np.pi / 2))).with_limits(
    max_acceleration=4
)
START = np.array([0, 0.4, 1.5, 0, 1.2, 0])
HOME, SIDEWAYS = ARM.forward(START), np.array([0, 0.1, 0, 0, 0, 0])


class Scene:
    """A belt that moves along y, and a camera on the hand. Both are heard of a little late."""

    def __init__(self, rig):
        self.rig, self.latency = rig, 0.03

    def lookup(self, frame, stamp, seen_from=""):
        if (frame, seen_from) == ("camera", "left/hand"):
            return from_rpy((0.05, 0, 0))
        newest = min(self.rig.now, self.rig.broadcast_until) - self.latency
        if frame not in ("belt", "camera") or stamp * 1e-9 > newest:
            raise LookupError("there is no such transform")
        if frame == "camera":
            return ARM.forward(self.rig.arm.q)
        return from_rpy((0, 0.02 * (stamp * 1e-9 or newest), 0))

    def age(self, _frame):
        return max(self.rig.now - self.rig.broadcast_until, 0)

    def ancestors(self, frame):
        return [frame, "left/hand", "left/base_link"] if frame == "camera" else [frame]


class Steered(Rig):
    def __init__(self, **options):
        super().__init__(model=ARM, start=START, **options)
        self.broadcast_until = np.inf
        self.frames = Frames(ARM, "left/", self.controller, lambda: Scene(self))
        self.run(1)

    def go(self, ticks, each=lambda: None):
        commands = []
        for _ in range(ticks):
            each()
            self.frames.update(self.now)
            commands += list(self.run(1))
        return np.array(commands)

    def send(self, target, frame, stamp=0.0):
        self.frames.take_target(np.array(target, float), frame, round(stamp * 1e9), self.now)

    def push(self, twist, frame=""):
        self.frames.take_twist(np.array(twist, float), frame, self.now)

    @property
    def moved(self):
        return (ARM.forward(self.arm.q) - HOME)[:3, 3]


@pytest.mark.parametrize("trajectory", [False, True])
def test_the_arm_brakes_a_tenth_of_a_second_after_the_last_twist(trajectory):
    rig, commands = Steered(trajectory=trajectory, max_lag=0.5), []
    for tick in range(100):
        if tick < 60 and tick % 3 == 0:
            rig.push(SIDEWAYS)
        rig.run(1)
        commands.append(rig.arm.q)
    assert_executable(ARM, START, np.array(commands), PERIOD)
    speeds = np.diff([ARM.forward(q)[1, 3] for q in commands]) / PERIOD
    assert speeds[20:65] == pytest.approx(0.1)  # the last twist came at tick 57
    assert speeds[68] < 0.099
    assert (speeds[-1], rig.status()) == (0, "reached")
    assert rig.controller.setpoint(rig.now) == pytest.approx(ARM.forward(rig.arm.q), abs=1e-8)


def test_an_idle_stick_leaves_a_move_alone_and_a_push_takes_over():
    rig = Steered()
    rig.push(SIDEWAYS)
    rig.send(HOME[:3, 3] + (0, 0, 0.1), "")
    rig.go(100, lambda: rig.push(np.zeros(6)))
    assert rig.moved == pytest.approx([0, 0, 0.1], abs=1e-8)
    rig.go(50, lambda: rig.push(SIDEWAYS))
    assert rig.moved[1] > 0.04
    rig.go(50, lambda: rig.push(np.zeros(6)))
    rig.send(HOME, "belt", rig.now)  # it has to wait for its transform
    rig.go(200, lambda: rig.push(np.zeros(6)))
    assert rig.moved == pytest.approx([0, 0.04, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("frame", "turn"), [("left/tool_tool", 0), ("tool", np.pi / 2), ("left/tool", np.pi / 2)]
)
def test_the_tools_frames_are_relative(frame, turn):
    axes, rig = (HOME @ from_rpy(rpy=(0, 0, -turn)))[:3, :3], Steered()
    for moves in (1, 2):
        rig.send(from_rpy((0.02, 0, 0.1 * (turn > 0)), (0, 0, turn)), frame)
        rig.go(60)
        assert rig.moved == pytest.approx(0.02 * moves * axes[:, 0], abs=1e-8)
    rig.go(50, lambda: rig.push(SIDEWAYS, frame))
    assert axes[:, 1] @ rig.moved == pytest.approx(0.045, abs=0.005)


def test_a_target_with_no_stamp_rides_on_its_frame_until_it_times_out():
    rig = Steered(target_timeout=3.0)
    rig.send(HOME, "belt")
    rig.go(250)
    assert rig.moved == pytest.approx([0, 0.05, 0], abs=2e-3)
    rig.go(250)
    assert (rig.moved[1], rig.status()) == (pytest.approx(0.06, abs=2e-3), "no_target")


def test_a_stamped_target_waits_for_its_transform_and_then_stays():
    rig = Steered()
    rig.go(99)
    rig.send(HOME, "belt", rig.now)
    assert rig.controller.setpoint(rig.now) is None
    rig.go(200)
    assert rig.moved == pytest.approx([0, 0.02, 0], abs=1e-8)


def test_a_stream_that_is_always_ahead_of_its_transforms_still_gets_through():
    rig = Steered()
    rig.go(200, lambda: rig.send(HOME, "belt", rig.now))
    assert rig.moved[1] == pytest.approx(0.04, abs=2e-3)


def test_a_target_on_the_arms_own_camera_does_not_run_away():
    rig = Steered()
    rig.send((0.03, 0, 0), "camera")
    rig.go(300)
    assert np.linalg.norm(rig.moved) == pytest.approx(0.03)


def test_an_unknown_frame_is_named_and_holds_up_no_other_target():
    rig = Steered()
    rig.send(HOME, "moon")
    rig.go(198)
    assert "refused" not in dict(rig.answers()).values()
    rig.go(4)
    assert "'moon' is not fixed to the base, and there is no such" in rig.controller.answers.refusal
    assert rig.answers() == [(0, "refused")]
    rig.send(HOME, "moon")
    rig.send(HOME, "belt", 1.0)
    rig.go(300)
    assert rig.moved[1] == pytest.approx(0.02)
    with pytest.raises(InputError, match="'moon' is not fixed"):
        rig.push(SIDEWAYS, "moon")
    with pytest.raises(InputError, match="twist must be finite"):
        rig.push([np.nan] * 6)


def test_a_markers_frame_is_taken_at_its_stamp_and_one_on_the_arm_has_a_mount():
    rig = Steered()
    rig.controller.tracker.obstacles = [Obstacle.sphere((9, 9), 0.1)]
    rig.now = 5.0
    assert rig.frames.pose_of("belt", 2 * 10**9)[1, 3] == pytest.approx(0.04)
    assert rig.frames.pose_of("belt", 0)[1, 3] == pytest.approx(0.02 * 4.97)
    assert rig.frames.mount_of("belt") is rig.frames.mount_of("left/base_link") is None
    link, pose = rig.frames.mount_of("camera")
    assert (link, pose[0, 3]) == ("hand", 0.05)
    link, pose = rig.frames.mount_of("left/tool")
    assert (link, pose @ ARM.structure.mount) == ("", pytest.approx(np.eye(4)))
