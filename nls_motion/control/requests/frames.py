"""Brings targets and twists from the frames that they name to the base's."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, structure_of

PATIENCE = 2.0  # seconds for a transform to arrive
BACKLOG = 100  # targets; in a stream each may be a little ahead of the transforms


class Transforms(Protocol):
    def lookup(self, frame: str, stamp: int, seen_from: str = "") -> Array:
        """Its pose at these nanoseconds, or for 0 the latest, by default in the base frame.

        It raises LookupError if there is none.
        """

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on."""


class Request(NamedTuple):
    target: Array
    frame: str
    stamp: int
    received: float


class Frames:
    """`outside` gives the source of the frames that the URDF cannot, when one is first needed."""

    def __init__(
        self, arm: Arm, prefix: str, controller: Controller, outside: Callable[[], Transforms]
    ) -> None:
        structure = structure_of(arm)
        self._prefix, self._controller, self._outside = prefix, controller, outside
        self._fixed = {"": np.eye(4), arm.base: np.eye(4), **structure.fixed_frames}
        self._on_tool: dict[str, Any] = {
            arm.tip: np.linalg.inv(structure.mount),
            f"{arm.tip}_tool": np.eye(4),
        }
        self._carried = {prefix + link for link in structure.carried}
        self._waiting: deque[Request] = deque(maxlen=BACKLOG)
        self._riding: tuple[Request, Array] | None = None  # with its frame's last pose

    def forget(self) -> None:
        self._waiting.clear()
        self._riding = None

    def take_target(self, target: Array, frame: str, stamp: int, now: float) -> bool:
        """Return whether the controller has it already."""
        if not np.isfinite(target).all():
            raise InputError(f"the target must be finite, not {target.tolist()}")
        link = self._link(frame)
        if link in self._fixed:
            pose = self._fixed[link]
        elif link in self._on_tool:
            if (tool := self._controller.tool_pose()) is None:
                raise InputError("it is relative to the tool, and no joint state has come yet")
            pose = tool @ self._on_tool[link]
        else:
            try:
                self._outside()
            except InputError as error:
                raise _unknown(frame, error) from None
            self._waiting.append(Request(target, frame.lstrip("/"), stamp, now))
            return self._resolve(now)
        self._controller.set_target(_transformed(pose, target), now)
        self.forget()
        return True

    def take_twist(self, twist: Array, frame: str, now: float) -> None:
        link = self._link(frame)
        pose = self._fixed.get(link, self._on_tool.get(link))
        if pose is None:
            try:
                pose = self._outside().lookup(frame.lstrip("/"), 0)
            except (LookupError, InputError) as error:
                raise _unknown(frame, error) from None
        with np.errstate(all="ignore"):  # what is not finite is refused next
            turned = (twist.reshape(2, 3) @ pose[:3, :3].T).ravel()
        if self._controller.set_twist(turned, "tool" if link in self._on_tool else "base", now):
            self.forget()

    def pose_of(self, frame: str, stamp: int) -> Array:
        """In the base frame. One that moves with the arm, as a camera's may, needs a stamp."""
        link, name = self._link(frame), frame.lstrip("/")
        if link in self._fixed:
            return self._fixed[link]
        try:
            if stamp:
                return self._outside().lookup(name, stamp)
            if not (link in self._on_tool or self._prefix + link in self._carried):
                latest = self._outside().lookup(name, 0)
                if self._carried.isdisjoint(self._outside().ancestors(name)):
                    return latest
        except (LookupError, InputError) as error:
            raise _unknown(frame, error) from None
        raise InputError(f"its frame {frame!r:.80} moves with the arm, and it has no stamp")

    def mount_of(self, frame: str) -> tuple[str, Array] | None:
        """For a frame that the robot moves: its link, or "" for the tool, and its pose there."""
        if self._link(frame) in self._fixed:
            return None
        if mount := self._mounts(frame):
            return mount
        try:
            name = frame.lstrip("/")
            self._outside().lookup(name, 0)  # so that its ancestors are all known
            for ancestor in self._outside().ancestors(name):
                if mount := self._mounts(ancestor):
                    pose = self._outside().lookup(name, 0, ancestor)
                    return mount[0], _transformed(mount[1], pose)
        except (LookupError, InputError) as error:
            raise _unknown(frame, error) from None
        return None

    def _mounts(self, frame: str) -> tuple[str, Array] | None:
        avoider, link = self._controller.driver.avoider, self._link(frame)
        if link in self._on_tool:
            return "", self._on_tool[link]
        links = avoider and avoider.world.model.links
        moves = links and (links.body.get(link) or link in links.moved_by)
        return (link, np.eye(4)) if moves else None

    def update(self, now: float) -> None:
        """Call it at every tick. It raises for a target whose transform has not come in time."""
        if not self._resolve(now) and self._riding:
            request, last = self._riding
            try:
                pose = self._outside().lookup(request.frame, 0)
            except LookupError:
                return  # the arm holds
            if not np.array_equal(pose, last):
                self._riding = request, pose
                self._controller.set_target(_transformed(pose, request.target), now, renew=False)

    def _link(self, frame: str) -> str:
        link = frame.lstrip("/")
        known = link in self._fixed or link in self._on_tool
        return link if known else link.removeprefix(self._prefix)

    def _resolve(self, now: float) -> bool:
        """Hand over the newest waiting target whose transform has come, if there is one."""
        found = None
        while self._waiting:
            request = self._waiting[0]
            try:
                found = request, self._outside().lookup(request.frame, request.stamp)
            except LookupError as error:
                newer = self._waiting[-1]
                if found or (now - request.received < PATIENCE and newer.frame == request.frame):
                    break
                if newer is request or newer.frame == request.frame:
                    self._waiting.popleft()
                    raise _unknown(request.frame, error) from None
            self._waiting.popleft()
        if found:
            request, pose = found
            # A target that rode on the arm itself would run away from it for ever.
            rides = not request.stamp and self._carried.isdisjoint(
                self._outside().ancestors(request.frame)
            )
            self._riding = found if rides else None
            self._controller.set_target(_transformed(pose, request.target), request.received)
        return found is not None


def _unknown(frame: str, reason: Exception) -> InputError:
    return InputError(f"its frame {frame!r:.80} is not fixed to the base, and {reason}")


def _transformed(pose: Array, target: Array) -> Array:
    with np.errstate(all="ignore"):  # what overflows is refused next
        return pose @ target if target.ndim == 2 else pose[:3, :3] @ target + pose[:3, 3]
