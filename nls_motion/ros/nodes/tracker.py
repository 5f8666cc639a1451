"""tracker_node: targets and joint states in, joint commands and errors out."""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller, Output
from nls_motion.control.feedback import OtherJoints, Placeholders
from nls_motion.control.planned.process import PlanningProcess
from nls_motion.control.preview import Preview
from nls_motion.control.requests.answers import OFF_TARGET, Answer
from nls_motion.control.states import Interlock, State
from nls_motion.control.timeline import ClockCheck, TickSchedule
from nls_motion.errors import InputError
from nls_motion.ik.problem import SOLVED
from nls_motion.jit.background import Background, compile_if_needed
from nls_motion.kinematics.arm import Arm, past_stops
from nls_motion.kinematics.poses import counted_axes, position_error
from nls_motion.paths.recording import Recording
from nls_motion.paths.scenarios import clearance_in
from nls_motion.ros import configure
from nls_motion.ros.dry_run import dry_run_of
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import RECENT, ArmNode
from nls_motion.ros.nodes.camera.cameras import Cameras
from nls_motion.ros.nodes.commands import CommandPublisher, hear_activity
from nls_motion.ros.nodes.diagnostics import NO_CLOCK, OK, Report, Verdict, explain, judge
from nls_motion.ros.nodes.inbox import Inbox
from nls_motion.ros.nodes.requests.routes import Routes
from nls_motion.ros.nodes.requests.status import StatusPublisher
from nls_motion.ros.nodes.requests.targets import Targets
from nls_motion.ros.nodes.scene.obstacles import Obstacles
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.entries import ticking_entries
from nls_motion.tracking.options import AUTO, PLANNED

REPORT_PERIOD = 0.5
QUICK_TICK = 0.025  # seconds: joint states can wait this long for the next tick
POLLING_TICK = 0.003  # and this long unseen, without spoiling the comparison of clocks
GRACE = 3.0  # seconds for the other nodes to start, before trouble is logged
LAST_COMMANDS = 1.0  # seconds that an ending node allows, on top of twice its braking time
PLANNING_HINT = "; motion:=auto may find a way"


