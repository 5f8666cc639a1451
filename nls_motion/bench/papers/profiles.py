"""Performance profiles (Dolan and Moré, 2002) and data profiles (Moré and Wild, 2009).

A profile holds each method's cost on each case, infinite for a failure. Its curve is the
share of cases whose cost is at most x, so failures keep it below 100% for good.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.records import Record

Profile = dict[str, Array]


def performance_profile(records: Sequence[Record], measure: str) -> Profile:
    """Each cost as a multiple of the best method's on that case."""
    least = 1e-9 if measure == "seconds" else 1  # a start on the root takes no iteration
    costs = _costs(records, lambda record: max(getattr(record, measure), least))
    best = np.min(list(costs.values()), axis=0)
    return {method: cost / np.where(np.isfinite(best), best, 1.0) for method, cost in costs.items()}


def data_profile(records: Sequence[Record]) -> Profile:
    """Each cost in simplex gradients: the n + 1 evaluations of one finite-difference Jacobian."""
    return _costs(records, lambda record: record.evaluations / (record.n + 1))


def wins(records: Sequence[Record], measure: str) -> dict[str, float]:
    """The share of cases on which each method is best, ties included."""
    profile = performance_profile(records, measure)
    return {method: float(np.mean(ratios <= 1.0)) for method, ratios in profile.items()}


def summary(records: Sequence[Record]) -> list[dict[str, object]]:
    """A row for each method. Medians count a failure as infinite."""
    evaluations = _costs(records, lambda record: record.evaluations)
    measures = ("iterations", "evaluations", "seconds") if len(evaluations) > 1 else ()
    shares = {measure: wins(records, measure) for measure in measures}
    return [
        {
            "method": method,
            "solved %": 100 * np.isfinite(costs).mean(),
            "median evaluations": np.sort(costs)[len(costs) // 2],
            **{f"best in {measure} %": 100 * shares[measure][method] for measure in measures},
        }
        for method, costs in evaluations.items()
    ]


def _costs(records: Sequence[Record], cost: Callable[[Record], float]) -> Profile:
    by_method: dict[str, list[float]] = {}
    for record in sorted(
        records, key=lambda record: (record.problem, record.start, record.n, record.tol)
    ):
        by_method.setdefault(record.method, []).append(cost(record) if record.solved else np.inf)
    return {method: np.array(costs, dtype=float) for method, costs in by_method.items()}
