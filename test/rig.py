"""A controller and an arm, on a clock that the test owns."""

from concurrent.futures import Future

import numpy as np

from nls_motion import Arm, Tracker
from nls_motion.control.controller import Controller
from nls_motion.control.preview import Preview
from nls_motion.control.settings import ControlSettings
from nls_motion.control.simulated import SimulatedArm
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.tracking.options import TrackerOptions

ARM = Arm.planar([1, 1], lower=[-2, 0.1], upper=[2, 2.8], max_velocity=[2, 3])
NAMES, PERIOD, START = ARM.joint_names, 0.01, np.array([0, np.pi / 3])
ROUGH = {"goal_tolerance": (0.3, 0.3)}  # for an arm that sags


def reconfigure(controller, compiled=None, **options):
    controller.configure(TrackerOptions(**options), compiled=compiled)


class Rig:
    """`sag` and `encoder` distort what is measured. `dead_ticks` delays the commands."""

    def __init__(
        self,
        *,
        model=ARM,
        start=START,
        curve=False,
        lag=0.0,
        dead_ticks=0,
        sag=0.0,
        encoder=0.0,
        trajectory=False,
        options=None,
        planned=False,
        **settings,
    ):
        path = SCENARIOS["muhammad2021-2"].curve if curve is True else curve
        tracker = Tracker(model, **(options or {}))
        motion = "planned" if planned else "auto"
        settings = {"yields": trajectory, "motion": motion, "max_lag": 0.0, **settings}
        self.controller = Controller(
            tracker,
            PERIOD,
            ControlSettings(**settings),
            (lambda _: path) if path else None,
            self.plan,
        )
        self.has_path = bool(path)
        self.plans = []  # each with the time at which it is ready
        self.preview = Preview(model, self.controller, PERIOD) if trajectory else None
        self.model, self.lag, self.sag, self.encoder = model, lag, sag, encoder
        self.arm, self.now = SimulatedArm(model, np.array(start, float), PERIOD, lag), 0.0
        self.in_transit, self.last_status, self.followed = [None] * dead_ticks, "no_target", None

    def plan(self, tracker, goal):
        """It takes three ticks."""
        plan = tracker.planner.plan(tracker.start_of_a_plan(), goal.checked_moves())
        self.plans.append((self.now + 2.5 * PERIOD, Future(), plan))
        return self.plans[-1][1]

    def measured(self):
        q = self.arm.q - self.sag * np.cos(self.arm.q[0])
        return np.round(q / self.encoder) * self.encoder if self.encoder else q

    def run(self, ticks, *, measuring=True, obeying=True, ticking=True):
        """Return the commands: for a trajectory, each message's point for one period on."""
        commands = []
        for _ in range(ticks):
            self.now += PERIOD
            self.arm.advance(self.now)
            for ready, future, plan in self.plans:
                if ready < self.now and not future.done():
                    future.set_result(plan)
            if measuring:
                self.controller.measure(self.model.joint_names, self.measured().tolist(), self.now)
            q = None
            if command := ticking and (self.preview or self.controller).tick(self.now):
                self.last_status = command.step.status
                if not self.preview or self.preview.points:
                    q = np.array(self.preview.points[1].q) if self.preview else command.step.q
                    commands.append(q)
            self.controller.update_answer(self.now)
            self.in_transit.append(q if obeying else None)
            if (arriving := self.in_transit.pop(0)) is not None:
                self.followed = arriving
                if self.preview:
                    self.arm.follow([point[:2] for point in self.preview.points], self.now)
                else:
                    self.arm.command(arriving, self.now)
        return np.array(commands)

    def push_to(self, q):
        self.arm = SimulatedArm(self.model, np.array(q), PERIOD, self.lag)

    def aim(self, target, stamp=0):
        self.controller.intake.set_target(np.array(target, float), self.now, stamp)

    def answers(self):
        """Those since the last call, each as its request and its status."""
        said = [answer[:2] for answer in self.controller.answers.unsent]
        self.controller.answers.unsent.clear()
        return said

    def interlock(self):
        return self.controller.interlock(self.now)

    def status(self):
        return self.controller.status(self.now, self.last_status)

    def tracking_error(self):
        wanted = self.controller.setpoint(self.now)
        return np.linalg.norm(self.model.forward(self.arm.q)[:2, 3] - wanted)
