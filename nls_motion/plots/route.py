"""The figure of a planned move."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.plots.output import literal, new_figure, save
from nls_motion.plots.panels import ARM_STYLE, ROUTE_STYLE, Space, legend_below

POSTURES = 14  # that are drawn between the two ends


def draw_route(
    path: str | Path, title: str, arm: Arm, times: Array, q: Array, obstacles: Sequence[Obstacle]
) -> None:
    figure = new_figure(14.0, 4.8, title)
    space = Space(figure, (1, 3, 1), "The arm, and its tool's route", flat=is_planar(arm))
    postures = [skeleton(arm, each) for each in q[np.linspace(0, len(q) - 1, POSTURES).astype(int)]]
    for posture in postures[1:-1]:
        space.line(posture, color="0.35", alpha=0.3, linewidth=1.0)
    space.line(postures[0], **{**ARM_STYLE, "color": "0.6"}, label="start")
    space.line(postures[-1], **ARM_STYLE, label="goal")
    space.line(tips := arm.structure.poses(q)[:, :3, 3], **ROUTE_STYLE)
    space.frame(np.vstack([*postures, tips, *space.draw_obstacles(obstacles, arm.reach)]))
    legend_below(space.axes)

    unit = "rad or m" if any(arm.structure.slides) else "rad"
    positions, speeds = (figure.add_subplot(1, 3, place) for place in (2, 3))
    positions.plot(times, q)
    positions.set(title="Joint positions", ylabel=unit, xlabel="time (s)")
    speeds.plot(0.5 * (times[1:] + times[:-1]), np.diff(q, axis=0) / np.diff(times)[:, None])
    speeds.set(title="Joint velocities", ylabel=f"{unit} a second", xlabel="time (s)")
    speeds.legend(
        list(map(literal, arm.joint_names)),
        fontsize="small",
        loc="center left",
        bbox_to_anchor=(1.0, 0.5),
    )
    for axes in (positions, speeds):
        axes.grid(alpha=0.3)
    save(figure, path)
