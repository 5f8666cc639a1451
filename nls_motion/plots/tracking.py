"""A finished run as a figure that begins with the papers' four panels, or as an animation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm, skeleton, structure_of
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.plots.output import new_figure, save
from nls_motion.plots.panels import ARM_STYLE, TARGET_STYLE, TIP_STYLE, Space, draw_errors
from nls_motion.tracking.audit import Rate, joint_rates
from nls_motion.tracking.trace import Trace


def draw_run(path: str | Path, title: str, arm: Arm, trace: Trace, *, rates: bool = False) -> None:
    """With `rates`, a third row shows the joints' speeds and accelerations."""
    rows, flat = 3 if rates else 2, is_planar(arm)
    figure = new_figure(10.0, 11.0 if rates else 8.0)
    figure.suptitle(title.replace("$", r"\$"))  # a file name is not mathematics

    postures = _postures(arm, trace, 40)[1]
    space = Space(figure, (rows, 2, 1), "Arm poses", flat=flat)
    for posture in postures:
        space.line(posture, color="0.35", alpha=0.35, linewidth=1.0, marker="o", markersize=2)
    space.line(trace.tips, **TIP_STYLE)
    space.frame(np.vstack([*postures, trace.tips]))

    space = Space(figure, (rows, 2, 2), "Path against target", flat=flat)
    _paths(space, trace)
    space.frame(np.vstack([trace.targets, trace.tips]))

    errors = dict(zip("xyz", (trace.targets - trace.tips).T, strict=True))
    for place, names in ((3, "x"), (4, "y" if flat else "yz")):
        heading = f"Error in {' and '.join(names)}: target − FK(command)"
        draw_errors(
            figure.add_subplot(rows, 2, place), heading, trace.times, {n: errors[n] for n in names}
        )
    for place, rate in enumerate(joint_rates(arm, trace.times, trace.run.q) if rates else (), 5):
        _draw_rate(figure.add_subplot(rows, 2, place), arm, trace.times[rate.order :], rate)
    save(figure, path)


def _draw_rate(axes: Any, arm: Arm, times: Array, rate: Rate) -> None:
    """Each joint's limit is a dashed line in its colour."""
    for name, values, limit in zip(arm.joint_names, rate.values.T, rate.limits, strict=True):
        (line,) = axes.plot(times, values, label=name.replace("$", r"\$"), linewidth=1.0)
        for level in (-limit, limit) if limit < np.inf else ():
            axes.axhline(level, color=line.get_color(), linestyle="--", linewidth=0.8)
    slides = any(joint.slides for joint in structure_of(arm).joints)
    unit = ("rad or m" if slides else "rad") + ("/s", "/s²")[rate.order - 1]
    limits = "and limits (dashed)" if np.isfinite(rate.limits).any() else "(no limits)"
    axes.set(
        title=f"Joint {rate.name}s {limits}", xlabel="time (s)", ylabel=f"{rate.name} ({unit})"
    )
    axes.grid(alpha=0.3)
    if rate.order == 1 and len(arm.joint_names) <= 10:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=4, fontsize="small")


def animation(path: str | Path, arm: Arm, trace: Trace) -> None:
    """A GIF of at most 100 frames, in real time if the run is short enough."""
    figure = Figure(figsize=(5.5, 5.5))  # an automatic layout would take most of each frame's time
    figure.subplots_adjust(left=0.14, right=0.9, bottom=0.1, top=0.93)
    rows, postures = _postures(arm, trace, 100)
    space = Space(figure, (1, 1, 1), "", flat=is_planar(arm))
    trail, links = _paths(space, trace), space.line(**ARM_STYLE)
    space.frame(np.vstack([*postures, trace.targets]))
    writer = PillowWriter(fps=int(np.clip(len(rows) / np.ptp(trace.times), 10, 50)))
    with writer.saving(figure, path, dpi=80):
        for row, posture in zip(rows, postures, strict=True):
            space.move(links, posture)
            space.move(trail, trace.tips[: row + 1])
            space.axes.set_title(f"t = {trace.times[row]:.1f} s")
            writer.grab_frame()


def _paths(space: Space, trace: Trace) -> Any:
    space.line(trace.targets, label="target", **TARGET_STYLE)
    tip = space.line(trace.tips, label="tip", **TIP_STYLE)
    space.axes.legend(loc="upper left", ncol=2)
    return tip


def _postures(arm: Arm, trace: Trace, most: int) -> tuple[np.ndarray, list[Array]]:
    rows = np.unique(np.linspace(0, len(trace.times) - 1, most).astype(int))
    return rows, [skeleton(arm, q) for q in trace.run.q[rows]]
