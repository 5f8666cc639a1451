"""`Viewer`: draws whatever a tracker holds."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion import Tracker
from nls_motion.viewer.server import HOST, PORT, Server

FRAME = 0.02  # seconds between two drawings, at the least
ARM, OBSTACLE, SEEN = (130, 145, 170), (220, 110, 90), (90, 160, 220)
TARGET, ROUTE = (255, 140, 0), (40, 170, 80)


class Viewer:
    """It prints the address of its page, and serves that until it is closed."""

    def __init__(self, dt: float = 0.01, *, host: str = HOST, port: int = PORT) -> None:
        """`dt` is the seconds that pass between two calls of `show`."""
        self.server = Server(host, port)
        self.dt = dt
        self._meshes: list[tuple[Any, Any]] = []  # the triangles of each, and its handle
        self._seen = np.empty((0, 3))
        self._drawn_at = 0.0
        self._due = 0.0
        print(f"The viewer is at {self.server.url}", flush=True)

    def show(self, tracker: Tracker, q: ArrayLike | None = None) -> None:
        """Draw the arm, at q or at its last command, and wait for the rest of `dt`.

        The first call waits for a browser, so that no motion is missed.
        """
        if not self._drawn_at:
            self.look_at(tracker)
            self.draw(tracker, q)
            while not self.server.get_clients():
                time.sleep(0.1)
        if self.pace():
            self.draw(tracker, q)

    def pace(self) -> bool:
        """Wait for the rest of `dt`. Return whether a drawing is due."""
        now = time.monotonic()
        self._due = max(self._due + self.dt, now)
        time.sleep(self._due - now)
        return self._due - self._drawn_at >= FRAME

    def look_at(self, tracker: Tracker) -> float:
        """Place the first camera and a grid. Return the size of the scene, in metres."""
        size = max(tracker.arm.reach if tracker.arm.reach < np.inf else 1.0, 0.05)
        center = np.array([0.4, 0.2, 0.0] if is_flat(tracker) else [0.2, 0.0, 0.3]) * size
        offset = np.array([0.0, -0.1, 0.8] if is_flat(tracker) else [0.6, -0.85, 0.4]) * size
        self.server.initial_camera.look_at = center
        self.server.initial_camera.position = center + offset
        height = -0.03 * size if is_flat(tracker) else -1e-3  # below the links, or a floor
        grid: dict[str, Any] = {"cell_size": 0.25, "position": (0.0, 0.0, height)}
        self.server.scene.add_grid("/grid", 4.0 * size, 4.0 * size, **grid)
        return size

    def draw(self, tracker: Tracker, q: ArrayLike | None = None) -> None:
        self._drawn_at = time.monotonic()
        coloured = [(each, ARM) for each in tracker.surfaces(q)]
        coloured += [(each.surface, OBSTACLE) for each in tracker.obstacles]
        with self.server.atomic():
            for k, (surface, colour) in enumerate(coloured):
                place(self._mesh(k, surface.triangles, colour), surface.pose)
            while len(self._meshes) > len(coloured):
                self._meshes.pop()[1].remove()
            if not np.array_equal(seen := tracker.observed[:, 0], self._seen):
                self._seen = seen
                self.server.scene.add_point_cloud("/seen", seen, SEEN, point_size=0.01)

    def draw_line(self, name: str, points: Any, colour: tuple[int, int, int]) -> Any:
        """It replaces the last one of that name."""
        segments = np.stack([points[:-1], points[1:]], axis=1)
        style: dict[str, Any] = {"thickness": 3.0, "thickness_units": "screen"}
        return self.server.scene.add_line_segments(f"/{name}", segments, colour, **style)

    def close(self) -> None:
        self.server.stop()

    def _mesh(self, k: int, triangles: Any, colour: tuple[int, int, int]) -> Any:
        """Meshes go by number, as a link's name may hold anything."""
        if k == len(self._meshes) or self._meshes[k][0] is not triangles:
            corners = triangles.reshape(-1, 3)
            faces = np.arange(len(corners)).reshape(-1, 3)
            handle = self.server.scene.add_mesh_simple(
                f"/mesh{k}", corners, faces, color=colour, flat_shading=True, side="double"
            )
            self._meshes[k : k + 1] = [(triangles, handle)]
        return self._meshes[k][1]


def is_flat(tracker: Tracker) -> bool:
    """Whether the arm moves only in the xy plane."""
    return bool(np.abs(tracker.arm.jacobian(tracker.q)[2:5]).max() < 1e-9)


def place(handle: Any, pose: Any) -> None:
    from viser.transforms import SO3

    handle.position = pose[:3, 3]
    handle.wxyz = SO3.from_matrix(pose[:3, :3]).wxyz


def pose_of(handle: Any) -> Any:
    from viser.transforms import SE3

    numbers: Sequence[float] = [*handle.wxyz, *handle.position]
    return SE3(np.array(numbers)).normalize().as_matrix()
