"""Each paper's motion experiment, and a true name for the form in which it is run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.scenarios import FORMS, TOLERANCE, scenario_tracker
from nls_motion.ik.problem import Problem, go_to, load_arm, load_task
from nls_motion.ik.results import Run
from nls_motion.ik.task import aim
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.progress import batches
from nls_motion.solvers.roots import solve
from nls_motion.tracking.trace import Trace

PAPERS_OWN = {
    "cgais": "as published",
    "isdfm": "as published",
    "midsl": "as published, with our guard on its search",
}
OUR_FORM = "in the Armijo form, which is our choice"
PROJECTION = {"shift": 0.2, "decrease": 0.08, "shrink": 0.2}  # sabiu2023's b, a and θ for tracking


class Experiment(NamedTuple):
    stem: str  # for its files
    title: str
    papers_own: bool
    arm: Arm
    trace: Trace


def experiments(scenario: str, solver: str) -> Iterator[Experiment]:
    arm = named_arm(SCENARIOS[scenario].arm)
    times = SCENARIOS[scenario].times()
    tracker, targets = scenario_tracker(
        scenario, solver=solver, tolerance=TOLERANCE, **FORMS["plain"]
    )
    stem = f"{scenario}-{solver}"
    title = f"{scenario}, {solver}"
    trace = Trace.of(arm, times, targets, tracker.follow(targets))
    yield Experiment(
        stem, f"{title} {PAPERS_OWN.get(solver, OUR_FORM)}", solver in PAPERS_OWN, arm, trace
    )
    if solver.startswith("sprp"):
        run = _by_projection(arm, np.array(STARTS[SCENARIOS[scenario].arm]), targets, solver)
        trace = Trace.of(arm, times, targets, run)
        yield Experiment(
            f"{stem}-projection", f"{title} in the projection form, as published", True, arm, trace
        )


def _by_projection(arm: Arm, q: Array, targets: Array, method: str) -> Run:
    """Each step finds a root of F = Jᵀe with `solve`, from the last answer."""
    problem = Problem()
    steps = []
    load_arm(problem, arm)
    load_task(problem.task, TOLERANCE, None)

    def gradient(x: Array) -> Array:
        go_to(problem, x.tolist())
        met = 2.0 * problem.point.cost <= TOLERANCE**2
        gradient = np.dot(problem.point.jacobian[: len(x)], problem.point.residual)
        return np.zeros_like(gradient) if met else gradient

    for rows in batches(f"{method}, projection form", len(targets), 1):
        aim(problem.task, problem.point, targets[rows][0].tolist())
        result = solve(gradient, q, method=method, tol=0.0, options=PROJECTION)
        gradient(q := result.x)
        status = "reached" if result.success else "not_converged"
        steps.append((q, math.sqrt(2.0 * problem.point.cost), result.iterations, status))
    return Run(*map(np.array, zip(*steps, strict=True)))
