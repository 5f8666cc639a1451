"""Runs each case over many seeds on several arms, and sums each score up in a row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.random import Generator

from nls_motion.bench.motion import contact, free, goals
from nls_motion.bench.motion.measures import Scores
from nls_motion.bench.motion.robots import WITH_SHAPES, Robot, robot
from nls_motion.progress import batches

Case = Callable[[Robot, Generator], Scores]

CASES: dict[str, Case] = {
    case.__name__.replace("_", "-"): case for case in (*free.CASES, *goals.CASES, *contact.CASES)
}
ACCELERATIONS = (4.0, 10.0)  # rad/s², by turns


def trial(case: str, name: str, seed: int) -> Scores:
    """One run, which its three arguments repeat exactly."""
    rng = np.random.default_rng([seed, *name.encode()])
    acceleration = ACCELERATIONS[seed % len(ACCELERATIONS)]
    model = robot(name, acceleration, collisions=CASES[case] not in free.CASES)
    return CASES[case](model, rng)


def score(case: str, robots: Sequence[str], seeds: range) -> dict[str, list[float]]:
    """Every value of each of the case's scores. For all of them, less is better."""
    if CASES[case] in contact.CASES:
        robots = [name for name in robots if name in WITH_SHAPES]
    runs = [(name, seed) for name in robots for seed in seeds]
    values = defaultdict(list)
    for rows in batches(case, len(runs), 10):
        for name, seed in runs[rows]:
            for measure, value in trial(case, name, seed):
                values[measure].append(float(value))
    return values


def scorecard(robots: Sequence[str], seeds: range) -> Iterator[dict[str, object]]:
    for case in CASES:
        for measure, values in score(case, robots, seeds).items():
            median, p95, worst = np.percentile(values, (50, 95, 100)).tolist()
            summary = {"mean": float(np.mean(values)), "median": median, "p95": p95, "worst": worst}
            yield {"case": case, "score": measure, "runs": len(values), **summary}
