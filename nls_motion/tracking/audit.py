"""Finds the stretches of a path that an arm cannot follow."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.progress import batches
from nls_motion.tracking.parts.servo import Servo
from nls_motion.tracking.trace import Effort, Trace
from nls_motion.tracking.tracker import Tracker

MOST_LISTED = 20
LONGEST_APPROACH = 60.0  # seconds
SAMPLES = 30  # targets that are enough to tell why a path is out of reach
GROSS = 0.1  # of the arm's reach: a path that is mostly missed by more has some other cause
SLACK = 1.0 + 1e-4  # on a limit, for the noise that the solver's tolerance leaves in a rate


@dataclass(frozen=True, order=True)
class Finding:
    start: float
    end: float
    what: str

    def __str__(self) -> str:
        return f"t = {self.start:.2f} to {self.end:.2f} s: {self.what}"


@dataclass(frozen=True)
class Rate:
    """The joints' first or second differences. Row k ends at times[k + order]."""

    name: str
    limit_name: str
    order: int
    values: Array
    limits: Array
    units: list[str]

    @property
    def phrase(self) -> str:
        return f"{'an' if self.name[0] == 'a' else 'a'} {self.name}"

    def summary(self, joint_names: list[str]) -> str:
        """The joint that comes nearest to its limit, or else the one with the highest peak."""
        peaks = np.abs(self.values).max(axis=0, initial=0.0)
        i = int(np.argmax(peaks / self.limits if np.isfinite(self.limits).any() else peaks))
        limit = f"its limit is {self.limits[i]:g}" if self.limits[i] < np.inf else "it has no limit"
        return f"{joint_names[i]} peaks at {peaks[i]:.3g} {self.units[i]}; {limit}"


def joint_rates(arm: Arm, times: Array, q: Array) -> tuple[Rate, Rate]:
    dt = np.diff(times)[:, None]
    units = ["m/s" if s else "rad/s" for s in arm.structure.slides]
    velocity = np.diff(q, axis=0) / dt
    acceleration = np.diff(velocity, axis=0) / dt[1:]
    squared = [f"{unit}²" for unit in units]
    return (
        Rate("speed", "velocity", 1, velocity, arm.max_velocity, units),
        Rate("acceleration", "acceleration", 2, acceleration, arm.max_acceleration, squared),
    )


def dry_run(
    arm: Arm, tracker: Tracker, times: Array, targets: Array, start: float = 0.0
) -> tuple[Trace, list[Finding]]:
    """What the arm would do from rest at the first target, and where that is not the path.

    The times must be evenly spaced. `tracker` is only copied.
    """
    scene = tracker.scene
    servo = tracker.servo
    dt = times[1] - times[0]
    planned = arm.with_limits(max_acceleration=tracker.command.max_acceleration)
    trace = traced(tracker, servo.copy_for_solving(), times, targets, None, start)
    findings = _needs(planned, trace, servo.max_tool_speed)
    if findings or servo.smoothing or scene or np.isfinite(planned.max_acceleration).any():
        limited = deepcopy(tracker)
        first = trace.run.q[0]
        if scene and not scene.is_free(first):
            first = _approach(limited, targets[0], dt)
        limited.reset(first)
        trace = traced(tracker, limited, times, targets, dt, start)
    trails = servo.smoothing or tracker.command.lag(dt)  # by design
    explained = bool(findings or trails)
    for rows in _stretches(trace.run.status != "reached"):
        blocked = np.flatnonzero(trace.run.status[rows] == "blocked") + rows.start
        if scene and len(blocked):
            worst = blocked[np.argmax(trace.distances[blocked])]
            closest = scene.closest(trace.run.q[worst])
            what = f"blocked, off by up to {trace.miss(rows)}; {closest and closest.pair} meet"
            shown = slice(blocked[0], blocked[-1] + 1) if trails else rows
            findings.append(_finding(trace, shown, 0, what))
        elif not explained:
            what = f"falls behind by up to {trace.miss(rows)}, within its motion limits"
            findings.append(_finding(trace, rows, 0, what))
    return trace, sorted(findings)


def _approach(tracker: Tracker, target: Array, dt: float) -> Array:
    """Where the arm gets to on its way to the first target, which it must not start inside."""
    for _ in range(round(LONGEST_APPROACH / max(dt, 0.01))):
        if tracker.step(target, max(dt, 0.01)).status != "rate_limited":
            break
    return tracker.q


