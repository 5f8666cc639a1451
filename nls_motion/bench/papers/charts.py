"""Charts that compare solvers."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nls_motion.bench.papers.profiles import Profile
from nls_motion.plots.output import new_figure, save


def profiles(path: str | Path, title: str, panels: Mapping[str, Profile]) -> None:
    """`panels` maps an axis label to the profile that is drawn over it."""
    figure = new_figure(11.0, 8.0)
    figure.suptitle(title)
    for place, (label, profile) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(2, 2, place)
        solved = np.concatenate([costs[np.isfinite(costs)] for costs in profile.values()])
        left, right = (solved.min(), 2.0 * solved.max()) if solved.size else (1.0, 2.0)
        for k, (name, costs) in enumerate(profile.items()):
            x = np.array([left, *np.sort(costs[np.isfinite(costs)]), right])
            share = np.minimum(np.arange(len(x)), len(x) - 2) / len(costs)
            axes.step(x, 100 * share, where="post", label=name, linestyle=("-", "--", ":")[k % 3])
        axes.set(
            xscale="log", xlim=(left, right), ylim=(0, 102), xlabel=label, ylabel="cases solved (%)"
        )
        axes.grid(alpha=0.3)
    axes.legend(loc="lower right", ncol=2, fontsize="small")
    save(figure, path)


def timings(path: str | Path, panels: Mapping[str, Mapping[str, float]], ours: str) -> None:
    """One panel of bars, in microseconds, for each workload. Names starting `ours` stand out."""
    figure = new_figure(12.0, 3.6 * ((len(panels) + 1) // 2))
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
        axes.set_xlim(0.5 * min(times.values()), 3.0 * max(times.values()))
        axes.tick_params(axis="y", labelsize="small")
    save(figure, path)
