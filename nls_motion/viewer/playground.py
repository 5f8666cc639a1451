"""`Playground`: a simulated arm that follows a curve, or a target that the user drags."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nls_motion import InputError, Step, Tracker, Trajectory
from nls_motion.viewer import display
from nls_motion.viewer.display import Viewer, is_flat, place, pose_of
from nls_motion.viewer.panel import CURVE, STILL, TARGET, WORDS, Panel

SetMethod = Callable[[str, bool], None]  # from its name, and whether it is in its plain form
PLOT_PERIOD = 0.2  # seconds


class Playground:
    """The browser's callbacks only set values. All else happens in `tick`."""

    def __init__(
        self,
        viewer: Viewer,
        tracker: Tracker,
        set_method: SetMethod,
        solvers: Sequence[str],
        *,
        plain: bool = False,
        curve: Any = None,
        deviation: float = 1e-4,
        max_tilt: float | None = None,
    ) -> None:
        """It begins with the first solver. `curve` has a target for each of the viewer's steps."""
        self._viewer = viewer
        self.tracker = tracker
        self._set_method = set_method
        self._curve = curve
        self._deviation = deviation
        self._max_tilt = max_tilt
        self._method = solvers[0], plain
        self.panel = Panel(viewer.server.gui, solvers, plain=plain, has_curve=curve is not None)
        self._is_flat = is_flat(self.tracker)
        self._ticks = 0
        self._along = 0  # steps on the curve, there and back
        self._trajectory: Trajectory | None = None
        self._route: Any = None
        self._plotted_at = 0.0
        self._refusal = ""  # of what the user last asked for

        size = viewer.look_at(self.tracker)
        self.target = self._add_handle("/target", tracker.arm.forward(tracker.q), 0.2 * size)
        viewer.server.scene.add_icosphere("/target/ball", 0.015 * size, display.TARGET)
        self._drags = self._handled_drags = 0
        self.target.on_update(self._on_drag)
        self.handles = [
            self._add_handle(f"/obstacle{k}", each.surface.pose, 0.15 * size)
            for k, each in enumerate(self.tracker.obstacles)
        ]
        self._places = [pose_of(handle) for handle in self.handles]
        if curve is not None:
            viewer.draw_line("curve", _positions(curve), display.TARGET)

    def tick(self) -> None:
        """Take one step, in real time."""
        self._ticks += 1
        try:
            self._heed_the_user()
            step = self._step()
        except InputError as error:
            self._refusal = str(error)
            step = self.tracker.stop(self._viewer.dt)
        now = self._ticks * self._viewer.dt
        self.panel.record(now, step)
        if self._viewer.pace():
            self._viewer.draw(self.tracker)
            self.panel.say(self._refusal or self._describe(step))
        if now - self._plotted_at >= PLOT_PERIOD:
            self._plotted_at = now
            self.panel.update_plots()

    def _add_handle(self, name: str, pose: Any, scale: float) -> Any:
        axes = True, True, not self._is_flat
        handle = self._viewer.server.scene.add_transform_controls(
            name, scale, active_axes=axes, disable_rotations=self._is_flat, depth_test=False
        )
        place(handle, pose)
        return handle

    def _on_drag(self, _event: object) -> None:
        self._drags += 1

    def _heed_the_user(self) -> None:
        panel = self.panel
        if (method := (panel.solver.value, panel.plain.value)) != self._method:
            self._method = method
            self._refusal = ""
            self._set_method(*method)
        places = [pose_of(handle) for handle in self.handles]
        if not np.array_equal(places, self._places):
            self._refusal = ""
            obstacles = zip(self.tracker.obstacles, places, strict=True)
            self.tracker.obstacles = [each.at(pose) for each, pose in obstacles]
            self._places = places
        if self._drags != self._handled_drags:
            self._handled_drags = self._drags
            self._refusal = ""
            if panel.follows.value == CURVE:
                panel.follows.value = TARGET
        if panel.wants_a_plan.is_set():
            panel.wants_a_plan.clear()
            self._refusal = ""
            self._plan()
        if panel.follows.value != STILL:
            self._end_the_plan()

    def _plan(self) -> None:
        """Plan the whole curve if it follows that, and else the way to the target."""
        self.panel.say("planning")
        tracker = self.tracker
        if self.panel.follows.value == CURVE:
            times = self._viewer.dt * np.arange(len(self._curve))
            trajectory = tracker.plan_path(self._curve, times=times, deviation=self._deviation)
        else:
            trajectory = tracker.plan(self._dragged(), max_tilt=self._max_tilt)
        self.panel.follows.value = STILL
        self._trajectory = trajectory
        postures = trajectory.at(np.linspace(0.0, trajectory.duration, 500))[0]
        tips = _positions(tracker.arm.forward(postures))
        self._route = self._viewer.draw_line("route", tips, display.ROUTE)

    def _end_the_plan(self) -> None:
        if self._trajectory:
            self._trajectory = None
            self._route.remove()

    def _step(self) -> Step:
        dt = self._viewer.dt
        if self._trajectory:
            return self.tracker.play(self._trajectory, dt)
        if self.panel.follows.value == STILL:
            return self.tracker.stop(dt)
        if self.panel.follows.value == TARGET:
            return self.tracker.step(self._dragged(), dt)
        last = len(self._curve) - 1
        target = self._curve[last - abs(self._along % (2 * last) - last)]
        self._along += 1
        step = self.tracker.step(target, dt)
        tool = np.eye(4) if self._is_flat else self.tracker.arm.forward(step.q)
        place(self.target, _as_pose(target, tool))
        return step

    def _dragged(self) -> Any:
        """An arm with too few joints for a pose gets only the position."""
        pose = pose_of(self.target)
        if self._is_flat:
            return pose[:2, 3]
        return pose if len(self.tracker.q) >= 6 else pose[:3, 3]

    def _describe(self, step: Step) -> str:
        if self._trajectory and self._trajectory.status != "reached":
            return f"{self._trajectory.status}: {self._trajectory.message}"
        if self.panel.follows.value == STILL and not self._trajectory:
            return "waiting: drag the target, and press Plan"
        text = f"{step.status}: {WORDS[step.status]}"
        if step.status == "blocked" and (near := self.tracker.closest()):
            text += f"; {' and '.join(near.names)} are {1e3 * near.distance:.1f} mm apart"
        return text


def _as_pose(target: Any, tool: Any) -> Any:
    """What a point leaves free is as in the tool's pose."""
    if target.ndim == 2:
        return target
    pose = tool.copy()
    pose[: len(target), 3] = target
    return pose


def _positions(targets: Any) -> Any:
    """Few enough to draw."""
    some = targets[:: 1 + len(targets) // 5000]
    return np.array([_as_pose(target, np.eye(4))[:3, 3] for target in some])
