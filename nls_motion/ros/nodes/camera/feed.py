"""`FrameFeed`: a thread that places each frame, and has the other process take it in."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.qos import ReliabilityPolicy

from nls_motion.children import Child
from nls_motion.collision.clouds.cloud import Cloud
from nls_motion.control.history import JointHistory
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.ros.nodes.camera import process
from nls_motion.ros.nodes.camera.process import CameraSetup, Placement

PATIENCE, PAUSE = 0.3, 0.005  # seconds for a frame's joints and transform to come; between looks


class Wishes(NamedTuple):
    """What the node's own thread tells it."""

    reliability: ReliabilityPolicy
    resolution: float
    scene: dict[str, Any]  # the tracker's other_joints, obstacles and attached
    forgotten: int  # how many times all was to be forgotten


class Sight(NamedTuple):
    """What it tells the node's own thread."""

    forgotten: int = 0
    listens_since: float = math.inf  # by the monotonic clock, from the start or from that
    cloud: Cloud | None = None
    stamps: dict[str, int] = {}  # noqa: RUF012 (of each camera's last frame that was taken in)
    faults: dict[str, str] = {}  # noqa: RUF012 (of the last one of each, if it was not)


class FrameFeed:
    """`wishes` and `sight` are replaced whole, each by one thread, so they need no lock."""

    def __init__(
        self, setup: CameraSetup, frames: Frames, history: JointHistory, wishes: Wishes
    ) -> None:
        self.wishes = wishes
        self.sight = Sight(wishes.forgotten)
        self.failure = ""  # why it has ended
        self._frames = frames
        self._history = history
        self._told: dict[str, Any] = {}  # what the process knows of the scene
        self._child = Child()
        threading.Thread(target=self._run, args=(setup,), daemon=True).start()

    def close(self) -> None:
        self._child.close()

    def _run(self, setup: CameraSetup) -> None:
        try:
            self._child.submit(process.set_up, setup).result()
            while True:
                self._take_a_frame()
        except Exception as error:  # the arm must not go on blind
            self.failure = f"reading the frames has failed: {error}"

    def _take_a_frame(self) -> None:
        header = self._call("next_frame", self.wishes.reliability)
        wishes = self.wishes
        sight = self.sight
        if wishes.forgotten != sight.forgotten:
            self._call("forget")
            sight = Sight(wishes.forgotten)
        self._tell_of(wishes.scene)
        if header:
            sight = self._observe(sight, *header)
        for cloud in self._call("new_belief"):
            sight = sight._replace(cloud=cloud)
        self.sight = sight._replace(listens_since=min(sight.listens_since, time.monotonic()))

    def _tell_of(self, scene: dict[str, Any]) -> None:
        news = {name: new for name, new in scene.items() if new != self._told.get(name)}
        if news:
            with suppress(LookupError):  # with no joints, no frame can be taken in either
                self._call("take_news", news, self._history.at(0))
                self._told = scene

    def _observe(self, sight: Sight, frame: str, stamp: int) -> Sight:
        faults = {name: why for name, why in sight.faults.items() if name != frame}
        try:
            placement = self._placement(frame, stamp)
            self._tell_of(self.wishes.scene)
            self._call("observe", placement, self.wishes.resolution)
        except (InputError, LookupError) as error:
            return sight._replace(faults=faults | {frame: str(error)})
        stamps = sight.stamps | {frame: stamp or self._history.latest}
        return sight._replace(faults=faults, stamps=stamps)

    def _placement(self, frame: str, stamp: int) -> Placement:
        """A frame may come just before the joints and the transforms of its moment."""
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                q = self._history.at(stamp)
                link, pose = self._frames.mount_of(frame) or (None, None)
                return Placement(
                    link, self._frames.pose_of(frame, stamp) if pose is None else pose, q
                )
            except (InputError, LookupError):
                if time.monotonic() > deadline:
                    raise
            time.sleep(PAUSE)

    def _call(self, method: str, *arguments: Any) -> Any:
        return self._child.submit(process.call, method, *arguments).result()
