"""The words and files that `nls-motion track` makes of its runs."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Mapping

import numpy as np

from nls_motion.bench.papers.scenarios import summary, verdict
from nls_motion.bench.tables import markdown
from nls_motion.cli.track.course import Course
from nls_motion.cli.track.runs import Outcome
from nls_motion.cli.track.setups import Setup
from nls_motion.planning.trajectory import joints_at
from nls_motion.plots.output import beside
from nls_motion.plots.tracking import Subject, animation, draw_comparison, draw_run
from nls_motion.tracking.audit import joint_rates, likely_cause, listed
from nls_motion.tracking.trace import write_traces

APPROACH_POINTS = 100


def report(
    arguments: Namespace, setup: Setup, course: Course, outcomes: Mapping[str, Outcome]
) -> None:
    traces = {solver: outcome.trace for solver, outcome in outcomes.items()}
    solver, first = next(iter(outcomes.items()))
    several = len(outcomes) > 1
    what = f"{course.name} on {setup.arm_name}, with {', '.join(outcomes)}"
    if arguments.plain:
        what += " in plain form"
    if several:
        result = verdict(traces)
        lines = _comparison(setup, course, outcomes)
    else:
        result = f"{first.trace.reached} steps reached; the worst error is {first.trace.miss()}"
        lines = _one_run(setup, course, solver, first)
    subject = _subject(f"{what}\n{result}", setup, course, first)

    write_traces(arguments.csv, setup.arm.joint_names, traces)
    print(*lines, sep="\n", flush=True)
    with beside(arguments.csv, arguments.figure):
        if several:
            draw_comparison(arguments.figure, subject, traces)
        else:
            draw_run(arguments.figure, subject, first.trace)
    if arguments.animation:
        with beside(arguments.csv, arguments.animation):
            animation(arguments.animation, subject, first.trace)


def _subject(title: str, setup: Setup, course: Course, outcome: Outcome) -> Subject:
    subject = Subject(title, setup.arm, outcome.tolerance, outcome.tracker.obstacles)
    if plan := outcome.plan:
        q = joints_at(plan, np.linspace(0.0, plan.approach, APPROACH_POINTS))
        subject = subject._replace(approach=setup.arm.forward(q)[:, :3, 3])
    if plan and course.waypoints:
        return subject._replace(is_planned=True, speed=course.waypoints.speed)
    return subject


def _one_run(setup: Setup, course: Course, solver: str, outcome: Outcome) -> Iterator[str]:
    arm = setup.arm
    trace = outcome.trace
    plan = outcome.plan
    yield f"{course.name}, {solver}: {trace.reached} steps reached"
    yield f"arm           {setup.described}"
    if plan:
        yield f"approach      planned, {plan.approach:.3g} s"
    yield f"error         median {trace.miss(measure=np.median)}, worst {trace.miss()}"
    if plan and course.waypoints:
        seconds = plan.duration - plan.approach
        yield f"path          planned, {seconds:.3g} s; {plan.message or 'as fast as was asked'}"
    else:
        iterations = trace.run.iterations
        yield f"iterations    median {np.median(iterations):g}, most {iterations.max()}"
    for rate in joint_rates(arm, trace.times, trace.run.q):
        yield f"{rate.name:<13} {rate.summary(arm.joint_names)}"
    lag = outcome.tracker.command.lag(trace.times[1] - trace.times[0])
    if lag and not (plan and course.waypoints):
        yield f"lag           {1e3 * lag:.3g} ms for the jerk limit; the node makes that up"
    yield from listed(outcome.findings)
    yield from _hint(setup, course, outcome)


def _comparison(setup: Setup, course: Course, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    first = next(iter(outcomes.values()))
    compiled = all(outcome.tracker.compiled for outcome in outcomes.values())
    yield f"{course.name}, to a tolerance of {first.tolerance:g}"
    yield f"arm: {setup.described}\n"
    yield markdown([{"solver": name, **summary(each.trace)} for name, each in outcomes.items()])
    yield "\nIterations, evaluations of the error, and time are the means for a step."
    if not compiled:
        yield "The times are those of uncompiled code; see `nls-motion compile`."
    for solver, outcome in outcomes.items():
        if findings := outcome.findings:
            more = f", and {len(findings) - 1} more" if len(findings) > 1 else ""
            yield f"{solver}: {findings[0]}{more}"
    yield from _hint(setup, course, first)


def _hint(setup: Setup, course: Course, outcome: Outcome) -> Iterator[str]:
    if outcome.findings and course.waypoints:
        planned = "--motion planned keeps to the path and slows down, or says why it cannot"
        yield f"hint: {likely_cause(setup.arm, outcome.tracker, course.targets) or planned}"
