"""The controls beside the scene, and the plots of the error and the iterations."""

from __future__ import annotations

import html
import math
from collections import deque
from collections.abc import Sequence
from threading import Event
from typing import Any

import numpy as np

from nls_motion import Step

CURVE, TARGET, STILL = "the curve", "the target", "only plans"  # what the arm follows
HISTORY = 500  # steps in the plots
STYLE = "margin: 0.5em 0.75em; min-height: 4.5em; font-size: 0.875em"
LEAST_ERROR = 1e-12
WORDS = {
    "reached": "on its target",
    "rate_limited": "on its way",
    "unreachable": "as near as it gets from this posture",
    "blocked": "a collision is in the way",
    "not_converged": "the iterations ran out",
}


class Panel:
    def __init__(self, gui: Any, solvers: Sequence[str], *, plain: bool, has_curve: bool) -> None:
        self.solver = gui.add_dropdown("Method", solvers)
        self.plain = gui.add_checkbox("Plain form", plain, hint="No preconditioner or prediction")
        self.follows = gui.add_dropdown("Follow", [CURVE, TARGET, STILL][0 if has_curve else 1 :])
        self.wants_a_plan = Event()
        gui.add_button("Plan").on_click(lambda _: self.wants_a_plan.set())
        self._status = gui.add_html("")
        self._history = deque[tuple[float, float, int]](maxlen=HISTORY)
        self._plots = [_plot(gui, "log₁₀ of the error"), _plot(gui, "Iterations")]

    def say(self, text: str) -> None:
        """The text may hold names from a user's URDF."""
        self._status.content = f'<p role="status" style="{STYLE}">{html.escape(text)}</p>'

    def record(self, time: float, step: Step) -> None:
        self._history.append((time, math.log10(max(step.error, LEAST_ERROR)), step.iterations))

    def update_plots(self) -> None:
        if self._history:
            times, *quantities = np.array(self._history).T
            for plot, values in zip(self._plots, quantities, strict=True):
                plot.data = times, values


def _plot(gui: Any, title: str) -> Any:
    return gui.add_uplot(
        (np.zeros(1), np.zeros(1)),
        ({"label": "time (s)"}, {"label": title, "stroke": "steelblue"}),
        title=title,
        scales={"x": {"time": False}},
        legend={"show": False},
        aspect=2.2,
    )
