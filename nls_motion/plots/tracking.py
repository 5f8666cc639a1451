"""A finished run as a figure that begins with the papers' four panels, or as an animation."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.files import replacing
from nls_motion.ik.results import STATUSES
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.plots.output import new_figure, save
from nls_motion.plots.panels import (
    ARM_STYLE,
    ROUTE_STYLE,
    TARGET_STYLE,
    TIP_STYLE,
    Space,
    draw_errors,
    readable_unit,
)
from nls_motion.progress import progress
from nls_motion.tracking.audit import Rate, joint_rates
from nls_motion.tracking.trace import Trace

EPOCH = 1e6  # seconds: a later start is a stamp, too long to label an axis with
MOST_POINTS = 4000  # in a line; more would only take time
STATUS_COLOURS = ("tab:green", "tab:orange", "tab:red", "tab:purple", "tab:brown")


def draw_run(
    path: str | Path,
    title: str,
    arm: Arm,
    trace: Trace,
    obstacles: Sequence[Obstacle] = (),
    *,
    whole: bool = False,
    approach: Array | None = None,
) -> None:
    """The `whole` figure adds the orientation, the status, and the joints' rates.

    `approach` is the tool's planned way to the first target.
    """
    errors = dict(zip("xyz", (trace.targets - trace.tips).T, strict=True))
    rows, flat = 4 if whole else 2, is_planar(arm) and not errors["z"].any()
    figure = new_figure(10.0, 13.0 if whole else 8.0)
    figure.suptitle(title.replace("$", r"\$"))  # a file name is not mathematics

    postures, tips = _postures(arm, trace, 40)[1], _thinned(trace.tips)
    space = Space(figure, (rows, 2, 1), "Arm poses", flat=is_planar(arm))
    for posture in postures:
        space.line(posture, color="0.35", alpha=0.35, linewidth=1.0, marker="o", markersize=2)
    space.line(tips, **TIP_STYLE)
    if approach is not None:
        space.line(approach, **ROUTE_STYLE, label="planned approach")
        space.axes.legend(loc="upper left")
    outlines = space.draw_obstacles(obstacles, arm.reach)
    space.frame(np.vstack([*postures, tips, *outlines, tips if approach is None else approach]))

    space = Space(figure, (rows, 2, 2), "Path against target", flat=flat)
    _paths(space, trace)
    space.frame(np.vstack([_thinned(trace.targets), tips]))

    panels = [figure.add_subplot(rows, 2, place) for place in range(3, 2 * rows + 1)]
    for axes, names in zip(panels, ("x", "y" if flat else "yz"), strict=False):
        heading = f"Error in {' and '.join(names)}: target − FK(command)"
        kept = _extremes(*(errors[name] for name in names))
        draw_errors(
            axes, heading, _clock(trace)[kept], {name: errors[name][kept] for name in names}
        )
    if whole:
        _draw_miss(panels[2], trace)
        _draw_status(panels[3], trace)
        for axes, rate in zip(panels[4:], joint_rates(arm, trace.times, trace.run.q), strict=True):
            _draw_rate(axes, arm, _clock(trace)[rate.order :], rate)
    for axes in panels:
        axes.set_xlabel("time (s)" if trace.start < EPOCH else "time since the first waypoint (s)")
    save(figure, path)


def _draw_miss(axes: Any, trace: Trace) -> None:
    if trace.angles is None:
        factor, unit = readable_unit(trace.distances.max())
        title, values = (
            "Distance from the target, which has no orientation",
            factor * trace.distances,
        )
    else:
        title, unit, values = "Error in orientation", "degrees", np.degrees(trace.angles)
    kept = _extremes(values)
    axes.plot(_clock(trace)[kept], values[kept], color="tab:purple", linewidth=1.0)
    axes.set(title=title, ylabel=f"error ({unit})")
    axes.set_ylim(0.0, 1.05 * values.max() or 1.0)
    axes.grid(alpha=0.3)


def _draw_status(axes: Any, trace: Trace) -> None:
    for level, (status, colour) in enumerate(zip(STATUSES, STATUS_COLOURS, strict=True)):
        now = trace.run.status == status
        kept = _extremes(now)
        levels = np.where(now[kept], level, np.nan)
        axes.plot(
            _clock(trace)[kept],
            levels,
            color=colour,
            marker="|",
            markersize=12,
            linewidth=12,
            solid_capstyle="butt",
        )
    axes.set(
        title="Status",
        ylim=(len(STATUSES) - 0.5, -0.5),
        yticks=range(len(STATUSES)),
        yticklabels=STATUSES,
    )
    axes.grid(alpha=0.3)


def _clock(trace: Trace) -> Array:
    return trace.times + (trace.start if trace.start < EPOCH else 0.0)


def _thinned(points: Array) -> Array:
    return points[_extremes(*points.T)]


def _extremes(*series: np.ndarray) -> np.ndarray:
    """Few enough rows to draw, among them each short stretch's highest and lowest."""
    count = len(series[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    width = -(-2 * count // MOST_POINTS)
    firsts = np.arange(0, count, width)
    stretches = [np.pad(each, (0, -count % width), "edge").reshape(-1, width) for each in series]
    rows = [firsts + pick(each, axis=1) for each in stretches for pick in (np.argmin, np.argmax)]
    return np.unique(np.concatenate([[0, count - 1], *rows]))


def _draw_rate(axes: Any, arm: Arm, times: Array, rate: Rate) -> None:
    """Each joint's limit is a dashed line in its colour."""
    for name, values, limit in zip(arm.joint_names, rate.values.T, rate.limits, strict=True):
        kept = _extremes(values)
        (line,) = axes.plot(
            times[kept], values[kept], label=name.replace("$", r"\$"), linewidth=1.0
        )
        for level in (-limit, limit) if limit < np.inf else ():
            axes.axhline(level, color=line.get_color(), linestyle="--", linewidth=0.8)
    unit = " or ".join(dict.fromkeys(rate.units))
    limits = "and limits (dashed)" if np.isfinite(rate.limits).any() else "(no limits)"
    axes.set(title=f"Joint {rate.name}s {limits}", ylabel=f"{rate.name} ({unit})")
    axes.grid(alpha=0.3)
    if rate.order == 1 and len(arm.joint_names) <= 10:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=4, fontsize="small")


def animation(path: str | Path, arm: Arm, trace: Trace, obstacles: Sequence[Obstacle] = ()) -> None:
    """A GIF of at most 100 frames, in real time if the run is short enough."""
    figure = Figure(figsize=(5.5, 5.5))  # an automatic layout would take most of each frame's time
    figure.subplots_adjust(left=0.14, right=0.9, bottom=0.1, top=0.93)
    rows, postures = _postures(arm, trace, 100)
    space = Space(figure, (1, 1, 1), "", flat=is_planar(arm))
    trail, links = _paths(space, trace), space.line(**ARM_STYLE)
    space.frame(np.vstack([*postures, trace.targets, *space.draw_obstacles(obstacles, arm.reach)]))
    writer = PillowWriter(fps=int(np.clip(len(rows) / np.ptp(trace.times), 10, 50)))
    bar = progress("animating", len(rows), "frames")
    with bar, replacing(path) as partial, writer.saving(figure, partial, dpi=80):
        for row, posture in zip(rows, postures, strict=True):
            space.move(links, posture)
            space.move(trail, _thinned(trace.tips[: row + 1]))
            space.axes.set_title(f"t = {_clock(trace)[row]:.1f} s")
            writer.grab_frame()
            bar.update()


def _paths(space: Space, trace: Trace) -> Any:
    space.line(_thinned(trace.targets), label="target", **TARGET_STYLE)
    tip = space.line(_thinned(trace.tips), label="tip", **TIP_STYLE)
    space.axes.legend(loc="upper left", ncol=2)
    return tip


def _postures(arm: Arm, trace: Trace, most: int) -> tuple[np.ndarray, list[Array]]:
    rows = np.unique(np.linspace(0, len(trace.times) - 1, most).astype(int))
    return rows, [skeleton(arm, q) for q in trace.run.q[rows]]
