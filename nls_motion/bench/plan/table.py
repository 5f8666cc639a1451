"""The rows of `bench plan`."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from nls_motion.bench.judge import Judge
from nls_motion.bench.plan.planners import PlanResult, ours, roboplan, run_apart, vamp
from nls_motion.bench.plan.problems import Suite
from nls_motion.progress import ProgressBar


def rows_for(suite: Suite) -> Iterator[dict[str, object]]:
    """roboplan takes only goals that are given as joints, and VAMP only the robots of a file."""
    by_joints = all(problem.target is None for problem in suite.problems)
    planners = [ours, roboplan] if by_joints and find_spec("roboplan") else [ours]
    if suite.robot and find_spec("vamp"):
        planners.append(vamp)
    for planner in planners:
        answers, memory = run_apart(planner, suite)
        times = [1e3 * answer.seconds for answer in answers]
        solved = [(path, duration) for _, path, duration in answers if path is not None]
        lengths = [np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path, _ in solved]
        yield {
            "problems": suite.name,
            "planner": planner.__name__,
            "solved": f"{len(solved)} of {len(answers)}",
            "median (ms)": np.nanmedian(times),
            "p95 (ms)": np.nanpercentile(times, 95),
            "length (rad)": np.median(lengths or np.nan),
            "duration (s)": np.median([duration for _, duration in solved] or np.nan),
            "touch a mesh": touching(suite, answers),
            "memory (MB)": memory,
        }


def touching(suite: Suite, answers: list[PlanResult]) -> int | str:
    """How many paths do, by coal."""
    if suite.arm.structure.description is None:
        return ""
    count = 0
    with ProgressBar("judging", len(answers), "paths") as bar:
        for problem, (_, path, _) in zip(suite.problems, answers, strict=True):
            judge = Judge(suite.arm, problem.obstacles, problem.attached)
            judge.move_others(suite.other_joints)
            if path is not None and any(map(judge.collides, path)):
                count += 1
            bar.update()
    return count
