"""A run laid beside its path: what figures and result files show."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.files import as_text_cell, replacing
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm, structure_of
from nls_motion.progress import batches

BATCH = 20_000  # rows at a time, which keeps the memory small


@dataclass(frozen=True)
class Trace:
    times: Array  # from `start`, since a stamp would leave too few digits for the rates
    targets: Array  # positions; where a target leaves z free, the tip's own
    tips: Array
    angles: Array | None  # between the tool and the target, if that is a pose
    run: Run
    start: float = 0.0

    @classmethod
    def of(cls, arm: Arm, times: Array, targets: Array, run: Run, start: float = 0.0) -> Trace:
        tips, angles = np.empty((len(times), 3)), np.empty(len(times))
        for rows in batches("measuring", len(times), BATCH):
            poses = structure_of(arm).poses(run.q[rows])
            tips[rows] = poses[:, :3, 3]
            if targets.ndim == 3:
                chords = np.linalg.norm((poses - targets[rows])[:, :3, :3], axis=(1, 2))
                angles[rows] = 2.0 * np.arcsin(np.minimum(chords / np.sqrt(8.0), 1.0))
        if targets.ndim == 3:
            return cls(times, targets[:, :3, 3], tips, angles, run, start)
        return cls(times, np.hstack([targets, tips[:, targets.shape[1] :]]), tips, None, run, start)

    @cached_property
    def distances(self) -> Array:
        return np.linalg.norm(self.targets - self.tips, axis=1)

    def miss(self, rows: slice = slice(None), measure: Callable[[Array], Any] = np.max) -> str:
        turned = (
            "" if self.angles is None else f" and {np.degrees(measure(self.angles[rows])):.3g}°"
        )
        return f"{measure(self.distances[rows]):.3g} m{turned}"

    def write_csv(self, path: str | Path, joint_names: list[str]) -> None:
        places = [f"{part}_{axis}" for part in ("target", "tip", "error") for axis in "xyz"]
        header = ["t", *places, "error", "iterations", "status", *map(as_text_cell, joint_names)]
        # Python formats up to 14 digits twice as quickly as all 17.
        line = "%r" + ",%.12g" * 6 + ",%.6g" * 4 + ",%d,%s" + ",%.14g" * len(joint_names) + "\r\n"
        run, errors = self.run, self.targets - self.tips
        columns = [self.start + self.times, *self.targets.T, *self.tips.T, *errors.T, run.error]
        columns += [run.iterations, run.status, *run.q.T]
        with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerow(header)
            for rows in batches("writing", len(self.times), BATCH):
                cells = zip(*(column[rows].tolist() for column in columns), strict=True)
                file.write("".join(map(line.__mod__, cells)))
