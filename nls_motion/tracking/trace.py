"""A run laid beside its path: what figures and result files show."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.files import new_csv
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import counted_axes, rotation_vectors
from nls_motion.progress import batches

BATCH = 20_000  # rows at a time, which keeps the memory small


class Effort(NamedTuple):
    """What a whole run has cost."""

    evaluations: int = 0  # of the residual
    seconds: float = 0.0


NOT_MEASURED = Effort()


@dataclass(frozen=True)
class Trace:
    """An axis whose weight is 0 has no error."""

    times: Array  # from `start`, since a stamp would leave too few digits for the rates
    targets: Array  # positions; where a target leaves z free, the tip's own
    tips: Array
    errors: Array  # target - tip
    angles: Array | None  # between the tool and the target, if that is a pose
    run: Run
    start: float = 0.0
    effort: Effort = NOT_MEASURED

    @classmethod
    def of(
        cls,
        arm: Arm,
        times: Array,
        targets: Array,
        run: Run,
        weights: Sequence[float] | None = None,
        **others: Any,
    ) -> Trace:
        tips = np.empty((len(times), 3))
        angles = np.empty(len(times))
        along, about = counted_axes(weights)
        for rows in batches("measuring", len(times), BATCH):
            poses = arm.structure.poses(run.q[rows])
            tips[rows] = poses[:, :3, 3]
            if targets.ndim == 3:
                turns = about * rotation_vectors(targets[rows], poses)
                angles[rows] = np.linalg.norm(turns, axis=1)
        if are_poses := targets.ndim == 3:
            targets = targets[:, :3, 3]
        places = np.hstack([targets, tips[:, targets.shape[1] :]])
        errors = np.where(along, places - tips, 0.0)
        return cls(times, places, tips, errors, angles if are_poses else None, run, **others)

    @cached_property
    def distances(self) -> Array:
        return np.linalg.norm(self.errors, axis=1)

    @property
    def reached(self) -> str:
        count = np.count_nonzero(self.run.status == "reached")
        return f"{count} of {len(self.times)}"

    def miss(self, rows: slice = slice(None), measure: Callable[[Array], Any] = np.max) -> str:
        turned = (
            "" if self.angles is None else f" and {np.degrees(measure(self.angles[rows])):.3g}°"
        )
        return f"{measure(self.distances[rows]):.3g} m{turned}"


def write_traces(path: str | Path, joint_names: list[str], traces: Mapping[str, Trace]) -> None:
    """With the traces of several solvers, the first column says which."""
    places = [f"{part}_{axis}" for part in ("target", "tip", "error") for axis in "xyz"]
    header = ["t", *places, "error", "iterations", "status", *joint_names]
    # Python formats up to 14 digits twice as quickly as all 17.
    line = "%r" + ",%.12g" * 6 + ",%.6g" * 4 + ",%d,%s" + ",%.14g" * len(joint_names) + "\r\n"
    several = len(traces) > 1
    with new_csv(path, ["solver", *header] if several else header) as file:
        for solver, trace in traces.items():
            label = f"{solver}," if several else ""
            run = trace.run
            columns = [trace.start + trace.times, *trace.targets.T, *trace.tips.T, *trace.errors.T]
            columns += [run.error, run.iterations, run.status, *run.q.T]
            for rows in batches("writing", len(trace.times), BATCH):
                cells = zip(*(column[rows].tolist() for column in columns), strict=True)
                file.write("".join([label + line % row for row in cells]))
