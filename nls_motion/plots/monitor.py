"""The live monitor's figure."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.plots.output import literal, save
from nls_motion.plots.panels import (
    ARM_STYLE,
    LIMIT_STYLE,
    TARGET_STYLE,
    TIP_STYLE,
    Space,
    draw_errors,
    legend_below,
    set_log_range,
)
from nls_motion.plots.series import LEAST_ERROR


class MonitorFigure:
    """Draws in `window`, or off screen if that is None."""

    def __init__(self, arm: Arm, window: Figure | None) -> None:
        self.title = f"{arm.base} to {arm.tip}"
        self.tolerance = 1e-9  # until the tracker has said its own
        self._figure = figure = window or Figure(figsize=(10.0, 7.5))
        # An automatic layout would take most of each redraw, and jump about.
        figure.subplots_adjust(
            left=0.09, right=0.97, bottom=0.08, top=0.87, wspace=0.25, hspace=0.3
        )
        flat = is_planar(arm)
        self._axis_names = "xy" if flat else "xyz"
        self._whole = Space(figure, (2, 2, 1), "Arm", flat=flat)
        self._close = Space(figure, (2, 2, 2), "Path against target", flat=flat)
        self._paths = [
            (
                space,
                space.line(label="target", **TARGET_STYLE),
                space.line(label="tip", **TIP_STYLE),
            )
            for space in (self._whole, self._close)
        ]
        legend_below(self._close.axes)
        self._links = self._whole.line(**ARM_STYLE)
        self._tracking = figure.add_subplot(2, 2, 3)
        # A log scale, as it drops by ten orders once a velocity limit lets the arm catch up.
        command = figure.add_subplot(2, 2, 4, yscale="log")
        command.set(title="Command error: ‖target − FK(command)‖", xlabel="time (s)")
        command.set_ylabel("error (m)")
        command.grid(alpha=0.3)
        self._residual: Any = command.plot([], [], color="tab:purple", linewidth=1.0)[0]
        set_log_range(command, self.tolerance, self.tolerance)
        self._tolerance = command.axhline(self.tolerance, label="tolerance", **LIMIT_STYLE)
        legend_below(command)
        self._extent = np.zeros((1, 3))
        self._reach = arm.reach
        self._height = 0.0
        self._pressed_at = math.inf, math.inf

    def on_click(self, callback: Callable[[Array], None]) -> None:
        """Show the whole workspace, and report each click in it. A drag is not a click."""
        self._extent = 0.8 * self._reach * np.array([[-1.0, -1.0, 0.0], [1.0, 1.0, 0.0]])
        self._whole.axes.set_title("Arm: click to move the tool")

        def press(event: Any) -> None:
            self._pressed_at = event.x, event.y

        def release(event: Any) -> None:
            pixels = event.x, event.y
            if event.inaxes is self._whole.axes and math.dist(pixels, self._pressed_at) < 4.0:
                callback(self._whole.place_at(pixels, self._height))

        self._figure.canvas.mpl_connect("button_press_event", press)
        self._figure.canvas.mpl_connect("button_release_event", release)

    def show_obstacles(self, obstacles: list[Obstacle]) -> None:
        self._extent = np.vstack(
            [self._extent, *self._whole.draw_obstacles(obstacles, self._reach)]
        )

    @property
    def closed(self) -> bool:
        from matplotlib import pyplot

        return not pyplot.get_fignums()

    def update(
        self,
        skeleton: Array | None,
        desired: Array,
        actual: Array,
        tracking_error: Array,
        command_error: Array,
    ) -> None:
        """Each series has rows of time, x, y and z."""
        for space, target, tip in self._paths:
            space.move(target, desired[:, 1:])
            space.move(tip, actual[:, 1:])
        if len(actual):
            self._close.frame(np.vstack([desired, actual])[:, 1:])
        if skeleton is not None:
            self._whole.move(self._links, skeleton)
            self._height = skeleton[-1, 2]
            seen = np.vstack([self._extent, skeleton, actual[:, 1:]])
            self._extent = np.array([seen.min(axis=0), seen.max(axis=0)])  # only grows: no jitter
            self._whole.frame(self._extent)
        errors = dict(zip(self._axis_names, tracking_error.T[1:], strict=False))
        title = "Tracking error: target − FK(measured)"
        draw_errors(self._tracking, title, tracking_error[:, 0], errors)
        distances = np.maximum(
            np.linalg.norm(command_error[:, 1:], axis=1), LEAST_ERROR * self.tolerance
        )
        shown = np.append(distances, self.tolerance)
        set_log_range(self._residual.axes, shown.min(), shown.max())
        self._residual.set_data(command_error[:, 0], distances)
        self._residual.axes.set_xlim(self._tracking.get_xlim())
        self._tolerance.set_ydata([self.tolerance] * 2)
        result = "nothing is being tracked"
        if len(misses := 1e3 * np.linalg.norm(tracking_error[:, 1:], axis=1)):
            result = (
                f"tracking error: median {np.median(misses):.2g} mm, worst {misses.max():.3g} mm"
            )
        self._figure.suptitle(literal(f"{self.title}\n{result}"))

    def save(self, path: str | Path) -> None:
        save(self._figure, path)

    def show(self) -> None:
        """Redraw the window, unless it was closed."""
        if not self.closed:
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
