"""The chart of performance and data profiles."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nls_motion.bench.papers.profiles import Profile
from nls_motion.plots.output import new_figure, save
from nls_motion.plots.panels import label_log_axis


def profiles(path: str | Path, title: str, panels: Mapping[str, Profile], notes: list[str]) -> None:
    """`panels` maps an axis label to the profile that is drawn over it. `notes` go below."""
    figure = new_figure(11.0, 8.0 + 0.2 * len(notes), title)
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
        label_log_axis(axes.xaxis, right / left)
        axes.grid(alpha=0.3)
        if place == 2:
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0))
    if notes:
        figure.supxlabel("\n".join(notes), x=0.02, ha="left", fontsize="small")
    save(figure, path)