def listed(findings: list[Finding]) -> list[str]:
    more = len(findings) - MOST_LISTED
    lines = list(map(str, findings[:MOST_LISTED]))
    return [*lines, f"and {more} more stretches"] if more > 0 else lines


def likely_cause(arm: Arm, tracker: Tracker, targets: Array) -> str:
    """Say why a path may be out of reach for the most part. If it is not, return nothing."""
    some = targets[np.linspace(0, len(targets) - 1, SAMPLES).astype(int)]
    solver = tracker.servo.copy_for_solving()
    trace = traced(tracker, solver, np.arange(float(SAMPLES)), some, None, 0.0)
    if np.mean(trace.run.status == "unreachable") < 0.5:
        return ""
    size = np.median(np.linalg.norm(trace.targets, axis=1))
    miss = np.median(trace.distances)
    elsewhere = (
        f"the path may be in another frame than {arm.base}; path_origin (--path-origin) places it"
    )
    for unit, name, factor in (("mm", "millimetres", 1e3), ("cm", "centimetres", 1e2)):
        if GROSS * arm.reach < size / factor < 1.5 * arm.reach:
            return (
                f"the positions may be in {name}; if so, head them as in x ({unit}). Or {elsewhere}"
            )
    if is_planar(arm) and np.median(np.abs(trace.errors[:, 2])) > 0.0:
        return f"this arm is planar, and the path is not at z = 0. Or {elsewhere}"
    if trace.angles is not None and miss < 2e-3:
        return f"the positions are met but not the orientations; are they those of {arm.tip}?"
    return elsewhere if miss > GROSS * arm.reach or "reached" not in trace.run.status else ""


def traced(
    tracker: Tracker,
    copy: Tracker | Servo,
    times: Array,
    targets: Array,
    dt: float | None,
    start: float = 0.0,
) -> Trace:
    """Have a copy of the tracker, or of its servo, follow the targets."""
    servo = copy.servo if isinstance(copy, Tracker) else copy
    evaluations = servo.evaluations
    runs = []
    seconds = 0.0
    for rows in batches("solving", len(targets), 20_000 if tracker.compiled else 200):
        started = perf_counter()
        runs.append(copy.follow(targets[rows], dt))
        seconds += perf_counter() - started
    run = Run(*(np.concatenate([getattr(run, name) for run in runs]) for name in Run.__slots__))
    effort = Effort(servo.evaluations - evaluations, seconds)
    weights = tracker.options.weights
    return Trace.of(tracker.arm, times, targets, run, weights, start=start, effort=effort)


def _needs(arm: Arm, trace: Trace, max_tool_speed: float) -> list[Finding]:
    """The trace must be of a run without motion limits, so that it shows what is needed."""
    findings = []
    names = np.array(arm.joint_names)
    run = trace.run
    for status in ("unreachable", "not_converged"):
        for rows in _stretches(run.status == status):
            what = f"{status}, off by up to {trace.miss(rows)}"
            at_limit = ((run.q[rows] <= arm.lower) | (run.q[rows] >= arm.upper)).any(axis=0)
            if at_limit.any():
                what += f"; at its position limit: {', '.join(names[at_limit])}"
            findings.append(_finding(trace, rows, 0, what))

    for rate in joint_rates(arm, trace.times, run.q):
        for i, values in enumerate(np.abs(rate.values).T):
            for rows in _stretches(values > rate.limits[i] * SLACK):
                what = f"{names[i]} needs {rate.phrase} of {values[rows].max():.3g} {rate.units[i]}"
                what += f"; its {rate.limit_name} limit is {rate.limits[i]:g}"
                findings.append(_finding(trace, rows, rate.order, what))

    speeds = np.linalg.norm(np.diff(trace.tips, axis=0), axis=1) / np.diff(trace.times)
    for rows in _stretches(speeds > max_tool_speed * SLACK):
        what = f"the tool needs {speeds[rows].max():.3g} m/s; its limit is {max_tool_speed:g}"
        findings.append(_finding(trace, rows, 1, what))
    return sorted(findings)


def _finding(trace: Trace, rows: slice, order: int, what: str) -> Finding:
    """`rows` are those of a difference of this order."""
    start, end = trace.start + trace.times[[rows.start, rows.stop + order - 1]]
    return Finding(start, end, what)


def _stretches(flags: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])
