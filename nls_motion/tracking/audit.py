"""Finds the stretches of a path that an arm cannot follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm

SLACK = 1.0 + 1e-4  # on a limit, for the noise that the solver's tolerance leaves in a rate


@dataclass(frozen=True, order=True)
class Finding:
    start: float
    end: float
    what: str


@dataclass(frozen=True)
class Rate:
    """The joints' first or second differences. Row k ends at times[k + order]."""

    name: str
    limit_name: str
    order: int
    values: Array
    limits: Array

    @property
    def phrase(self) -> str:
        return f"{'an' if self.name[0] == 'a' else 'a'} {self.name}"

    def summary(self, joint_names: list[str]) -> str:
        """The joint that comes nearest to its limit, or else the one with the highest peak."""
        peaks = np.abs(self.values).max(axis=0, initial=0.0)
        i = int(np.argmax(peaks / self.limits if np.isfinite(self.limits).any() else peaks))
        limit = f"its limit is {self.limits[i]:g}" if self.limits[i] < np.inf else "it has no limit"
        return f"{joint_names[i]} peaks at {peaks[i]:.3g}; {limit}"


def joint_rates(arm: Arm, times: Array, q: Array) -> tuple[Rate, Rate]:
    dt = np.diff(times)[:, None]
    velocity = np.diff(q, axis=0) / dt
    return (
        Rate("speed", "velocity", 1, velocity, arm.max_velocity),
        Rate(
            "acceleration",
            "acceleration",
            2,
            np.diff(velocity, axis=0) / dt[1:],
            arm.max_acceleration,
        ),
    )


def audit(arm: Arm, times: Array, run: Run, max_tool_speed: float | None = None) -> list[Finding]:
    """`run` must have been solved without motion limits, so that it shows what is needed."""
    findings = []
    names = np.array(arm.joint_names)
    for status in ("unreachable", "not_converged"):
        for rows in _stretches(run.status == status):
            what = f"{status}, off by up to {run.error[rows].max():.3g}"
            at_limit = ((run.q[rows] <= arm.lower) | (run.q[rows] >= arm.upper)).any(axis=0)
            if at_limit.any():
                what += f"; at its position limit: {', '.join(names[at_limit])}"
            findings.append(Finding(times[rows][0], times[rows][-1], what))

    for rate in joint_rates(arm, times, run.q):
        for name, values, limit in zip(names, np.abs(rate.values).T, rate.limits, strict=True):
            for rows in _stretches(values > limit * SLACK):
                what = f"{name} needs {rate.phrase} of {values[rows].max():.3g}; "
                what += f"its {rate.limit_name} limit is {limit:g}"
                findings.append(Finding(times[rows.start], times[rows.stop + rate.order - 1], what))

    if max_tool_speed is not None:
        places = np.array([arm.forward(q)[:3, 3] for q in run.q])
        speeds = np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(times)
        for rows in _stretches(speeds > max_tool_speed * SLACK):
            what = f"the tool needs {speeds[rows].max():.3g} m/s; its limit is {max_tool_speed:g}"
            findings.append(Finding(times[rows.start], times[rows.stop], what))
    return sorted(findings)


def lapses(times: Array, run: Run) -> list[Finding]:
    """Where a run with motion limits fell behind, such as on a path that starts at speed."""
    what = "falls behind by up to {:.3g}, within its motion limits"
    return [
        Finding(times[rows][0], times[rows][-1], what.format(run.error[rows].max()))
        for rows in _stretches(run.status == "rate_limited")
    ]


def _stretches(flags: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])
