"""The tracking scenarios, run by each method in each form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.timing import time_each
from nls_motion.kinematics.catalogue import default_start, named_arm
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.progress import progress
from nls_motion.tracking.tracker import Tracker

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


def compare(solvers: Sequence[str], scenarios: Iterable[str]) -> list[dict[str, object]]:
    rows = []
    runs = list(product(scenarios, solvers))
    with progress("tracking", len(runs), "runs") as bar:
        for scenario, solver in runs:
            bar.update()
            for form, options in FORMS.items():
                tracker, targets = scenario_tracker(
                    scenario, solver=solver, tolerance=1e-8, **options
                )
                steps, times = time_each(tracker.step, targets)
                rows.append(
                    {
                        "scenario": scenario,
                        "method": solver,
                        "form": form,
                        "median iterations": np.median([step.iterations for step in steps]),
                        "worst error (m)": max(step.error for step in steps),
                        "median step (µs)": np.median(times),
                    }
                )
    return rows
