"""Brings targets and twists from the frames that they name to the base's."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller
from nls_motion.control.requests.answers import CANCELLED, REFUSED, REPLACED, Answer
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.tracking.reference.stream import continues

PATIENCE = 2.0  # seconds for a transform to arrive, and after which the latest is too old
BACKLOG = 100  # targets; in a stream each may be a little ahead of the transforms


class Transforms(Protocol):
    def lookup(self, frame: str, stamp: int, seen_from: str = "") -> Array:
        """Its pose at these nanoseconds, or for 0 the latest, by default in the base frame.

        It raises LookupError if there is none.
        """

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on."""

    def age(self, frame: str) -> float:
        """The seconds since its latest transform; 0 for one that is static."""


class Waiting(NamedTuple):
    target: Array  # for a path, the origin of its frame
    frame: str
    stamp: int
    received: float
    deliver: Callable[[Array], None] | None  # for a path


class Frames:
    """`outside` gives the source of the frames that the URDF cannot, when one is first needed."""

    def __init__(
        self, arm: Arm, prefix: str, controller: Controller, outside: Callable[[], Transforms]
    ) -> None:
        structure = arm.structure
        self._prefix = prefix
        self._controller = controller
        self._outside = outside
        self._fixed = {"": np.eye(4), arm.base: np.eye(4), **structure.fixed_frames}
        self._on_tool: dict[str, Any] = {
            arm.tip: np.linalg.inv(structure.mount),
            f"{arm.tip}_tool": np.eye(4),
        }
        self._carried = {prefix + link for link in structure.carried}
        self._waiting: deque[Waiting] = deque()
        self._riding: tuple[Waiting, Array] | None = None  # with its frame's last pose

    def forget(self) -> None:
        while self._waiting:
            self._drop(CANCELLED, REPLACED)
        self._riding = None
        self._controller.lost_frame = ""

    def take_target(
        self,
        target: Array,
        frame: str,
        stamp: int,
        now: float,
        deliver: Callable[[Array], None] | None = None,
    ) -> bool:
        """Return whether the controller has it already. For a path, it goes to `deliver`."""
        if not np.isfinite(target).all():
            raise InputError(f"the target must be finite, not {target.tolist()!r:.200}")
        waiting = Waiting(target, frame.lstrip("/"), stamp, now, deliver)
        link = self._link(frame)
        if link in self._fixed or link in self._on_tool:
            self._hand_over(waiting, self.of_target(frame, stamp))
            self.forget()
            return True
        try:
            self._outside()
        except InputError as error:
            raise _unknown(frame, error) from None
        if len(self._waiting) == BACKLOG:
            self._drop(CANCELLED, "too many newer ones wait for their transforms")
        self._waiting.append(waiting)
        return self._resolve(now)

    def of_target(self, frame: str, stamp: int) -> Array:
        """The frame's pose. It raises LookupError if that may yet come."""
        link = self._link(frame)
        if link in self._fixed:
            return self._fixed[link]
        if link in self._on_tool:
            if (tool := self._controller.tool_pose()) is None:
                raise InputError("it is relative to the tool, and no joint state has come yet")
            return tool @ self._on_tool[link]
        try:
            return self._lookup(frame.lstrip("/"), stamp)
        except InputError as error:
            raise _unknown(frame, error) from None

    def of_later_target(self, frame: str, stamp: int, tool: Array) -> Array:
        """The same for a move that will begin with the tool at that pose."""
        pose = self.of_target(frame, stamp)
        link = self._link(frame)
        if link in self._on_tool:
            return _transformed(tool, self._on_tool[link])
        if stamp or link in self._fixed:
            return pose
        name = frame.lstrip("/")
        ancestors = self._outside().ancestors(name)
        for ancestor in ancestors:
            if (mount := self._on_tool.get(self._link(ancestor))) is not None:
                return tool @ mount @ self._outside().lookup(name, 0, ancestor)
        if not self._carried.isdisjoint(ancestors):
            raise InputError(f"its frame {frame!r:.80} moves with the arm, and it has no stamp")
        return pose

    def take_twist(self, twist: Array, frame: str, now: float, stamp: int = 0) -> None:
        link = self._link(frame)
        pose = self._fixed.get(link, self._on_tool.get(link))
        if pose is None:
            try:
                pose = self._lookup(frame.lstrip("/"), 0)
            except (LookupError, InputError) as error:
                raise _unknown(frame, error) from None
        with np.errstate(all="ignore"):  # what is not finite is refused next
            turned = (twist.reshape(2, 3) @ pose[:3, :3].T).ravel()
        if self._controller.intake.set_twist(
            turned, "tool" if link in self._on_tool else "base", now, stamp
        ):
            self.forget()

    def pose_of(self, frame: str, stamp: int) -> Array:
        """Return its pose in the base frame. A frame that moves with the arm needs a stamp."""
        link = self._link(frame)
        name = frame.lstrip("/")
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
        """If the robot moves the frame, return its link, or "" for the tool, and its pose there."""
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
        link = self._link(frame)
        if link in self._on_tool:
            return "", self._on_tool[link]
        scene = self._controller.tracker.scene
        links = scene and scene.model.links
        moves = links and (links.body.get(link) or link in links.moved_by)
        return (link, np.eye(4)) if moves else None

    def update(self, now: float) -> None:
        """Call it at every tick. If a target's frame is lost, an arm that has arrived waits."""
        if self._riding and not self._controller.request:  # it has been dropped
            self._riding = None
            self._controller.lost_frame = ""
        if not self._resolve(now) and self._riding:
            waiting, last = self._riding
            try:
                pose = self._lookup(waiting.frame, 0)
            except LookupError as error:
                self._controller.lost_frame = str(_unknown(waiting.frame, error))
                if self._controller.answers.pending is not None:
                    self._controller.intake.drop(self._controller.lost_frame)
                return
            self._controller.lost_frame = ""
            if not np.array_equal(pose, last):
                self._riding = waiting, pose
                with suppress(InputError):
                    self._controller.intake.set_target(
                        _transformed(pose, waiting.target), now, renew=False
                    )

    def _lookup(self, frame: str, stamp: int) -> Array:
        pose = self._outside().lookup(frame, stamp)
        if not stamp and (age := self._outside().age(frame)) > PATIENCE:
            raise LookupError(f"its latest transform is {age:.0f} s old; has its broadcaster died?")
        return pose

    def _link(self, frame: str) -> str:
        link = frame.lstrip("/")
        known = link in self._fixed or link in self._on_tool
        return link if known else link.removeprefix(self._prefix)

    def _resolve(self, now: float) -> bool:
        """Hand over the newest waiting target whose transform has come, if there is one."""
        found = None
        while self._waiting:
            waiting = self._waiting[0]
            newest = self._waiting[-1]
            try:
                last = found
                found = (waiting, self._lookup(waiting.frame, waiting.stamp))
                self._waiting.popleft()
                if last and not continues(waiting.received - last[0].received, 0.0):
                    self._controller.answers.turn_down(Answer(last[0].stamp, CANCELLED, REPLACED))
            except LookupError as error:
                if found or (now - waiting.received < PATIENCE and newest.frame == waiting.frame):
                    break
                if newest.frame == waiting.frame:
                    self._drop(REFUSED, str(_unknown(waiting.frame, error)))
                else:
                    self._drop(CANCELLED, REPLACED)
        if not found:
            return False
        waiting, pose = found
        try:
            self._hand_over(waiting, pose)
        except InputError as error:
            self._controller.answers.turn_down(Answer(waiting.stamp, REFUSED, str(error)))
            return False
        # A target that rode on the arm itself would run away from it for ever.
        rides = not (waiting.stamp or waiting.deliver) and self._carried.isdisjoint(
            self._outside().ancestors(waiting.frame)
        )
        self._riding = found if rides else None
        self._controller.lost_frame = ""
        return True

    def _hand_over(self, waiting: Waiting, pose: Array) -> None:
        target = _transformed(pose, waiting.target)
        if waiting.deliver:
            waiting.deliver(target)
        else:
            self._controller.intake.set_target(target, waiting.received, waiting.stamp)

    def _drop(self, status: str, reason: str) -> None:
        self._controller.answers.turn_down(Answer(self._waiting.popleft().stamp, status, reason))


def _unknown(frame: str, reason: Exception) -> InputError:
    return InputError(f"its frame {frame!r:.80} is not fixed to the base, and {reason}")


def _transformed(pose: Array, target: Array) -> Array:
    with np.errstate(all="ignore"):  # what overflows is refused next
        return pose @ target if target.ndim > 1 else pose[:3, :3] @ target + pose[:3, 3]
