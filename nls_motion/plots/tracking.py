"""Finished runs as figures, or as an animation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.files import replacing
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.plots import series
from nls_motion.plots.output import literal, new_figure, save
from nls_motion.plots.panels import (
    ARM_STYLE,
    ROUTE_STYLE,
    TARGET_STYLE,
    TIP_STYLE,
    Space,
    legend_below,
)
from nls_motion.progress import ProgressBar
from nls_motion.tracking.audit import joint_rates
from nls_motion.tracking.trace import Trace


class Subject(NamedTuple):
    """What a figure is about, besides its runs."""

    title: str
    arm: Arm
    tolerance: float
    obstacles: Sequence[Obstacle] = ()
    approach: Array | None = None  # the tool's planned way to the first target
    is_planned: bool = False  # whether the whole path is
    speed: float | None = None  # that was asked for on it


def draw_run(path: str | Path, subject: Subject, trace: Trace) -> None:
    """A miss adds the panels that explain it."""
    arm = subject.arm
    tolerance = subject.tolerance
    only = {"error": trace}
    panels: list[Callable[[Any], None]] = [
        partial(series.draw_residuals, traces=only, tolerance=tolerance),
        partial(series.draw_tool_speed, trace=trace, asked=subject.speed)
        if subject.is_planned
        else partial(series.draw_iterations, traces=only),
        partial(series.draw_joints, arm=arm, trace=trace),
    ]
    for rate in joint_rates(arm, trace.times, trace.run.q):
        if rate.values.size:
            panels.append(partial(series.draw_rate, arm=arm, trace=trace, rate=rate))
    if (trace.run.status != "reached").any():
        if trace.distances.max() > tolerance:
            names = "xy" if _is_flat(arm, trace) else "xyz"
            panels.append(
                partial(series.draw_axis_errors, trace=trace, names=names, tolerance=tolerance)
            )
        if trace.angles is not None and trace.angles.max() > tolerance:
            panels.append(partial(series.draw_angles, trace=trace))
        panels.append(partial(series.draw_status, trace=trace))
    _draw(path, subject, trace, panels)


def draw_as_the_papers(path: str | Path, subject: Subject, trace: Trace) -> None:
    errors = partial(series.draw_axis_errors, trace=trace, tolerance=subject.tolerance)
    _draw(path, subject, trace, [partial(errors, names=name) for name in "xy"])


def draw_comparison(path: str | Path, subject: Subject, traces: Mapping[str, Trace]) -> None:
    figure = new_figure(13.0, 4.2, subject.title)
    _draw_postures(figure, (1, 3, 1), subject, next(iter(traces.values())))
    series.draw_residuals(figure.add_subplot(1, 3, 2), traces, subject.tolerance)
    series.draw_iterations(axes := figure.add_subplot(1, 3, 3), traces)
    for line in axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5)).get_lines():
        line.set_linewidth(3.0)
    save(figure, path)


def animation(path: str | Path, subject: Subject, trace: Trace) -> None:
    """A GIF of at most 100 frames, in real time if the run is short enough."""
    figure = Figure(figsize=(5.5, 5.8))  # an automatic layout would take most of each frame's time
    figure.subplots_adjust(left=0.14, right=0.88, bottom=0.14, top=0.87)
    figure.suptitle(literal(subject.title), fontsize="medium", wrap=True)
    arm = subject.arm
    rows, postures = _postures(subject.arm, trace, 100)
    space = Space(figure, (1, 1, 1), "", flat=is_planar(arm))
    trail = _paths(space, trace)
    links = space.line(**ARM_STYLE)
    outlines = space.draw_obstacles(subject.obstacles, arm.reach)
    space.frame(np.vstack([*postures, trace.targets, *outlines]))
    writer = PillowWriter(fps=int(np.clip(len(rows) / np.ptp(trace.times), 10, 50)))
    bar = ProgressBar("animating", len(rows), "frames")
    with bar, replacing(path) as file, writer.saving(figure, file, dpi=80):
        for row, posture in zip(rows, postures, strict=True):
            space.move(links, posture)
            space.move(trail, _thinned(trace.tips[: row + 1]))
            space.axes.set_title(f"t = {series.clock(trace)[row]:.1f} s")
            writer.grab_frame()
            bar.update()


def _draw(
    path: str | Path, subject: Subject, trace: Trace, panels: Sequence[Callable[[Any], None]]
) -> None:
    """The arm and its path, and under them the panels, in two columns."""
    rows = (len(panels) + 3) // 2
    figure = new_figure(10.5, 1.2 + 3.2 * rows, subject.title)
    grid = figure.add_gridspec(rows, 2, height_ratios=[1.6] + [1.0] * (rows - 1))
    _draw_postures(figure, (grid[0],), subject, trace)
    space = Space(figure, (grid[1],), "Path against target", flat=_is_flat(subject.arm, trace))
    _paths(space, trace)
    space.frame(np.vstack([_thinned(trace.targets), _thinned(trace.tips)]))
    for place, panel in enumerate(panels, 2):
        panel(figure.add_subplot(grid[place]))
    save(figure, path)


def _draw_postures(figure: Figure, place: tuple[Any, ...], subject: Subject, trace: Trace) -> None:
    arm = subject.arm
    approach = subject.approach
    postures = _postures(arm, trace, 40)[1]
    tips = _thinned(trace.tips)
    space = Space(figure, place, "Arm poses", flat=is_planar(arm))
    for posture in postures:
        space.line(posture, color="0.35", alpha=0.35, linewidth=1.0, marker="o", markersize=2)
    space.line(tips, **TIP_STYLE)
    if approach is not None:
        space.line(approach, **ROUTE_STYLE, label="planned approach")
    outlines = space.draw_obstacles(subject.obstacles, arm.reach)
    if (trace.run.status == "unreachable").any():
        space.line(targets := _thinned(trace.targets), label="target", **TARGET_STYLE)
        outlines += [targets, space.draw_reach(np.array(arm.chain.origin[0][3]), arm.reach)]
    if space.axes.get_legend_handles_labels()[0]:
        legend_below(space.axes)
    space.frame(np.vstack([*postures, tips, *outlines, tips if approach is None else approach]))


def _is_flat(arm: Arm, trace: Trace) -> bool:
    return is_planar(arm) and not trace.errors[:, 2].any()


def _thinned(points: Array) -> Array:
    return points[series.extremes(*points.T)]


def _paths(space: Space, trace: Trace) -> Any:
    space.line(_thinned(trace.targets), label="target", **TARGET_STYLE)
    tip = space.line(_thinned(trace.tips), label="tip", **TIP_STYLE)
    legend_below(space.axes)
    return tip


def _postures(arm: Arm, trace: Trace, most: int) -> tuple[np.ndarray, list[Array]]:
    rows = np.unique(np.linspace(0, len(trace.times) - 1, most).astype(int))
    return rows, [skeleton(arm, q) for q in trace.run.q[rows]]
