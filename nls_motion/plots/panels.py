"""Panels that the report and the live monitor both draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle, is_floor, solid_of

TARGET_STYLE: dict[str, Any] = {"color": "tab:orange", "linewidth": 3.0, "alpha": 0.6}
TIP_STYLE: dict[str, Any] = {"color": "tab:blue", "linewidth": 1.0}
ROUTE_STYLE: dict[str, Any] = {"color": "tab:green", "linewidth": 2.0}
LIMIT_STYLE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
LABEL_POINTS = 26  # that the ticks and the label under an axis take
MARGIN, MOST_TICKS = 0.05, 6  # on a logarithmic axis: decades beyond the data, and intervals
OBSTACLE = "tab:red"
MOST_TRIANGLES = 1000  # of a mesh, that are drawn
ARM_STYLE: dict[str, Any] = {"color": "0.25", "marker": "o", "markersize": 5, "linewidth": 2.5}


class Space:
    """A panel in metres with equal axes: flat for a planar arm, else in perspective."""

    def __init__(self, figure: Figure, place: tuple[Any, ...], title: str, *, flat: bool) -> None:
        self._dimensions = 2 if flat else 3
        self._obstacles: list[Any] = []
        self.axes = cast(Any, figure.add_subplot(*place, projection=None if flat else "3d"))
        self.axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
        if flat:
            self.axes.set_aspect("equal")
            self.axes.grid(alpha=0.3)
        else:
            self.axes.set_zlabel("z (m)")
            # An automatic layout leaves no room for its labels.
            self.axes.set_box_aspect((1, 1, 1), zoom=0.85 if figure.get_constrained_layout() else 1)
            self.axes.tick_params(labelsize="small", pad=0)

    def line(self, points: Array | None = None, **style: Any) -> Any:
        (line,) = self.axes.plot(*[[]] * self._dimensions, **style)
        if points is not None:
            self.move(line, points)
        return line

    def draw_obstacles(self, obstacles: Sequence[Obstacle], reach: float) -> list[Array]:
        """Draw them in place of the last.

        Return the outlines of those that the view should take in.
        """
        while self._obstacles:
            self._obstacles.pop().remove()
        flat = self._dimensions == 2
        outlines = [
            _outline(obstacle, reach, axis)
            for obstacle in obstacles
            for axis in range(1 if flat else 3)
            if not ((is_floor(obstacle) and (flat or axis)) or solid_of(obstacle, reach).mesh)
        ]
        for obstacle in obstacles:
            if (edges := solid_of(obstacle, reach).edges(MOST_TRIANGLES)) is not None:
                self._obstacles.append(self.line(edges, color=OBSTACLE, linewidth=0.4, alpha=0.5))
        for outline in outlines:
            if flat:
                self._obstacles += self.axes.fill(*outline.T[:2], color=OBSTACLE, alpha=0.4)
            else:
                self._obstacles.append(self.line(outline, color=OBSTACLE, linewidth=1.0))
        return [outline for outline in outlines if np.abs(outline).max() < 1.5 * reach]

    def draw_reach(self, center: Array, reach: float) -> Array:
        """Draw how far the links stretch, in the horizontal plane. Return that circle."""
        angles = np.linspace(0.0, 2.0 * np.pi, 145)
        circle = center + reach * np.column_stack([np.cos(angles), np.sin(angles), 0.0 * angles])
        self.line(circle, label="reach", **LIMIT_STYLE)
        return circle

    def move(self, line: Any, points: Array) -> None:
        (line.set_data if self._dimensions == 2 else line.set_data_3d)(
            *points.T[: self._dimensions]
        )

    def place_at(self, pixels: tuple[float, float], height: float) -> Array:
        """The point at that height which is drawn at these pixels."""
        u, v = self.axes.transData.inverted().transform(pixels)
        if self._dimensions == 2:
            return np.array([u, v, height])
        projection = self.axes.get_proj()
        rows = projection[:2] - np.outer((u, v), projection[3])
        x, y = np.linalg.lstsq(rows[:, :2], -rows[:, 2:] @ (height, 1.0), rcond=None)[0]
        return np.array([x, y, height])

    def frame(self, points: Array) -> None:
        """Show a square, or a cube, around the points."""
        low, high = points.min(axis=0), points.max(axis=0)
        half = max(0.66 * float(np.max((high - low)[: self._dimensions])), 1e-3)
        for name, center in zip("xyz"[: self._dimensions], (low + high) / 2, strict=False):
            self.axes.set(**{f"{name}lim": (center - half, center + half)})
            if self._dimensions == 3:  # labels at the ends would meet those of the next axis
                ticks = np.array(
                    MaxNLocator(4, steps=[1, 2, 5]).tick_values(center - half, center + half)
                )
                self.axes.set(**{f"{name}ticks": ticks[np.abs(ticks - center) < 0.85 * half]})


def _outline(obstacle: Obstacle, reach: float, axis: int) -> Array:
    """Its silhouette, seen along z, x or y."""
    shape = solid_of(obstacle, 0.25 * reach)
    angles = np.linspace(0.0, 2.0 * np.pi, 73) + 1e-3
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.full_like(angles, 1e-6)])
    return shape.farthest(np.roll(ring, axis, axis=1))


def label_log_axis(axis: Any, span: float) -> None:
    """Over a short span, matplotlib would label every minor tick, and the labels run together."""
    axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0) if span < 300.0 else (1.0,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def set_log_range(axes: Any, least: float, most: float) -> None:
    """The y axis ends at the powers of ten beyond those, and both have a label."""
    low = math.floor(math.log10(least) - MARGIN)
    high = math.ceil(math.log10(most) + MARGIN)
    stride = math.ceil((high - low) / MOST_TICKS)
    powers = 10.0 ** np.arange(high, low - stride, -stride)[::-1]
    axes.set(ylim=(powers[0], powers[-1]), yscale="log", yticks=powers)
    axes.yaxis.set_minor_formatter(NullFormatter())


def readable_unit(largest: float) -> tuple[float, str]:
    """The factor and name of a length unit in which `largest` is between 1 and 1000."""
    for factor, name in ((1.0, "m"), (1e3, "mm"), (1e6, "µm"), (1e9, "nm")):
        if largest * factor >= 1.0 or largest == 0.0:
            return factor, name
    return 1e12, "pm"


def draw_errors(
    axes: Any, title: str, times: Array, errors: dict[str, Array], tolerance: float = 0.0
) -> None:
    """The view takes in the tolerance, so that noise within it looks as small as it is."""
    largest = max(np.abs(error).max(initial=tolerance) for error in errors.values())
    factor, unit = readable_unit(largest)
    for line in list(axes.lines):
        line.remove()
    for name, error in errors.items():
        axes.plot(times, factor * error, label=name, color=f"C{'xyz'.index(name)}", linewidth=1.0)
    if tolerance:
        for level, label in ((tolerance, "tolerance"), (-tolerance, "")):
            axes.axhline(factor * level, label=label, **LIMIT_STYLE)
    axes.set(title=title, xlabel="time (s)", ylabel=f"error ({unit})")
    axes.relim()
    axes.autoscale_view()
    axes.grid(alpha=0.3)
    legend_below(axes)


def legend_below(axes: Any, columns: int = 4) -> None:
    """It goes under the axis's label, where it covers no data."""
    below = offset_copy(axes.transAxes, axes.figure, y=-LABEL_POINTS, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0), "bbox_transform": below}
    axes.legend(ncol=columns, fontsize="small", frameon=False, **place)
