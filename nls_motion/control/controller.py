"""When to command an arm, and with what: the tracker node's logic, free of ROS.

Every command comes from a `Tracker` step with a `dt` of at most one period, and the tracker
starts from measured joints. So no command is non-finite, outside the limits or too fast.
It goes on from its last command, unless the arm fell silent, stalled, or was moved otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cloud import Cloud
from nls_motion.control.planned.move import PlannedMove, Planning
from nls_motion.control.planned.request import PathRequest, PlanRequest
from nls_motion.control.requests.answers import OFF_TARGET, Answer
from nls_motion.control.requests.intake import Intake
from nls_motion.control.requests.kinds import ON_ITS_WAY, Curve, Request, Target, Tick
from nls_motion.control.requests.lead import Lead
from nls_motion.control.settings import ControlSettings
from nls_motion.control.speed_override import SpeedOverride
from nls_motion.control.states import Interlock, State
from nls_motion.control.supervision.miss import Convergence, Miss
from nls_motion.control.supervision.response import Delay
from nls_motion.control.supervision.supervisor import MATCH, Stall, Supervisor
from nls_motion.control.supervision.watchdogs import StallWatchdog, gap
from nls_motion.ik.results import Step
from nls_motion.kinematics.arm import within_stops
from nls_motion.paths.path import Path
from nls_motion.paths.waypoints import Waypoints
from nls_motion.planning.path.contour import Contour
from nls_motion.tracking.options import TrackerOptions
from nls_motion.tracking.tracker import Tracker

KEEP_ALIVE = 0.1  # seconds between repeats of a command that has settled
INTERRUPTED = 0.1  # seconds past its period without a command, after which the arm has stopped
RESET_PATIENCE = 1.0  # seconds that a reset waits for the arm to stand still
LEADING, EASING = 1.7, 0.3  # seconds, by turns, of leading a stalled arm fully and by a tenth


class Output(NamedTuple):
    step: Step
    aim: Array | None  # the target that was solved for; None while braking
    seconds: float  # the solve time


class Controller:
    """Makes the command for each tick. Times are seconds on a clock that never goes back.

    `tick` calls `command` when one is due. That calls `prepare` for the changes of state, and
    `advance` for the step. A `Preview` calls those two itself.


    `make_path` builds the path to follow from the tip's first measured pose. Without it,
    requests come through `intake`.
    """

    def __init__(
        self,
        tracker: Tracker,
        period: float,
        settings: ControlSettings,
        make_path: Callable[[Array], Path] | None = None,
        planning: Planning | None = None,
    ) -> None:
        self.tracker = tracker
        self._arm = tracker.arm
        self._period = period
        self._make_path = make_path
        self._path_is_due = make_path is not None
        self.intake = Intake(tracker, settings, planning, self.wake)
        self.answers = self.intake.answers
        self.override = SpeedOverride()
        self.state = State.RELEASED
        self.paused = False
        self.resets = 0
        self.external_interlocks: dict[
            Interlock, str
        ] = {}  # those that others find, each with its cause
        self.miss = Miss(0.0, 0.0)  # as `status` last measured it
        self._missed_at = -math.inf
        self._convergence = Convergence()
        self.plans_the_path = False  # whether the servo would not keep to it
        self.lost_frame = ""  # why the target cannot follow its frame, if it cannot
        self.transit = 0.0  # seconds by which whoever sends the commands delays them
        self.q: list[float] = []  # the last command
        self.supervisor = Supervisor(tracker.arm, Delay(period))
        self.joints = self.supervisor.joints
        self._arrival_joints: list[float] = []  # as measured on arrival at `q`; empty until then
        self.stall = Stall([], 0.0, 0.0, [])
        self._must_overwrite = False  # whether the arm's controller may hold an unsafe command
        self._commanded_at = self._moved_at = self._stalled_at = -math.inf

    @property
    def request(self) -> Request | None:
        return self.intake.request

    @property
    def move(self) -> PlannedMove | None:
        return self.intake.move

    @property
    def settings(self) -> ControlSettings:
        return self.intake.settings

    @settings.setter
    def settings(self, settings: ControlSettings) -> None:
        self.intake.settings = settings

    @property
    def moving(self) -> bool:
        """Whether the arm would have to brake to stand still."""
        return self.tracker.command.must_brake

    @property
    def present_joints(self) -> list[float] | None:
        """The last command; while nothing is commanded, where the arm is, if that is known."""
        if self.state is not State.RELEASED:
            return self.q
        return None if self.joints.received == -math.inf else self.joints.q

    @property
    def progress(self) -> float:
        return self.request.progress if self.request else 0.0

    @property
    def yielding(self) -> bool:
        """Whether the arm's controller needs no command, so that others may use it."""
        return self.settings.yields and bool(self._arrival_joints) and not self._must_overwrite

    @property
    def delay(self) -> Delay:
        given = self.settings.command_delay
        return self.supervisor.response.delay if given is None else Delay(given)

    @property
    def smoothing(self) -> float:
        given = self.settings.smoothing
        return self.intake.stream.smoothing if given is None else given

    def reset(self) -> None:
        """Drop the target, brake, rewind the path, and start again from the measured joints."""
        self.intake.drop("the tracker was reset")
        self.resets += 1
        self._path_is_due = self._make_path is not None
        if self.state in (State.RELEASED, State.STALLED):  # there is nothing to brake
            self._release(in_place=True)
        else:
            self.state = State.RESETTING

    def configure(self, options: TrackerOptions, *, compiled: bool | None) -> None:
        """Change the tracker's options, or its engine, with no jolt."""
        self.tracker.configure(options, compiled=compiled)
        if isinstance(self.request, Curve):
            self.request.lead.restart()

    def set_joints(
        self, names: Sequence[str], positions: Sequence[float], now: float, stamp: int = 0
    ) -> None:
        """Ask for a goal for some joints, by name. The others stay where they are."""
        self.intake.set_joints(names, positions, self.present_joints, now, stamp)

    def set_scene(self, **settings: Any) -> None:
        """Assign the tracker's `obstacles`, `attached` or `other_joints`."""
        if self.state is State.RELEASED and "attached" in settings:  # it counts where that is done
            self.tracker.command.place(self._within_stops())
        for name, value in settings.items():
            setattr(self.tracker, name, value)
        self.wake()  # the way may be open now, or an elbow in the way

    def set_observed(self, cloud: Cloud | None) -> None:
        """Give the tracker what cameras show to be occupied."""
        if self.tracker.scene and cloud is not self.tracker.scene.observed:
            self.tracker.place_observed(cloud)
            self.wake()

    def set_interlock(self, interlock: Interlock, cause: str) -> None:
        """Hold the arm until this is called with no cause."""
        if cause:
            self.external_interlocks[interlock] = cause
        else:
            self.external_interlocks.pop(interlock, None)

    def wake(self) -> None:
        """Something has changed, so an arm that holds may have to move."""
        if self.state is State.HOLDING:
            self.state = State.APPROACHING

    def tool_pose(self) -> Array | None:
        q = self.present_joints
        return None if q is None else self._arm.forward(q)

    def setpoint(self, now: float) -> Array | None:
        """Where the tip should be at a time close to the last command."""
        ahead = now - self._commanded_at if self.state is State.FOLLOWING else 0.0
        if self.move:  # unlike a curve's, its commands do not aim ahead
            ahead = now - self._commanded_at - self.delay.total
        return self.request.setpoint(self.tracker, ahead) if self.request else None

    def measure(
        self, names: Sequence[str], positions: Sequence[float], now: float, age: float = 0.0
    ) -> bool:
        """Take a joint state that is `age` seconds old. Return whether it concerned this arm."""
        if self._stale(now):
            self._release(in_place=True)
        if not self.joints.update(names, positions, now):
            return False
        supervisor = self.supervisor
        allowed = self.settings.max_deviation
        supervisor.conflict.watch(self.joints.q, now, allowed)
        supervisor.activity.watch(self.joints.q, now)
        if self.state is State.RELEASED:
            return True
        taken = self.yielding and gap(self._arrival_joints, self.joints.q) > StallWatchdog.STILL
        if taken or supervisor.was_moved(allowed, self._is_paused_or_idle(now) and not self.moving):
            self._release()
            return True
        self._watch_for_stall(now - age)
        sag = 0.0 if self.state is State.STALLED else allowed
        if not self._arrival_joints and supervisor.has_arrived(self.q, self._moved_at, sag):
            self._arrival_joints = [] if self.moving else list(self.joints.q)
        return True

    def interlock(self, now: float) -> Interlock | None:
        released = self.state is State.RELEASED
        q = self.joints.q
        if self.paused:
            return Interlock.PAUSED
        if self._stale(now):
            return Interlock.NO_JOINT_STATES
        if now < self.supervisor.conflict.until:
            return Interlock.CONFLICTING_JOINT_STATES
        if released and gap(self._within_stops(), q) > self.settings.max_deviation:
            return Interlock.OUTSIDE_LIMITS
        if self.external_interlocks:
            return next(filter(self.external_interlocks.get, Interlock))
        if self._is_paused_or_idle(now):
            return Interlock.NO_TARGET
        if self.state is State.STALLED or self._switched_off() or (not released and self._trails()):
            return Interlock.NOT_FOLLOWING
        return None

    def status(self, now: float, step_status: str) -> str:
        """Return the arm's status, given the last step's.

        It is "reached" only if the tool is there.
        """
        status = self._status_of_the_joints(now, step_status)
        if status != "reached":
            return status
        is_on_a_path = self.state is State.FOLLOWING
        if not is_on_a_path or now - self._missed_at > KEEP_ALIVE:  # there it costs several steps
            self.miss = self._measure_miss()
            self._missed_at = now
        if self.miss.is_within(self.settings.goal_tolerance):
            return status
        has_settled = self.supervisor.has_settled(self._moved_at + self.delay.total)
        has_stopped = self._convergence.has_ended(self.miss, now, self._moved_at) and has_settled
        return OFF_TARGET if is_on_a_path or has_stopped else ON_ITS_WAY

    def _measure_miss(self) -> Miss:
        tool = self._arm.forward(self.joints.q)
        weights = self.tracker.options.weights
        if self.state is State.FOLLOWING and isinstance(self.request, Curve):
            return Miss.between(self.request.nearest(tool), tool, weights)
        wanted = self._arm.forward(self.q)
        if self.move and self.move.goal.joints is not None:
            return Miss.between(wanted, tool, None)
        target = self.setpoint(self._commanded_at)
        if target is not None and target.ndim == 1:  # the orientation is free
            wanted = wanted[: len(target), 3]
        return Miss.between(wanted, tool, weights)

    def _status_of_the_joints(self, now: float, step_status: str) -> str:
        interlock = self.interlock(now)
        if interlock is Interlock.NOT_FOLLOWING and self.state is State.STALLED:
            asked = (
                isinstance(self.request, Curve)
                or self._must_overwrite
                or gap(self.q, self.stall.q) > StallWatchdog.STILL
            )
            return interlock.value if asked or step_status != "reached" else step_status
        if interlock:
            return interlock.value
        if self.lost_frame and step_status == "reached":
            return Interlock.NO_TARGET.value
        watchdog = self.supervisor.stall
        if self.settings.max_lag and watchdog.ignored_since < math.inf:
            if watchdog.overdue and now - watchdog.ignored_since > 2.0 * watchdog.PATIENCE:
                return Interlock.NOT_FOLLOWING.value
            if (
                step_status == "reached"
                and watchdog.ignored_since < now - self.delay.total - self._period
            ):
                return "rate_limited"
        return step_status

    def update_answer(self, now: float) -> None:
        """Say what has become of the request.

        "reached" needs three things: the request is done, the measured joints have arrived (see
        `measure`), and the measured tool is within `goal_tolerance` (see `status`).
        """
        request = self.request
        move = self.move
        if request and self.intake.has_expired(request, now):
            end = self.answers.end if request.done else self.intake.drop
            end("no target has come for target_timeout")
            request = self.request
            move = self.move
        status = request.interim if request else ON_ITS_WAY
        if request and request.done and (self._arrival_joints or request.status != "reached"):
            status = "blocked" if request.status == "not_converged" else request.status
        status = self.status(now, status)
        reason = ""
        if status in ("blocked", "unreachable"):
            reason = self._why_not_reached()
        elif status == Interlock.NO_TARGET.value:
            reason = self.lost_frame
        elif status == OFF_TARGET:
            reason = f"the tool is {self.miss} away"
        elif status == "reached" and move and move.trajectory:
            reason = move.trajectory.message
        self.answers.say(
            Answer(request.stamp if request else self.answers.current.request, status, reason)
        )

    def _why_not_reached(self) -> str:
        if self.move and self.move.message:
            return self.move.message
        if self.tracker.blocker:
            return f"{self.tracker.blocker} are in the way"
        may_go_any_way = isinstance(self.request, Target) and self.request.handover
        if may_go_any_way and self.settings.motion != "linear":
            return "no posture meets it, so the arm is as near as it gets"
        return "no posture near this one gets closer"

    def tick(self, now: float) -> Output | None:
        return self.command(now) if self.is_due(now) else None

    def is_due(self, now: float) -> bool:
        """A settled command is repeated only now and then.

        That leaves the next target its full share of the velocity limit when it arrives.
        """
        return self.state is not State.HOLDING or now - self._commanded_at >= KEEP_ALIVE

    def command(self, now: float) -> Output | None:
        """The command for this moment."""
        elapsed = now - self._commanded_at
        if elapsed > self._period + INTERRUPTED and self.moving:
            self._start_afresh(self.q)
            self._leave_path()
        if elapsed <= 0.0 or not self.prepare(now):
            return None
        return self.advance(now, now, min(elapsed, self._period))

    def prepare(self, now: float) -> bool:
        """Make the transitions that are due, and return whether there is anything to command."""
        if self.state is State.RESETTING and not self.moving:
            settled = self.supervisor.has_settled(self._moved_at)
            if not (settled or now - self._moved_at > RESET_PATIENCE):
                return False
            self._release(in_place=True)
        if self._switched_off() and self.state is not State.RELEASED:
            self._release(in_place=True)
            self._must_overwrite &= not self.settings.yields  # such a controller keeps no command
        if interlock := self.interlock(now):
            self._leave_path()
            if self.state is State.RELEASED:
                if not (self._may_overwrite(interlock, now) and self._update_must_overwrite()):
                    return False
            elif interlock is not Interlock.NOT_FOLLOWING:
                return self.moving or self._must_overwrite
        if self.state is State.RELEASED:
            self._take_over(now)
        return True

    def advance(self, now: float, time: float, dt: float) -> Output:
        """The next command, which is for `time`. `prepare` must have allowed it."""
        interlock = self.interlock(now)
        stalled = self.state is State.STALLED
        trailing = interlock is Interlock.NOT_FOLLOWING and not stalled
        request = self.request
        if not request or self._must_brake(interlock):
            return self.brake(time, dt)
        if trailing and self.moving and self._drawing_away():
            return self.brake(time, dt)

        override = self.override
        before = request.progress
        override.speed = self.settings.speed
        governed = self._is_governed(request)
        override.followed = self.supervisor.governor.share if governed else math.inf
        running = self.state in (State.FOLLOWING, State.STALLED)
        tick = Tick(self.tracker, override, time, dt, self.smoothing, self.delay, running)
        step, aim = request.step(tick)

        if stalled:
            step = self._wait_for_the_arm(step, request, before, time)
        elif trailing and self._drawing_away():
            step = self._hold_at(self.q, step)
        is_still = not (self.moving or self.tracker.servo.has_self_motion)
        request.status = step.status
        request.done = request.is_over(step) and is_still
        if not stalled:
            self.state = self._state_after(request, governed)
        return self._record(Output(step, aim, tick.seconds), time)

    def brake(self, time: float, dt: float) -> Output:
        self._leave_path()
        self.tracker.servo.scale_limits()
        return self._record(Output(self.tracker.stop(dt), None, 0.0), time)

    def _must_brake(self, interlock: Interlock | None) -> bool:
        if self.state is State.RESETTING or self._switched_off():
            return True
        return interlock not in (None, Interlock.NOT_FOLLOWING)

    def _may_overwrite(self, interlock: Interlock, now: float) -> bool:
        """Whether a released arm may be told to stay where it is, as its joints can be trusted."""
        harmless = Interlock.PAUSED, Interlock.NO_TARGET, Interlock.NOT_FOLLOWING
        return interlock in (*harmless, *self.external_interlocks) and not self._stale(now)

    def _record(self, command: Output, time: float) -> Output:
        q = command.step.q.tolist()
        time = time + self.transit
        if q != self.q:
            self._moved_at = time
            self._arrival_joints = []
        self.q = q
        self._commanded_at = time
        self._must_overwrite = False
        self.supervisor.commanded(q, time, self.progress)
        return command

    def _state_after(self, request: Request, governed: bool) -> State:
        if request.done:
            return State.HOLDING
        if not isinstance(request, Curve) or self.state is State.HOLDING:
            return State.APPROACHING
        waits = request.status == ON_ITS_WAY or (governed and self.supervisor.governor.behind)
        return self.state if waits else State.FOLLOWING

    def _is_governed(self, request: Request) -> bool:
        """Whether its clock waits for a slow arm. An endless curve's does only with a max_lag."""
        endless = isinstance(request, Curve) and request.path.duration == math.inf
        return bool(self.settings.max_lag) or not endless

    def _watch_for_stall(self, time: float) -> None:
        supervisor = self.supervisor
        settings = self.settings
        if self.state is State.STALLED:
            if supervisor.obeys_again(self.stall, self.q) or not settings.max_lag:
                self.state = State.APPROACHING
                self._start_afresh(self.q)
                supervisor.watch_from(self.q, time, self.stall)
            return
        stall = supervisor.watch(self.q, time, self.delay.total, settings.max_deviation)
        if stall and settings.max_lag:
            if not self._is_as_clear(stall.q, self.joints.q):  # no step has proved it
                stall = replace(stall, q=self._within_stops())
            supervisor.give_up(stall, time)
            if self.request and not math.isnan(stall.progress):
                self.request.progress = stall.progress
            if self.request:
                self.request.done = False
            self._arrival_joints = []
            self._stalled_at = time
            self.state = State.STALLED
            self.stall = stall
            self.q = stall.q
            self._must_overwrite = True
            self._start_afresh(stall.q)

    def _wait_for_the_arm(
        self, step: Step, request: Request, progress_before: float, time: float
    ) -> Step:
        """Cut a step off at the most by which the commands may lead a stalled arm.

        That varies, or an arm that happens to stand right there could never show that it obeys.
        """
        offset = step.q - self.stall.q
        leads = (time - self._stalled_at) % (LEADING + EASING) < LEADING
        room = self.stall.room * (1.0 if leads else 0.1)
        if (largest := np.abs(offset).max()) <= room:
            return step
        request.progress = progress_before
        edge = (self.stall.q + offset * room / largest).tolist()
        return self._hold_at(edge if self._is_as_clear(edge, self.stall.q) else self.q, step)

    def _is_as_clear(self, q: Sequence[float], other: Sequence[float]) -> bool:
        scene = self.tracker.scene
        return scene is None or scene.is_as_clear(q, other)

    def _start_afresh(self, q: list[float]) -> None:
        """Go on from rest at q, as if the request were new."""
        self.tracker.command.place(q)
        self.tracker.servo.forget_request()

    def _hold_at(self, q: list[float], step: Step) -> Step:
        self.tracker.command.place(q)
        return replace(step, q=np.array(q), status="rate_limited")

    def _trails(self) -> bool:
        return 0.0 < self.settings.max_lag < gap(self.q, self.joints.q)

    def _drawing_away(self) -> bool:
        """Whether the commands' motion does nothing to close the widest gap to the arm."""
        gaps = [sent - seen for sent, seen in zip(self.q, self.joints.q, strict=True)]
        widest = max(range(len(gaps)), key=lambda i: abs(gaps[i]))
        return gaps[widest] * self.tracker.command.velocity[widest] >= 0.0

    def _stale(self, now: float) -> bool:
        return now - self.joints.received > self.settings.joint_state_timeout

    def _is_paused_or_idle(self, now: float) -> bool:
        idle = self.intake.has_expired(self.request, now) if self.request else not self._path_is_due
        return self.paused or idle

    def _switched_off(self) -> bool:
        """Whether the arm's controller is known to be off, and the arm has not been yielded."""
        return self.supervisor.activity.waiting and not self._has_yielded()

    def _has_yielded(self) -> bool:
        return self.yielding and (self.request is None or self.request.done)

    def _within_stops(self) -> list[float]:
        return within_stops(self._arm, self.joints.q).tolist()

    def _leave_path(self) -> None:
        if self.state is State.FOLLOWING:
            self.state = State.APPROACHING

    def _release(self, *, in_place: bool = False) -> None:
        """Stop assuming that the arm is where it was sent. If `in_place`, nothing has moved it."""
        if yielded := self._has_yielded():
            self.intake.drop("something else has moved the arm")
        if self.state is not State.RELEASED:
            guarded = in_place and self.settings.max_lag > 0.0
            watchdog = self.supervisor.stall
            settled = self.supervisor.has_settled(self._moved_at)
            obeyed = self.state is not State.STALLED and watchdog.ignored_since == math.inf
            self.supervisor.release(self.q if guarded and settled and obeyed else None)
            self._must_overwrite = guarded and not yielded
        if self.request:
            self.request.done = False
        self.state = State.RELEASED
        self._arrival_joints = []
        self.tracker.command.place(self._within_stops())

    def _update_must_overwrite(self) -> bool:
        """Whether the controller of a released arm still holds a command that it would leap to."""
        inside = gap(self._within_stops(), self.joints.q) <= self.settings.max_deviation
        far = self._must_overwrite and gap(self.q, self.joints.q) > MATCH
        self._must_overwrite = far and inside and not self.supervisor.holding_command()
        return self._must_overwrite

    def _take_over(self, now: float) -> None:
        self.state = State.APPROACHING
        self.q = self.supervisor.holding_command() or self._within_stops()
        self.tracker.reset(self.q)
        self.supervisor.engage(self.q, now)
        self._arrival_joints = list(self.joints.q)
        planned = self.settings.always_plans
        if self._make_path and self._path_is_due:
            path = self._make_path(self._arm.forward(self.q))
            self._path_is_due = False
            if (planned or self.plans_the_path) and isinstance(path, Waypoints):
                contour = Contour.through(path, self.settings.path_deviation)
                self.intake.set_goal(PathRequest.along(contour), now)
            else:
                lead = Lead(self.tracker, self.delay)
                self.intake.take(Curve(path, lead, self._period))
        if isinstance(curve := self.request, Curve):
            curve.lead.restart()
            curve.cancel()
            curve.handover = self.intake.handover()
            curve.move = (
                self.intake.move_to(PlanRequest(curve.path.at(curve.progress))) if planned else None
            )
