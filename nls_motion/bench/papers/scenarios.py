"""The tracking scenarios, run by each method in each form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import product
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.timing import time_each
from nls_motion.kinematics.catalogue import default_start, named_arm
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.tracking.audit import traced
from nls_motion.tracking.trace import Trace
from nls_motion.tracking.tracker import Tracker

TOLERANCE = 1e-8  # metres; the papers state none
Traces = dict[str, dict[str, Trace]]
FORMS: dict[str, dict[str, Any]] = {
    "plain": {"precondition": False, "predict": False},
    "preconditioned": {"predict": False},
    "predicted": {},
}


def scenario_tracker(name: str, **options: Any) -> tuple[Tracker, Array]:
    """A tracker at the scenario's start, and the targets."""
    scenario = SCENARIOS[name]
    arm = named_arm(scenario.arm)
    tracker = Tracker(arm, q0=default_start(arm, scenario.arm), **options)
    return tracker, scenario.curve.at(scenario.times())


def compare(solvers: Sequence[str], scenario: str) -> tuple[list[dict[str, object]], Traces]:
    """A row for each method and form; and each form's traces."""
    rows = []
    traces = {form: dict[str, Trace]() for form in FORMS}
    for solver, (form, options) in product(solvers, FORMS.items()):
        tracker, targets = scenario_tracker(scenario, solver=solver, tolerance=TOLERANCE, **options)
        trace = traced(tracker, copy(tracker), SCENARIOS[scenario].times(), targets, None)
        traces[form][solver] = trace
        rows.append(
            {
                "scenario": scenario,
                "method": solver,
                "form": form,
                "median iterations": np.median(trace.run.iterations),
                "worst error (m)": trace.run.error.max(),
                "median step (µs)": np.median(time_each(tracker.step, targets)[1]),
            }
        )
    return rows, traces


def summary(trace: Trace) -> dict[str, object]:
    run = trace.run
    steps = len(trace.times)
    return {
        "reached": trace.reached,
        "worst error": run.error.max(),
        "median error": np.median(run.error),
        "iterations": run.iterations.mean(),
        "evaluations": trace.effort.evaluations / steps,
        "time (µs)": 1e6 * trace.effort.seconds / steps,
    }


def verdict(traces: Mapping[str, Trace]) -> str:
    """A comparison in one line."""
    missed = [name for name, trace in traces.items() if (trace.run.status != "reached").any()]
    best = min(traces, key=lambda name: traces[name].effort.evaluations)
    who = f"{', '.join(missed)} missed some steps" if missed else "every step was reached"
    return f"{who}; {best} took the fewest evaluations"
