"""Panels that show one quantity of a run over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.results import STATUSES
from nls_motion.kinematics.arm import Arm
from nls_motion.plots.output import literal
from nls_motion.plots.panels import LIMIT_STYLE, draw_errors, legend_below, set_log_range
from nls_motion.tracking.audit import Rate
from nls_motion.tracking.trace import Trace

EPOCH = 1e6  # seconds: a later start is a stamp, too long to label an axis with
MOST_POINTS = 4000  # in a line; more would only take time
LEAST_ERROR = 1e-4  # of the tolerance: the bottom of a logarithmic axis
STATUS_COLOURS = ("tab:green", "tab:orange", "tab:red", "tab:purple", "tab:brown")


def clock(trace: Trace) -> Array:
    return trace.times + (trace.start if trace.start < EPOCH else 0.0)


def extremes(*series: np.ndarray) -> np.ndarray:
    """Few enough rows to draw, among them each short stretch's highest and lowest."""
    count = len(series[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    width = -(-2 * count // MOST_POINTS)
    firsts = np.arange(0, count, width)
    stretches = [np.pad(each, (0, -count % width), "edge").reshape(-1, width) for each in series]
    rows = [firsts + pick(each, axis=1) for each in stretches for pick in (np.argmin, np.argmax)]
    return np.unique(np.concatenate([[0, count - 1], *rows]))


def draw_residuals(axes: Any, traces: Mapping[str, Trace], tolerance: float) -> None:
    floor = LEAST_ERROR * tolerance
    worst = max(each.run.error.max() for each in traces.values())
    for name, trace in traces.items():
        _plot(axes, trace, np.maximum(trace.run.error, floor), label=literal(name))
    axes.axhline(tolerance, label="tolerance", **LIMIT_STYLE)
    unit = "m" if trace.angles is None else "m and rad"
    least = min(max(each.run.error.min(), floor) for each in traces.values())
    set_log_range(axes, min(least, tolerance), max(worst, tolerance))
    _label(axes, trace, "Error, and tolerance (dashed)", f"‖target − FK(command)‖ ({unit})")


def draw_iterations(axes: Any, traces: Mapping[str, Trace]) -> None:
    for name, trace in traces.items():
        _plot(axes, trace, trace.run.iterations, label=literal(name), drawstyle="steps-mid")
    if max(each.run.iterations.max() for each in traces.values()) > 50:
        axes.set_yscale("symlog", linthresh=1.0, linscale=0.3)
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.locator_params("y", integer=True)
    axes.set_ylim(bottom=0)
    _label(axes, trace, "Iterations in each step", "iterations")


def draw_axis_errors(axes: Any, trace: Trace, names: str, tolerance: float) -> None:
    errors = {name: trace.errors[:, "xyz".index(name)] for name in names}
    kept = extremes(*errors.values())
    title = f"Error in {', '.join(names)}: target − FK(command)"
    shown = {name: error[kept] for name, error in errors.items()}
    draw_errors(axes, title, clock(trace)[kept], shown, tolerance)
    _label(axes, trace, title, axes.get_ylabel())


def draw_angles(axes: Any, trace: Trace) -> None:
    assert trace.angles is not None
    _plot(axes, trace, np.degrees(trace.angles), color="tab:purple")
    axes.set_ylim(0.0, 1.05 * np.degrees(trace.angles.max()))
    _label(axes, trace, "Error in orientation", "error (degrees)")


def draw_status(axes: Any, trace: Trace) -> None:
    bars = {"marker": "|", "markersize": 12, "linewidth": 12, "solid_capstyle": "butt"}
    for level, (status, colour) in enumerate(zip(STATUSES, STATUS_COLOURS, strict=True)):
        kept = extremes(now := trace.run.status == status)
        axes.plot(clock(trace)[kept], np.where(now[kept], level, np.nan), color=colour, **bars)
    axes.set(ylim=(len(STATUSES) - 0.5, -0.5), yticks=range(len(STATUSES)), yticklabels=STATUSES)
    _label(axes, trace, "Status", "")


def draw_joints(axes: Any, arm: Arm, trace: Trace) -> None:
    """Its legend is for the panels of their rates too."""
    for name, values in zip(arm.joint_names, trace.run.q.T, strict=True):
        _plot(axes, trace, values, label=literal(name))
    if any(arm.structure.slides):
        _label(axes, trace, "Joint positions", "position (rad or m)")
    else:
        _label(axes, trace, "Joint angles", "angle (rad)")
    if len(arm.joint_names) <= 10:
        legend_below(axes, 3)


def draw_rate(axes: Any, arm: Arm, trace: Trace, rate: Rate) -> None:
    """Each joint's limit is a dashed line in its colour."""
    for name, values, limit in zip(arm.joint_names, rate.values.T, rate.limits, strict=True):
        line = _plot(axes, trace, values, label=literal(name))
        if limit < np.inf:
            for level in (-limit, limit):
                axes.axhline(level, color=line.get_color(), linestyle="--", linewidth=0.8)
    unit = " or ".join(dict.fromkeys(rate.units))
    limits = "and limits (dashed)" if np.isfinite(rate.limits).any() else "(no limits)"
    _label(axes, trace, f"Joint {rate.name}s {limits}", f"{rate.name} ({unit})")


def draw_tool_speed(axes: Any, trace: Trace, asked: float | None) -> None:
    """Draw it over the distance, so that a corner shows where it is."""
    steps = np.linalg.norm(np.diff(trace.tips, axis=0), axis=1)
    kept = extremes(speeds := steps / np.diff(trace.times))
    axes.plot((np.cumsum(steps) - 0.5 * steps)[kept], speeds[kept], linewidth=1.0)
    if asked:
        axes.axhline(asked, zorder=1, **LIMIT_STYLE)
    title = "Tool speed along the path"
    if asked:
        title += ", and as asked (dashed)"
    axes.set(title=title, xlabel="distance (m)", ylabel="speed (m/s)", ylim=(0.0, None))
    axes.grid(alpha=0.3)


def _plot(axes: Any, trace: Trace, values: np.ndarray, **style: Any) -> Any:
    """The values are those of the last rows."""
    times = clock(trace)[len(trace.times) - len(values) :]
    kept = extremes(values)
    return axes.plot(times[kept], values[kept], linewidth=1.0, **style)[0]


def _label(axes: Any, trace: Trace, title: str, quantity: str) -> None:
    time = "time (s)" if trace.start < EPOCH else "time since the first waypoint (s)"
    axes.set(title=title, xlabel=time, ylabel=quantity)
    axes.grid(True, alpha=0.3)
