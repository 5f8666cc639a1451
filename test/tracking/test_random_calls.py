"""Any sequence of valid calls keeps the limits and the clearance, and none of them raises."""

import numpy as np
import pytest
from helpers import SPATIAL6, assert_executable, assert_within_limits

from nls_motion import Arm, Obstacle, Tracker
from nls_motion.collision.proof.line import SLACK

DT = 0.01
CLEARANCE = 0.02
SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=10)
THREE = Arm.planar([0.4, 0.3, 0.2], lower=-2, upper=2, max_velocity=2).with_limits(
    max_acceleration=[4, 8, 12]
)
ARMS = {
    "six": (SIX, [0, 0.4, 1.5, 0, 1.2, 0]),
    "three": (THREE, [0, 0.8, 0.8]),
}


class Caller:
    """It keeps the commands since the last reset, and checks each against the scene."""

    def __init__(self, name, jerk, jitter, seed):
        arm, start = ARMS[name]
        self.arm = arm.with_limits(max_jerk=jerk)
        self.rng = np.random.default_rng(seed)
        self.jitter = jitter
        self.tracker = Tracker(self.arm, q0=start, clearance=CLEARANCE, solver="lm")
        self.judge = Tracker(self.arm, clearance=CLEARANCE)
        self.q, self.dts = [self.tracker.q], []

    def run(self, calls):
        choices = [self.step, self.jog, self.stop, self.play, self.play, self.change, self.reset]
        for _ in range(calls):
            self.rng.choice(choices, p=[0.2, 0.1, 0.1, 0.2, 0.2, 0.17, 0.03])()
        self.check_limits()

    def repeat(self, call, most=80):
        is_even = self.rng.random() < 0.3
        for _ in range(self.rng.integers(1, most)):
            dt = DT if is_even else DT * (1 + self.jitter * self.rng.uniform(-1, 1))
            self.q.append(call(dt).q)
            self.dts.append(dt)
            self.check_clearance()

    def check_clearance(self):
        closest = self.tracker.closest()
        assert closest.distance >= closest.clearance - SLACK, closest

    def posture(self):
        """A third of its joints are on a limit."""
        lower, upper = self.arm.lower.clip(min=-3.2), self.arm.upper.clip(max=3.2)
        return self.rng.uniform(1.5 * lower, 1.5 * upper).clip(lower, upper)

    def target(self):
        pose = self.arm.forward(self.posture())
        return pose if self.arm.lower.size > 3 else pose[:2, 3]

    def step(self):
        target = self.target()
        self.repeat(lambda dt: self.tracker.step(target, dt))

    def jog(self):
        twist = self.rng.normal(0, 0.3, 6)
        self.repeat(lambda dt: self.tracker.jog(twist, dt))

    def stop(self):
        self.repeat(self.tracker.stop, 30)

    def play(self):
        tracker = self.tracker
        plan = tracker.plan(joints=self.posture())
        if self.rng.random() < 0.3:
            self.stop()
        for _ in range(self.rng.integers(1, 4)):
            speed = self.rng.choice([0.0, 0.4, 1.0, 1.0, 1.0])
            self.repeat(lambda dt, speed=speed: tracker.play(plan, dt, speed), 200)
            self.rng.choice([self.stop, self.change, lambda: None])()

    def change(self):
        """The arm is promised nothing of an obstacle that appears within its braking distance."""
        place = self.arm.forward(self.posture())[:3, 3]
        ball = Obstacle.sphere(place, self.rng.uniform(0.01, 0.1))
        self.judge.obstacles = [ball]
        ahead = [self.tracker.q, *self.tracker.braking_path(0.5 * DT)]
        if min(self.judge.closest(q).distance for q in ahead) > CLEARANCE + 0.01:
            self.tracker.obstacles = [*self.tracker.obstacles[-3:], ball]

    def reset(self):
        self.check_limits()
        self.tracker.reset(self.tracker.q)
        self.q, self.dts = [self.tracker.q], []

    def check_limits(self):
        if self.dts:
            assert_executable(self.arm, self.q[0], np.array(self.q[1:]), self.dts)
        if not self.jitter:
            assert_within_limits(self.arm, np.array(self.q), DT, at_rest=False)


class Intruder(Caller):
    """Its obstacles appear right in the arm's way, so only the limits can be kept."""

    def change(self):
        ahead = np.vstack([self.tracker.q, self.tracker.braking_path(DT)])
        place = self.arm.forward(ahead[self.rng.integers(len(ahead))])[:3, 3]
        ball = Obstacle.sphere(place + self.rng.normal(0, 0.05, 3), 0.02)
        self.tracker.obstacles = [] if self.tracker.obstacles else [ball]

    def check_clearance(self):
        """It cannot hold."""


SEEDS = [range(2), pytest.param(range(2, 16), marks=pytest.mark.long)]


@pytest.fixture(autouse=True)
def _short_searches(monkeypatch):
    monkeypatch.setattr("nls_motion.planning.routes.BUDGET", 20_000)


@pytest.mark.parametrize("jitter", [0.0, 0.6])
@pytest.mark.parametrize("jerk", [None, 100])
@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("kind", [Caller, Intruder])
@pytest.mark.parametrize("seeds", SEEDS)
def test_random_calls(kind, name, jerk, jitter, seeds):
    for seed in seeds:
        caller = kind(name, jerk, jitter, seed)
        caller.run(20 if caller.tracker.compiled else 1)