class TrackerNode(ArmNode):
    def __init__(self, **options: Any) -> None:
        self._background: Background | None = None
        super().__init__("tracker", **options)

    def start(self, arm: Arm) -> None:
        values = self.values
        period = 1.0 / self.values["rate"]
        self._arm = arm
        structure = arm.structure
        names = configure.command_joints(values, arm)
        others = [name for name in names if name not in arm.joint_names]
        locked = {name: structure.other_joints[name] for name in structure.locked}
        recording = (
            configure.read_recording(values) if configure.source_name(values) == "file" else None
        )
        make_path = configure.path_maker(values, arm, recording)
        self._unchecked = recording
        self._planner = PlanningProcess(values["plugin"])
        is_checked = clearance_in(values, arm) is not None
        tracker = configure.make_tracker(values, arm, self._compile_meanwhile(is_checked))
        self._tracker = tracker
        self._prepare_for_ticks()
        self._others = OtherJoints(others, locked, list(tracker.other_joints))
        settings = configure.control_settings(values)
        self._controller = Controller(tracker, period, settings, make_path, self._planner.plan)
        self._report = Report(self.get_fully_qualified_name(), self.now()[0])
        self._measured_stamp: int | None = None  # of a joint state that is yet to be reported
        self._measured_at: float | None = None
        self._started_at = time.monotonic()
        self._logged = "", False
        self._schedule = TickSchedule(period)
        self._clocks = ClockCheck()

        kind = values["command_type"]
        self._commands = CommandPublisher(self, kind, names, arm.joint_names + others)
        self._preview = Preview(arm, self._controller, period) if kind == "trajectory" else None
        self._sender = self._preview or self._controller
        self._setpoints = self.create_publisher(PoseStamped, "setpoint", 10)
        self._command_errors = self.create_publisher(Vector3Stamped, "command_error", 10)
        self._tracking_errors = self.create_publisher(Vector3Stamped, "tracking_error", 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._tool_poses = self.create_publisher(PoseStamped, "tool_pose", 10)
        self._targets = Targets(self, arm, self._controller, self._on_target)
        frames = self._targets.frames
        self._obstacles = Obstacles(self, arm, self._controller, frames, self._start_checking)
        self._cameras = Cameras(self, self._controller, frames, self._start_checking)
        self._routes = Routes(self, arm, self._controller)
        self._status = StatusPublisher(self, self._controller.answers, self._explain)
        self._action = _move_action(self, self._controller, self._targets)
        self._placeholders = Placeholders(arm)
        hear_activity(self, self._controller.supervisor.activity.hear)
        self._states = Inbox(
            self,
            JointState,
            "joint_states",
            self._on_joint_states,
            RECENT,
            polled=period < POLLING_TICK,
        )
        self._offer("pause", "paused", lambda: setattr(self._controller, "paused", True))
        self._offer("resume", "resumed", lambda: setattr(self._controller, "paused", False))
        self._offer("reset", "starting again from the measured joints", self._reset)
        self._offer("forget", "all that cameras have seen is forgotten", self._cameras.forget)
        self._timer = self.every(period, self._on_tick)
        self._period = period
        self._reports = self.create_timer(REPORT_PERIOD, self._on_report, clock=self.steady_clock)

        gc.collect()
        gc.freeze()  # or a full collection would walk numba's objects, for tens of milliseconds
        engine = "compiled" if self._tracker.compiled else "uncompiled (install numba for speed)"
        if self._background:
            engine = "uncompiled while its solvers compile"
        self.get_logger().info(
            f"{arm.base} to {arm.tip}, {len(arm.lower)} joints: {values['solver']} at "
            f"{values['rate']:g} Hz, {engine}, targets from {configure.source_name(values)}"
        )

    def _compile_meanwhile(self, is_checked: bool) -> bool | None:
        """Have another process compile what is missing. Return the `compiled` to use until then."""
        if self._background:
            self._background.close()
        # A plugin's rules are not kept in the cache, so they have to be compiled here.
        needed = [] if self.values["plugin"] else ticking_entries(self._arm, is_checked=is_checked)
        self._background = compile_if_needed(needed)
        return False if self._background else None

    def _prepare_for_ticks(self) -> None:
        """Load all the code that a tick may need, and start the planner if it may be needed."""
        tracker = self._tracker
        motion = self.values["motion"]
        if tracker.compiled:
            for entry in ticking_entries(self._arm, is_checked=bool(tracker.scene)):
                entry.compiled()
            for solver in tracking_solvers():  # a user's own each have a compilation
                tracker.servo.load_for(solver)
        if motion == PLANNED or (motion == AUTO and (tracker.scene or self.values["max_tilt"])):
            self._planner.start(tracker)

    def _start_checking(self) -> None:
        """Give a scene to an arm that has had nothing to keep clear of."""
        scene = self._tracker.new_scene(compiled=False)  # it raises if the arm has no shapes
        self._controller.configure(self._tracker.options, compiled=self._compile_meanwhile(True))
        self._tracker.use_scene(scene)
        self._prepare_for_ticks()

    def reconfigure(self, values: dict[str, Any]) -> None:
        settings = configure.control_settings(values)
        options = configure.tracker_options(values, self._arm)
        self._obstacles.reconfigure(values)  # the last thing that can be refused
        if options != self._tracker.options:
            self._controller.configure(options, compiled=None if self._tracker.compiled else False)
        self._controller.settings = settings

    def brake(self) -> float:
        if not self.started:
            return 0.0
        self._reports.cancel()  # the other nodes end too, which is no news
        self._controller.set_interlock(Interlock.PAUSED, "the node is ending")
        command = self._tracker.command
        return 2.0 * (command.braking_time + command.lag(self._period)) + LAST_COMMANDS

    @property
    def moving(self) -> bool:
        return self.started and self._controller.moving

    def finish(self) -> None:
        if self._background:
            self._background.close()
        if self.started:
            self._obstacles.close()
            self._cameras.close()
            self._targets.close()
            self._planner.close()

    def _change_over(self, background: Background) -> None:
        self._background = None
        if background.failure:
            self.get_logger().warning(
                f"it stays uncompiled, as compiling failed: {background.failure}"
            )
            return
        self._controller.configure(self._tracker.options, compiled=None)
        self.get_logger().info("it now runs compiled")

    def _offer(self, name: str, answer: str, action: Callable[[], None]) -> None:
        def serve(_request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            action()
            response.success = True
            response.message = answer
            return response

        self.create_service(Trigger, f"~/{name}", serve)

    def _reset(self) -> None:
        self._targets.forget()
        self._controller.reset()

    def _on_target(self, now: float, stamp: int) -> None:
        """A command off the beat saves time, but it would spoil smoothing or a jerk limit."""
        if self._controller.smoothing < self._period and not self._arm.has_jerk_limit:
            self._send(self._sender.command(now), now, stamp)

    def _on_joint_states(self, message: JointState) -> None:
        now, received = self.now()
        # The sender's stamp says best when the joints were there, if its clock agrees with ours.
        stamp = messages.nanoseconds_of(message.header.stamp)
        age = (received - stamp) * 1e-9
        is_plausible = 0.0 <= age <= self._controller.settings.joint_state_timeout
        believed_age = age if is_plausible else 0.0
        names = message.name
        positions = message.position
        controller = self._controller
        try:
            is_commanding = controller.state is not State.RELEASED
            last = controller.q if is_commanding else ()
            is_in_doubt = not (message.velocity or self.values["trust_joint_states"])
            if is_in_doubt and self._placeholders.is_one(names, positions, last):
                return
            if not self._others.update(names, positions, is_commanding=is_commanding):
                return
            controller.set_interlock(Interlock.LOCKED_JOINT_MOVED, self._others.astray())
            if not controller.measure(names, positions, now, believed_age):
                return
        except InputError as error:
            self.refuse("a joint state", error)
            return
        self._clocks.hear(age)
        self._measured_stamp = stamp if is_plausible else received
        self._measured_at = now - believed_age
        if controller.joints.received > -math.inf:
            self._cameras.history.add(self._measured_stamp, controller.joints.q)

    def _on_tick(self) -> None:
        self._states.read()
        self._states.patient = self._period < min(
            QUICK_TICK, 0.25 * self.values["joint_state_timeout"]
        )
        now, stamp = self.now()
        self._report.ticks += 1
        if moved := self._others.moved():
            self._controller.set_scene(other_joints=moved)
        self._obstacles.update()
        self._cameras.update(stamp)
        is_known = (
            self._controller.joints.received > -math.inf
            and not self._controller.external_interlocks
        )
        if self._unchecked and is_known:
            self._check_path(self._unchecked)
            return
        due = self._schedule.due(stamp, self._timer.time_until_next_call() or 0)
        on_beat = now - (stamp - due) * 1e-9
        self._targets.update(now)
        self._send(self._sender.tick(on_beat), on_beat, due)
        self._controller.update_answer(now)
        if self._action:
            self._action.update(now, stamp)
        self._status.send()
        self._routes.update(stamp)

        if self._background and self._background.done:  # now, as the next tick is farthest off
            self._change_over(self._background)

        measured = self._measured_stamp
        self._measured_stamp = None
        if measured is None or self._controller.joints.received == -math.inf:
            return
        q = self._controller.joints.q
        if self._tool_poses.get_subscription_count():
            self._tool_poses.publish(
                messages.pose_stamped(self._arm.forward(q), self.frame, measured)
            )
        if (
            self._tracking_errors.get_subscription_count()
            and (error := self._tracking_error()) is not None
        ):
            self._tracking_errors.publish(messages.vector_stamped(error, self.frame, measured))

    def _check_path(self, recording: Recording) -> None:
        """Make a dry run, once the joints and the scene are known and before the first command."""
        name = self.values["path_file"]
        controller = self._controller
        self._unchecked = None
        self.get_logger().info(f"{name}: {recording.summary()}")
        tracker = self._tracker
        q = controller.joints.q
        tracker.servo.smooth(controller.smoothing)
        recording = recording.placed(self._arm, self.values["path_origin"], self._arm.forward(q))
        rate = self.values["rate"]
        motion = self.values["motion"]
        planned = controller.settings.always_plans
        misses, notes = dry_run_of(recording.path, self._arm, tracker, q, rate, planned=planned)
        controller.plans_the_path = bool(misses) and motion == AUTO
        if controller.plans_the_path:
            self.get_logger().info(f"{name}: it is planned, as the servo would miss {misses[0]}")
        elif misses:
            advice = "with motion:=auto it keeps to the path and slows down, or does not start"
            notes = [*(f"the arm will miss {line}" for line in misses), advice, *notes]
        for text in (*recording.warnings, *notes):
            self.get_logger().warning(f"{name}: {text}")

    def _tracking_error(self) -> Array | None:
        controller = self._controller
        wanted = None if self._measured_at is None else controller.setpoint(self._measured_at)
        return None if wanted is None else self._error(wanted, controller.joints.q)

    def _error(self, target: Array, q: list[float]) -> Array:
        """A freed axis has none, such as the height of a click on a planar arm."""
        along = counted_axes(self._tracker.options.weights)[0]
        return np.where(along, position_error(target, self._arm.forward(q)), 0.0)

    def _send(self, command: Output | None, now: float, stamp: int) -> None:
        if command is None:
            return
        q = self._controller.q
        self._commands.held = self._others.held
        if not self._preview:
            self._commands.send(q, stamp)
        elif points := self._preview.points:
            self._commands.send_trajectory(points, stamp if self._clocks.agrees() else 0)
        self._report.record(command)
        if self._setpoints.get_subscription_count():
            wanted = self._controller.setpoint(now)
            if wanted is not None:
                self._setpoints.publish(messages.pose_stamped(wanted, self.frame, stamp))
        if command.aim is not None and self._command_errors.get_subscription_count():
            error = self._error(command.aim, q)
            self._command_errors.publish(messages.vector_stamped(error, self.frame, stamp))

    def _on_report(self) -> None:
        now, stamp = self.now()
        controller = self._controller
        solve_times = self._report.close(now)
        status = controller.status(now, self._report.last_status) if stamp else NO_CLOCK
        detail = self._detail(status, now)
        settled = time.monotonic() - self._started_at > GRACE
        trouble = ""
        refusal = controller.answers.refusal
        refusal = refusal and f"the last target was refused: {refusal}"
        if settled and status not in (NO_CLOCK, Interlock.NO_JOINT_STATES.value):
            trouble = (
                self._commands.why_unheard()
                or self._obstacles.trouble()
                or self._clock_trouble()
                or controller.lost_frame
                or refusal
                or self._report.why_too_slow(self.values["rate"], solve_times)
            )
        reason = controller.move.message if controller.move else ""
        verdict = judge(status, detail, trouble, reason)
        unlogged = "" if trouble == refusal else trouble  # a refusal is logged when it is made
        if (status, bool(unlogged)) != self._logged and settled:
            self._logged = status, bool(unlogged)
            if (news := judge(status, detail, unlogged, reason)).level != OK:
                self.warn_sometimes(news.text)
        if self._diagnostics.get_subscription_count():
            error = self._tracking_error()
            facts = {
                "method": self.values["solver"],
                "motion": self.values["motion"],
                "source": configure.described_source(self.values),
                "tolerance": f"{self.values['tolerance'] or SOLVED:g}",
                "compiled": str(self._tracker.compiled).lower(),
                "command_delay": f"{controller.delay.total:.4f}",
                "smoothing": f"{controller.smoothing:.3f}",
                "tracking_error": f"{0.0 if error is None else math.hypot(*error):.3g}",
                **self._obstacles.facts(),
            }
            message = DiagnosticArray(status=[self._report.status(verdict, solve_times, **facts)])
            messages.set_stamp(message, stamp)
            self._diagnostics.publish(message)

    def _explain(self, answer: Answer) -> Verdict:
        detail = self._detail(answer.status, self.now()[0])
        if answer.reason:  # that says all but the hint
            detail = PLANNING_HINT if PLANNING_HINT in detail else ""
        return explain(answer, detail)

    def _detail(self, status: str, now: float) -> str:
        joints = self._controller.joints
        settings = self._controller.settings
        if status == Interlock.NO_JOINT_STATES.value and self._placeholders.seen:
            return (
                "; those that come are placeholders, at zero or mid-range with no velocities. "
                "If the arm really is there, set trust_joint_states"
            )
        if status == Interlock.NO_JOINT_STATES.value:
            missing = self._others.sent.older_than(0.0)
            missing = missing or joints.older_than(now - settings.joint_state_timeout)
            return f" for {', '.join(missing)} on {self.resolve_topic_name('joint_states')}"
        if status == Interlock.OUTSIDE_LIMITS.value:
            return f": {past_stops(self._arm, joints.q, settings.max_deviation)}"
        for interlock, cause in self._controller.external_interlocks.items():
            if status == interlock.value:
                return f": {cause}"
        if status == OFF_TARGET:
            return f": the tool is {self._controller.miss} away"
        move = self._controller.move
        blocker = self._tracker.blocker
        detail = f", between {blocker}" if status == "blocked" and blocker else ""
        has_not_planned = not move and settings.motion not in (PLANNED, AUTO)
        is_stuck = status in ("blocked", "unreachable")
        if is_stuck and has_not_planned and not self._tracker.servo.is_beyond_reach:
            return detail + PLANNING_HINT
        return detail

    def _clock_trouble(self) -> str:
        if self._preview is None or self._clocks.agrees() or math.isinf(self._clocks.offset):
            return ""
        return (
            "trajectories go unstamped, and so less smoothly, as the stamps of the joint states "
            f"are {self._clocks.offset:.3g} s old by this node's clock"
        )


def _move_action(node: ArmNode, controller: Controller, targets: Targets) -> Any:
    """Return None where control_msgs is missing, or too old to have its type."""
    with suppress(ImportError):
        from nls_motion.ros.nodes.requests.action import MoveAction

        return MoveAction(node, controller, targets)
    return None
