"""Finds the stretches of a path that an arm cannot follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm


@dataclass(frozen=True, order=True)
class Finding:
    start: float
    end: float
    what: str


def audit(arm: Arm, times: Array, run: Run) -> list[Finding]:
    """`run` must have been solved without velocity limits, so that it shows what is needed."""
    findings = []
    names = np.array(arm.joint_names)
    for status in ("unreachable", "not_converged"):
        for rows in _stretches(run.status == status):
            what = f"{status}, off by up to {run.error[rows].max():.3g}"
            at_limit = ((run.q[rows] <= arm.lower) | (run.q[rows] >= arm.upper)).any(axis=0)
            if at_limit.any():
                what += f"; at its position limit: {', '.join(names[at_limit])}"
            findings.append(Finding(times[rows][0], times[rows][-1], what))

    speeds = np.abs(np.diff(run.q, axis=0)) / np.diff(times)[:, None]
    for name, speed, limit in zip(names, speeds.T, arm.max_velocity, strict=True):
        for rows in _stretches(speed > limit * (1.0 + 1e-9)):
            what = (
                f"{name} needs a speed of {speed[rows].max():.3g}; its velocity limit is {limit:g}"
            )
            findings.append(Finding(times[rows.start], times[rows.stop], what))
    return sorted(findings)


def _stretches(flags: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])
