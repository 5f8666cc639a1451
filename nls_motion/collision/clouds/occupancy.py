"""`Occupancy`: what depth cameras have shown to be occupied."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cloud import LARGEST, RESOLUTIONS, Cloud, check_cells, check_points
from nls_motion.collision.clouds.frames import LEAVE_OUT, OBSERVE, Belief, Sighting
from nls_motion.collision.clouds.octree import BUILD, ENCODE
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.jit import put, take
from nls_motion.jit.block import Block, Owner

RESOLUTION = 0.02
NOISE = 5e-3  # metres of margin round what was seen, if that is a quarter to half of a cell
KEPT = 1.5  # times the arm's extent: what is farther from its base cannot matter
CAMERA_ENTRIES = [OBSERVE, LEAVE_OUT, ENCODE, BUILD]


class Occupancy(Owner):
    """`cloud` is a new one whenever the belief has changed, and None while that is empty."""

    def __init__(self, *, compiled: bool) -> None:
        self.cloud: Cloud | None = None
        self._belief = Block(Belief, compiled=compiled)
        self._resolution = RESOLUTION
        self._touchable: set[Any] = set()  # those that nothing which was seen is on

    def observe(
        self, scene: Scene, given: ArrayLike, sensor: Array, q: Array, resolution: float
    ) -> None:
        """Take points in the axes of a sensor at that pose, which were seen with the arm at q."""
        points = check_points(given)
        self._resolution = RESOLUTIONS.check("resolution", resolution)
        self.leave_out_touchable(scene, q)
        sighting = self._sighting.fields
        sighting.resolution = self._resolution
        sighting.margin = min(max(NOISE, 0.25 * self._resolution), 0.5 * self._resolution)
        sighting.reach = KEPT * scene.extent
        sighting.has_a_viewpoint = bool(sensor[:3, 3].any())
        put(sighting.sensor, 0, sensor[:3].T)
        self._run(OBSERVE, scene, points, q, _as_array(scene.known_parts()))
        check_cells(sighting.cells, self._resolution)
        if LARGEST < sighting.nearest < np.inf:
            raise InputError(f"the nearest point is {sighting.nearest:.3g} m away; give metres")

    def leave_out_touchable(self, scene: Scene, q: Array) -> None:
        """Forget what was seen on a part before it was given as one that the arm may touch.

        That is done once for each, or a part that is carried would erase what it comes near to.
        """
        touchable = scene.touchable_parts()
        new = [part for part, name in touchable.items() if name not in self._touchable]
        self._touchable = set(touchable.values())
        if new and self.cloud:
            self._sighting.fields.resolution = self._resolution
            self._run(LEAVE_OUT, scene, q, _as_array(new))

    def _run(self, entry: Any, scene: Scene, *arguments: Any) -> None:
        compiled = self._belief.compiled
        boxes = self._belief.box, self._sighting.box, scene.tables.box
        entry.bound(compiled, writes=True)(boxes, *arguments)
        belief = self._belief.fields
        if self._sighting.fields.has_changed:
            self.cloud = None
            if belief.count:
                believed = take(belief.box, belief.count)
                self.cloud = Cloud.of(believed, self._resolution, compiled=compiled)

    @cached_property
    def _sighting(self) -> Block:
        return Block(Sighting, compiled=self._belief.compiled)


def _as_array(parts: Iterable[int]) -> Any:
    return np.fromiter(parts, np.int64)
