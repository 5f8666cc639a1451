"""The tracker's report on /diagnostics."""

from __future__ import annotations

import statistics
from collections import deque
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from nls_motion.control.controller import Output
from nls_motion.control.requests.answers import Answer
from nls_motion.control.states import Interlock

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR

SLOW, SLOW_REPORTS = 0.8, 4  # a rate below this share, so many times in a row, is worth a warning
NO_CLOCK = "no_clock"
MEANINGS = {
    NO_CLOCK: (ERROR, "use_sim_time is set, but nothing has come on /clock"),
    "reached": (OK, "on target"),
    "rate_limited": (OK, "on its way, within the motion limits"),
    "unreachable": (WARN, "holding the nearest point"),
    "blocked": (WARN, "a collision is in the way"),
    "off_target": (WARN, "the arm is not where its commands are"),
    "not_converged": (WARN, "the iterations ran out"),
    "refused": (WARN, ""),
    "cancelled": (OK, ""),
    "no_target": (OK, "holding until a target arrives"),
    "preparing": (WARN, "not moving until the scene is known"),
    "no_points": (WARN, "not moving without a camera's frames"),
    "unusable_obstacle": (ERROR, "not moving until it is usable or deleted"),
    "locked_joint_moved": (ERROR, "not moving an arm that differs from its description"),
    "paused": (WARN, "not commanding until resumed"),
    "not_following": (WARN, "the commands wait for the arm; is its controller active?"),
    "no_joint_states": (ERROR, "not commanding without fresh joint states"),
    "conflicting_joint_states": (ERROR, "not commanding: is a simulator running beside the arm?"),
    "outside_limits": (ERROR, "not commanding an arm that is outside its joint limits"),
}


class Verdict(NamedTuple):
    status: str
    level: bytes
    text: str


def judge(status: str, detail: str, trouble: str, failure: str = "") -> Verdict:
    """`detail` ends the status's own sentence. `trouble` is a warning besides.

    `failure` says why there is no plan.
    """
    level, meaning = MEANINGS[status]
    if failure and status in ("unreachable", "blocked", "not_converged"):
        meaning = f"there is no plan, as {failure}"
        detail = ""
    text = f"{status}: {meaning}{detail}"
    return (
        Verdict(status, max(level, WARN), f"{trouble} ({text})")
        if trouble
        else Verdict(status, level, text)
    )


def explain(answer: Answer, detail: str) -> Verdict:
    level, meaning = MEANINGS[answer.status]
    if answer.status == "reached":
        meaning = "the arm has arrived"
    return Verdict(answer.status, level, f"{answer.status}: {answer.reason or meaning}{detail}")


class Report:
    """Gathers the commands since the last report."""

    def __init__(self, name: str, now: float) -> None:
        self._name = name
        self._since = now
        self._solve_times: deque[float] = deque(maxlen=10_000)
        self._last: Output | None = None
        self._rate = 0.0
        self._recent_rates = deque[float](maxlen=SLOW_REPORTS)
        self.ticks = 0

    def record(self, command: Output) -> None:
        self._last = command
        self._solve_times.append(command.seconds)

    def close(self, now: float) -> list[float]:
        """End an interval, and return its solve times."""
        if now > self._since:
            self._rate = self.ticks / (now - self._since)
            self._recent_rates.append(self._rate)
        times = list(self._solve_times) or [self._last.seconds if self._last else 0.0]
        self._solve_times.clear()
        self._since = now
        self.ticks = 0
        return times

    def why_too_slow(self, rate: float, solve_times: list[float]) -> str:
        if len(self._recent_rates) < SLOW_REPORTS or max(self._recent_rates) >= SLOW * rate:
            return ""
        return (
            f"cannot hold the rate of {rate:g} Hz, but only {self._rate:.0f}; "
            f"a step takes {statistics.fmean(solve_times) * 1e3:.2g} ms"
        )

    @property
    def last_status(self) -> str:
        return self._last.step.status if self._last else Interlock.NO_TARGET.value

    def status(
        self, verdict: Verdict, solve_times: list[float], **facts: object
    ) -> DiagnosticStatus:
        step = self._last.step if self._last else None
        facts = {
            "status": verdict.status,
            **facts,
            "iterations": step.iterations if step else 0,
            "error": f"{step.error if step else 0.0:.3g}",
            "solve_time_us": f"{statistics.median(solve_times) * 1e6:.1f}",
            "max_solve_time_us": f"{max(solve_times) * 1e6:.1f}",
            "rate_hz": f"{self._rate:.1f}",
        }
        return DiagnosticStatus(
            level=verdict.level,
            name=self._name,
            hardware_id=self._name,
            message=verdict.text,
            values=[KeyValue(key=key, value=str(value)) for key, value in facts.items()],
        )
