"""Takes each method over a course, as the arm would go."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from nls_motion.arrays import Array
from nls_motion.cli.track.course import Course, checked_rate
from nls_motion.cli.track.setups import Setup
from nls_motion.control.planned.request import PathRequest
from nls_motion.ik.cold.inverse import solve_once
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.ik.problem import SOLVED
from nls_motion.ik.results import Run
from nls_motion.kinematics.catalogue import default_start
from nls_motion.kinematics.frames import TURN
from nls_motion.paths.scenarios import clearance_in, collision_options
from nls_motion.planning.path.contour import DEVIATION, Contour
from nls_motion.planning.path.kernel import PATH_ENTRIES
from nls_motion.planning.planner import planning_entries
from nls_motion.planning.trajectory import Trajectory, joints_at, parameters_at
from nls_motion.tracking.audit import Finding, dry_run, likely_cause
from nls_motion.tracking.entries import playing_entries, stepping_entries
from nls_motion.tracking.options import AUTO
from nls_motion.tracking.trace import Trace
from nls_motion.tracking.tracker import Tracker

STEP_SECONDS, AVOIDING_SECONDS = 1.5e-4, 5e-4  # roughly, for each row and joint when uncompiled
REPEATS, PATIENCE = 5, 0.2  # a time is the best of so many runs, or of those in so many seconds


class NoPlanError(Exception):
    pass


@dataclass(frozen=True)
class Outcome:
    tracker: Tracker
    trace: Trace
    findings: list[Finding]
    tolerance: float
    plan: Trajectory | None = None  # of the approach, or of that and the whole path


def run_all(setup: Setup, course: Course) -> dict[str, Outcome]:
    """Run every method from one posture, and on one engine, so that they compare."""
    start = _start(setup, course)
    compiled = _compiled(setup, course)
    run = _planned if setup.is_planned and course.waypoints else _tracked
    outcomes = {
        solver: run(setup, course, setup.tracker(solver, start, compiled))
        for solver in setup.solvers
    }
    solver, first = next(iter(outcomes.items()))
    may_plan = setup.values["motion"] == AUTO and course.waypoints and len(outcomes) == 1
    if may_plan and first.findings:
        print(f"it is planned, as the servo would miss {first.findings[0]}")
        return {solver: _planned(setup, course, setup.tracker(solver, start, compiled))}
    return outcomes


def _start(setup: Setup, course: Course) -> Array:
    if setup.start is not None:
        return setup.start
    if setup.is_planned:
        return default_start(setup.arm)
    given = {"weights": setup.values["weights"], **collision_options(setup.values, setup.arm)}
    return solve_once(setup.arm, course.targets[0], q0=default_start(setup.arm), **given).q


def _compiled(setup: Setup, course: Course) -> bool | None:
    avoiding = clearance_in(setup.values, setup.arm) is not None
    rows = len(course.times) * len(setup.solvers)
    seconds = rows * len(setup.arm.lower) * (AVOIDING_SECONDS if avoiding else STEP_SECONDS)
    needed = stepping_entries(setup.arm, is_checked=avoiding)
    if setup.is_planned or (setup.values["motion"] == AUTO and course.waypoints):
        needed += playing_entries(setup.arm, is_checked=avoiding)
        needed += planning_entries(is_checked=avoiding)
        if course.waypoints:
            needed += PATH_ENTRIES
    pays = [compiled_if_it_pays(solver, needed, seconds) for solver in setup.solvers]
    return False if False in pays else None


def _tracked(setup: Setup, course: Course, tracker: Tracker) -> Outcome:
    plan = None
    if setup.is_planned:
        plan = tracker.plan(course.targets[0], max_tilt=setup.max_tilt)
        if plan.status != "reached":
            raise NoPlanError(f"there is no way to its start, as {plan.message}")
        tracker.reset(plan.sample(plan.duration or 1.0)[-1])
    seconds = math.inf
    deadline = perf_counter() + PATIENCE
    for _ in range(REPEATS if len(setup.solvers) > 1 else 1):
        trace, findings = dry_run(setup.arm, tracker, course.times, course.targets, course.start)
        seconds = min(seconds, trace.effort.seconds)
        if perf_counter() > deadline:
            break
    trace = replace(trace, effort=trace.effort._replace(seconds=seconds))
    return Outcome(tracker, trace, findings, tracker.options.tolerance or SOLVED, plan)


def _planned(setup: Setup, course: Course, tracker: Tracker) -> Outcome:
    """Each row's target is the point of the path that the plan has got to."""
    assert course.waypoints
    path = course.waypoints
    arm = setup.arm
    deviation = setup.values["path_deviation"]
    contour = Contour.through(path, DEVIATION if deviation is None else deviation)
    start = tracker.start_of_a_plan()
    request = replace(PathRequest.along(contour), max_tilt=setup.max_tilt).starting_from(arm, start)
    plan = tracker.planner.plan(start, request.checked_moves())
    if plan.status != "reached":
        cause = likely_cause(arm, tracker, course.targets)
        hint = f"\nhint: {cause}" if cause else ""
        raise NoPlanError(f"{plan.status} {plan.message}{hint}")
    duration = plan.duration - plan.approach
    rate = checked_rate(setup.values["rate"], duration)
    times = np.arange(max(math.ceil(duration * rate), 2) + 1) / rate
    q = joints_at(plan, plan.approach + times)
    count = len(times)
    targets = contour.targets_at(parameters_at(plan, plan.approach + times))
    run = Run(q, np.zeros(count), np.zeros(count, np.int64), np.full(count, "reached"))
    trace = Trace.of(arm, times, targets, run, tracker.options.weights, start=course.start)
    run.error = np.maximum(trace.distances, 0.0 if trace.angles is None else TURN * trace.angles)
    return Outcome(tracker, trace, [], contour.deviation, plan)
