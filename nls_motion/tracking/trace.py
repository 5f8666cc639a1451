"""A run laid beside its path: what figures and result files show."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.files import as_text_cell
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import position_error


@dataclass(frozen=True)
class Trace:
    times: Array
    targets: Array  # positions; where a target leaves z free, the tip's own
    tips: Array
    run: Run

    @classmethod
    def of(cls, arm: Arm, times: Array, targets: Array, run: Run) -> Trace:
        tips, errors = np.empty((2, len(times), 3))
        for k, (q, target) in enumerate(zip(run.q, targets, strict=True)):
            pose = arm.forward(q)
            tips[k], errors[k] = pose[:3, 3], position_error(target, pose)
        return cls(times, tips + errors, tips, run)

    def write_csv(self, path: str | Path, joint_names: list[str]) -> None:
        places = [f"{part}_{axis}" for part in ("target", "tip", "error") for axis in "xyz"]
        header = ["t", *places, "error", "iterations", "status", *map(as_text_cell, joint_names)]
        run, errors = self.run, self.targets - self.tips
        numbers = np.column_stack([self.times, self.targets, self.tips, errors, run.error])
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            for row, iterations, status, q in zip(
                numbers, run.iterations, run.status, run.q, strict=True
            ):
                writer.writerow([*row.tolist(), iterations, status, *q.tolist()])
