"""The chart of time by library and workload."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from nls_motion.plots.output import new_figure, save

TITLE = "Inverse kinematics from Python: nls_motion (blue) beside other libraries; less is better"


def timings(path: str | Path, panels: Mapping[str, Mapping[str, float]], ours: str) -> None:
    """One panel of bars, in microseconds, for each workload. Names starting `ours` stand out."""
    figure = new_figure(12.0, 3.6 * ((len(panels) + 1) // 2), TITLE)
    for place, (title, times) in enumerate(panels.items(), 1):
        axes = figure.add_subplot((len(panels) + 1) // 2, 2, place)
        names = sorted(times, key=lambda name: -times[name])
        colours = ["tab:blue" if name.startswith(ours) else "0.6" for name in names]
        bars = axes.barh(names, [times[name] for name in names], color=colours, log=True)
        axes.bar_label(
            bars,
            [f"{times[n]:.3g}" if times[n] < 1e3 else f"{times[n]:.0f}" for n in names],
            padding=3,
            fontsize="small",
        )
        axes.set(title=title, xlabel="time for one target (µs)")
        axes.set_xlim(0.5 * min(times.values()), 6.0 * max(times.values()))
        axes.tick_params(axis="y", labelsize="small")
    save(figure, path)
