"""When to command an arm, and with what: the tracker node's logic, free of ROS.

Every command comes from a `Tracker` step with a `dt` of at most one period, and the tracker
starts from measured joints. So no command is non-finite, outside the limits or too fast.
It goes on from its last command, unless the arm fell silent, stalled, or was moved otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_vector
from nls_motion.control.feedback import JointReader
from nls_motion.control.planned.move import Goal, PlannedMove, Planning
from nls_motion.control.requests.lead import Lead
from nls_motion.control.requests.stream import StreamRate
from nls_motion.control.states import Interlock, State
from nls_motion.control.supervision.response import Delay
from nls_motion.control.supervision.supervisor import MATCH, Stall, Supervisor
from nls_motion.control.supervision.watchdogs import StallWatchdog, gap
from nls_motion.errors import InputError
from nls_motion.ik.results import Step, refusal
from nls_motion.ik.task import FINE, target_fault
from nls_motion.kinematics.arm import Arm, within_stops
from nls_motion.paths.path import Path
from nls_motion.planning.planner import check_goal
from nls_motion.tracking.driver import Driver
from nls_motion.tracking.tracker import Tracker

KEEP_ALIVE = 0.1  # seconds between repeats of a command that has settled
INTERRUPTED = 0.1  # seconds past its period without a command, after which the arm has stopped
SETTLED = 0.25  # seconds of standing still, in which a stall would have shown
RESET_PATIENCE = 1.0  # seconds that a reset waits for that
TWIST_TIMEOUT = 0.1  # seconds after the last twist at which the arm brakes, as in MoveIt Servo
END_IN_SIGHT = 3.0  # seconds: no arm needs longer to brake for the end of a path


@dataclass(frozen=True)
class ControlSettings:
    """The node's parameters of the same names.

    None leaves a value to be measured. Zero turns off `target_timeout` and `max_lag`.
    """

    command_delay: float | None = None
    smoothing: float | None = None
    joint_state_timeout: float = 0.5
    target_timeout: float = 0.0
    max_deviation: float = 0.1
    max_lag: float = 0.0
    planned: bool = False  # whether `motion` is that


class Command(NamedTuple):
    step: Step
    aim: Array | None  # the target that was solved for; None while braking
    seconds: float  # the solve time


class Controller:
    """Times are seconds on a clock that never goes back.

    `make_path` builds the path to follow from the tip's first measured pose. Without it,
    targets come through `set_target`, `set_joints` and `set_twist`.
    """

    def __init__(
        self,
        arm: Arm,
        tracker: Tracker,
        period: float,
        settings: ControlSettings,
        make_path: Callable[[Array], Path] | None = None,
        planning: Planning | None = None,
    ) -> None:
        self._planning = planning
        self.move: PlannedMove | None = None  # to the target, or to the path, if that is planned
        self._arm, self._period, self._make_path = arm, period, make_path
        self.driver, self.settings = Driver(tracker), settings
        self.state, self.paused = State.RELEASED, False
        self.preparing = False  # whether part of the scene is yet to be known
        self.q: list[float] = []  # the last command
        self.supervisor, self._stream = Supervisor(arm, Delay(period)), StreamRate()
        self.joints = self.supervisor.joints
        self._lead = Lead(arm, self.delay, lambda: self.driver.scout())
        self._stall = Stall([], 0.0, 0.0, [])
        self._recall_due = False  # whether the arm's controller may hold a command that it must not
        self._path: Path | None = None
        self._target: Array | None = None
        self._twist: tuple[Array, str] | None = None  # in its place, with the frame of its axes
        self._commanded_at = self._moved_at = -math.inf
        self._target_at = self.progress = 0.0

    @property
    def delay(self) -> Delay:
        given = self.settings.command_delay
        return self.supervisor.response.delay if given is None else Delay(given)

    @property
    def smoothing(self) -> float:
        given = self.settings.smoothing
        return self._stream.smoothing if given is None else given

    def reset(self) -> None:
        """Drop the target, brake, rewind the path, and start again from the measured joints."""
        self._target = self._twist = None
        self._plan_for(None)
        if self.state in (State.RELEASED, State.STALLED):  # there is nothing to brake
            self._path, self.progress = None, 0.0
            self._release(in_place=True)
        else:
            self.state = State.RESETTING

    def use(self, tracker: Tracker) -> None:
        """Hand over to another tracker, with no jolt."""
        self.driver = self.driver.hand_over(tracker)
        self._lead.restart()

    def set_scene(self, **settings: Any) -> None:
        """Assign the tracker's `obstacles`, `attached` or `other_joints`."""
        if self.state is State.RELEASED and "attached" in settings:  # it counts where that is done
            self.driver.place(self._within_stops())
        for name, value in settings.items():
            setattr(self.driver.tracker, name, value)
        if self.state is State.HOLDING:  # the way may be open now, or an elbow in the way
            self.state = State.APPROACHING

    def set_target(self, target: Array, now: float, *, renew: bool = True) -> None:
        """Without `renew` it is the last target, moved by its frame, and times out with it."""
        if (fault := target_fault(target.ravel().tolist())) != FINE:
            raise refusal("the target", target, fault)
        is_new = self._target is None or not np.array_equal(target, self._target)
        if is_new:
            self._stream.new_target(now)
        lone = not self._stream.smoothing if is_new else self.state is State.HOLDING
        if is_new or not self.move:
            self._plan_for(Goal(target) if self.settings.planned and lone else None)
        elif lone:
            self.move.renew()
        self._steer(target, None, now if renew else self._target_at)

    def set_joints(self, names: Sequence[str], positions: Sequence[float], now: float) -> None:
        """A goal for some joints, by name. The others stay where they are."""
        known = self._arm.joint_names
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"unknown joint {unknown[0]!r:.80}; the arm has {', '.join(known)}")
        given = JointReader(known)
        given.q = list(self.joints.q if self.state is State.RELEASED else self.q)
        given.q = np.clip(given.q, self._arm.lower, self._arm.upper).tolist()
        if not given.update(names, positions):
            raise InputError("it names no joint")
        if len(names) < len(known) and self.joints.received == -math.inf:
            raise InputError("it leaves out some joints, and no joint state has come yet")
        q = check_goal(self._arm, given.q)
        named, last = [known.index(name) for name in names], self.move and self.move.goal.joints
        if not (isinstance(last, np.ndarray) and (last[named] == q[named]).all()):
            self._plan_for(Goal(self._arm.forward(q), q))
        assert self.move
        self.move.renew()
        self._steer(self.move.goal.target, None, now)

    def _plan_for(self, goal: Goal | None) -> None:
        if self.move:
            self.move.cancel()
        self.move = PlannedMove(goal, self._planning) if goal and self._planning else None

    def set_twist(self, twist: Array, frame: str, now: float) -> bool:
        """Return whether it takes over. An idle stick's zeros leave a move to a target alone."""
        check_vector("the twist", twist, 6)
        if twist.any() or (self._twist and self._twist[0].any()):
            self._plan_for(None)
            self._steer(None, (twist, frame), now)
        return bool(twist.any())

    def _steer(self, target: Array | None, twist: tuple[Array, str] | None, now: float) -> None:
        self._target, self._twist, self._target_at = target, twist, now
        if self.state is State.HOLDING:
            self.state = State.APPROACHING

    def tool_pose(self) -> Array | None:
        """Where the tool was last commanded to; while nothing is commanded, where it is."""
        if self.state is not State.RELEASED:
            return self._arm.forward(self.q)
        return None if self.joints.received == -math.inf else self._arm.forward(self.joints.q)

    def setpoint(self, now: float) -> Array | None:
        """Where the tip should be at a time close to the last command."""
        if self._path is None:
            return self.driver.jog_target() if self._twist else self._target
        running = self.state is State.FOLLOWING
        return self._path.at(self.progress + (now - self._commanded_at if running else 0.0))

    def measure(
        self, names: Sequence[str], positions: Sequence[float], now: float, age: float = 0.0
    ) -> bool:
        """Take a joint state that is `age` seconds old. Return whether it concerned this arm."""
        if self._stale(now):
            self._release(in_place=True)
        if not self.joints.update(names, positions, now):
            return False
        supervisor, allowed = self.supervisor, self.settings.max_deviation
        supervisor.conflict.watch(self.joints.q, now, allowed)
        if self.state is not State.RELEASED:
            if supervisor.was_moved(allowed, self._resting(now) and not self.driver.moving):
                self._release()
            else:
                self._watch_obedience(now - age)
        return True

    def interlock(self, now: float) -> Interlock | None:
        released, q = self.state is State.RELEASED, self.joints.q
        if self.paused:
            return Interlock.PAUSED
        if self._stale(now):
            return Interlock.NO_JOINT_STATES
        if now < self.supervisor.conflict.until:
            return Interlock.CONFLICTING_JOINT_STATES
        if released and gap(self._within_stops(), q) > self.settings.max_deviation:
            return Interlock.OUTSIDE_LIMITS
        if self.preparing:
            return Interlock.PREPARING
        if self._resting(now):
            return Interlock.NO_TARGET
        if self.state is State.STALLED or (not released and self._trails()):
            return Interlock.NOT_FOLLOWING
        return None

    def status(self, now: float, last: str) -> str:
        """For /diagnostics, given the last step's. It is "reached" only if the arm keeps up."""
        interlock = self.interlock(now)
        if interlock is Interlock.NOT_FOLLOWING and self.state is State.STALLED:
            asked = (
                self._path or self._recall_due or gap(self.q, self._stall.q) > StallWatchdog.STILL
            )
            return interlock.value if asked or last != "reached" else last
        if interlock:
            return interlock.value
        watchdog = self.supervisor.stall
        if self.settings.max_lag and watchdog.ignored_since < math.inf:
            if watchdog.overdue and now - watchdog.ignored_since > 2.0 * watchdog.PATIENCE:
                return Interlock.NOT_FOLLOWING.value
            if last == "reached" and watchdog.ignored_since < now - self.delay.total - self._period:
                return "rate_limited"
        return last

    def tick(self, now: float) -> Command | None:
        return self.command(now) if self.is_due(now) else None

    def is_due(self, now: float) -> bool:
        """A settled command is repeated only now and then.

        That leaves the next target its full share of the velocity limit when it arrives.
        """
        return self.state is not State.HOLDING or now - self._commanded_at >= KEEP_ALIVE

    def command(self, now: float) -> Command | None:
        """The command for this moment."""
        elapsed = now - self._commanded_at
        if elapsed > self._period + INTERRUPTED and self.driver.moving:
            self.driver.place(self.q, afresh=True)
            self._leave_path()
        if elapsed <= 0.0 or not self.prepare(now):
            return None
        return self.advance(now, now, min(elapsed, self._period))

    def prepare(self, now: float) -> bool:
        """Make the transitions that are due, and return whether there is anything to command."""
        if self.state is State.RESETTING and not self.driver.moving:
            still = (
                self.joints.received - max(self.supervisor.stall.still_since, self._moved_at)
                > SETTLED
            )
            if not (still or now - self._moved_at > RESET_PATIENCE):
                return False
            self._release(in_place=True)
        if interlock := self.interlock(now):
            self._leave_path()
            if self.state is State.RELEASED:
                present = interlock in (Interlock.PAUSED, Interlock.NO_TARGET) and not self._stale(
                    now
                )
                if not (present and self._left_behind()):
                    return False
            elif interlock is not Interlock.NOT_FOLLOWING:
                return self.driver.moving or self._recall_due
        if self.state is State.RELEASED:
            self._take_over(now)
        return True

    def advance(self, now: float, time: float, dt: float) -> Command:
        """The next command, which is for `time`. `prepare` must have allowed it."""
        interlock, stalled = self.interlock(now), self.state is State.STALLED
        trailing = interlock is Interlock.NOT_FOLLOWING and not stalled
        stopping = self.state is State.RESETTING or interlock not in (None, Interlock.NOT_FOLLOWING)
        if stopping or (trailing and self.driver.moving and self._drawing_away()):
            return self.brake(time, dt)

        before, pushed = self.progress, False
        if self._twist:
            twist, frame = self._twist
            pushed = bool(twist.any()) and time - self._target_at <= TWIST_TIMEOUT
            started = perf_counter()
            step = self.driver.tracker.jog(twist * pushed, dt, frame)
            seconds, aim = perf_counter() - started, self.driver.jog_target()
        elif self.move:
            started, aim = perf_counter(), self.move.goal.target
            step = self.move.step(self.driver, dt)
            seconds = perf_counter() - started
            if self._path and step.status != "rate_limited":  # if it has failed, the servo tries
                step, self.move = replace(step, status="rate_limited"), None
        else:
            aim = self._aim(dt)
            self.driver.smooth(self.smoothing)
            started = perf_counter()
            step = self.driver.tracker.step(aim, dt)
            seconds = perf_counter() - started

        if stalled:
            step = self._wait_for_the_arm(step, before)
        elif trailing and self._drawing_away():
            step = self._hold_at(self.q, step)
        elif not pushed:
            self.state = self._state_after(step.status)
        return self._send(Command(step, aim, seconds), time)

    def brake(self, time: float, dt: float) -> Command:
        self._leave_path()
        return self._send(Command(self.driver.tracker.stop(dt), None, 0.0), time)

    def _aim(self, dt: float) -> Array:
        if self._path is None:
            assert self._target is not None
            return self._target
        if self.state in (State.FOLLOWING, State.STALLED):
            self.progress += dt
            self._lead.approach(self.delay, dt)
        ahead = self.progress + self.driver.lag(max(dt, self._period))
        left = max(self._path.duration - ahead - self._lead.delay.total, 0.0)
        self.driver.expect_stop(left if left < END_IN_SIGHT else math.inf)
        return self._lead.aim(self._path, ahead)

    def _send(self, command: Command, time: float) -> Command:
        q = command.step.q.tolist()
        if q != self.q:
            self._moved_at = time
        self.q, self._commanded_at, self._recall_due = q, time, False
        self.supervisor.commanded(q, time, self.progress)
        return command

    def _state_after(self, status: str) -> State:
        if self._path:
            return self.state if status == "rate_limited" else State.FOLLOWING
        final = status != "rate_limited" and (status != "not_converged" or self.move)
        settled = final and self.driver.settled
        return State.HOLDING if settled else State.APPROACHING

    def _watch_obedience(self, time: float) -> None:
        supervisor, settings = self.supervisor, self.settings
        if self.state is State.STALLED:
            if supervisor.obeys_again(self._stall, self.q) or not settings.max_lag:
                self.state = State.APPROACHING
                self.driver.place(self.q, afresh=True)
                supervisor.watch_from(self.q, time, self._stall)
            return
        stall = supervisor.watch(self.q, time, self.delay.total, settings.max_deviation)
        if stall and settings.max_lag:
            if not self.driver.is_as_clear(stall.q, self.joints.q):  # no step has proved it
                stall = replace(stall, q=self._within_stops())
            supervisor.give_up(stall, time)
            if self.state is State.RESETTING:
                self.progress = 0.0
            elif not math.isnan(stall.progress):
                self.progress = stall.progress
            self.state, self._stall, self.q, self._recall_due = State.STALLED, stall, stall.q, True
            self.driver.place(stall.q, afresh=True)

    def _wait_for_the_arm(self, step: Step, progress_before: float) -> Step:
        """Cut a step off at the edge of the waiting room."""
        offset = step.q - self._stall.q
        if (largest := np.abs(offset).max()) <= self._stall.room:
            return step
        self.progress = progress_before
        edge = (self._stall.q + offset * self._stall.room / largest).tolist()
        return self._hold_at(edge if self.driver.is_as_clear(edge, self._stall.q) else self.q, step)

    def _hold_at(self, q: list[float], step: Step) -> Step:
        self.driver.place(q)
        return replace(step, q=np.array(q), status="rate_limited")

    def _trails(self) -> bool:
        return 0.0 < self.settings.max_lag < gap(self.q, self.joints.q)

    def _drawing_away(self) -> bool:
        """Whether the commands' motion does nothing to close the widest gap to the arm."""
        gaps = [sent - seen for sent, seen in zip(self.q, self.joints.q, strict=True)]
        widest = max(range(len(gaps)), key=lambda i: abs(gaps[i]))
        return gaps[widest] * self.driver.velocity[widest] >= 0.0

    def _stale(self, now: float) -> bool:
        return now - self.joints.received > self.settings.joint_state_timeout

    def _resting(self, now: float) -> bool:
        expired = 0.0 < self.settings.target_timeout < now - self._target_at
        idle = self._twist is None and (self._target is None or expired)
        return self.paused or (self._make_path is None and idle)

    def _within_stops(self) -> list[float]:
        return within_stops(self._arm, self.joints.q).tolist()

    def _leave_path(self) -> None:
        if self.state is State.FOLLOWING:
            self.state = State.APPROACHING

    def _release(self, *, in_place: bool = False) -> None:
        """Stop assuming that the arm is where it was sent. If `in_place`, nothing has moved it."""
        if self.state is State.RESETTING:
            self._path, self.progress = None, 0.0
        if self.state is not State.RELEASED:
            guarded, watchdog = in_place and self.settings.max_lag > 0.0, self.supervisor.stall
            settled = self.joints.received - max(watchdog.still_since, self._moved_at) > SETTLED
            obeyed = self.state is not State.STALLED and watchdog.ignored_since == math.inf
            self.supervisor.release(self.q if guarded and settled and obeyed else None)
            self._recall_due = guarded
        self.state = State.RELEASED
        self.driver.place(self._within_stops())

    def _left_behind(self) -> bool:
        """Whether the controller of a released arm still holds a command that it would leap to."""
        inside = gap(self._within_stops(), self.joints.q) <= self.settings.max_deviation
        far = self._recall_due and gap(self.q, self.joints.q) > MATCH
        self._recall_due = far and inside and not self.supervisor.holding_command()
        return self._recall_due

    def _take_over(self, now: float) -> None:
        self.state = State.APPROACHING
        self.q = self.supervisor.holding_command() or self._within_stops()
        self.driver.tracker.reset(self.q)
        self.supervisor.engage(self.q, now)
        self._lead.restart()
        if self._make_path and self._path is None:
            self._path = self._make_path(self._arm.forward(self.q))
        if self._path and self.settings.planned:
            self._plan_for(Goal(self._path.at(self.progress)))
