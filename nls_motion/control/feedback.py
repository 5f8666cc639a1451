"""The measured joints, matched by name."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, middle

LARGEST_POSITION = 1e6


class JointReader:
    """Collects an arm's joints from messages that may hold them in any order, or only some."""

    def __init__(self, joint_names: Sequence[str]) -> None:
        self._index = {name: i for i, name in enumerate(joint_names)}
        self.q = [0.0] * len(joint_names)
        self._received = [-math.inf] * len(joint_names)
        self.unwrapped: Mapping[int, tuple[float, float]] = {}  # joints that a driver may wrap

    def update(self, names: Sequence[str], positions: Sequence[float], now: float = 0.0) -> bool:
        """Take a whole message or none of it. Return whether it held any of our joints."""
        if len(names) != len(positions):
            if self._index.keys().isdisjoint(names):
                return False
            raise InputError(f"it has {len(names)} names but {len(positions)} positions")
        found: dict[int, float] = {}
        for name, position in zip(names, positions, strict=True):
            if (i := self._index.get(name)) is not None:
                if not abs(position) <= LARGEST_POSITION:
                    raise InputError(f"the position of {name} is {position}")
                if i in found:
                    raise InputError(f"it names {name} twice")
                found[i] = position
        for i, position in found.items():
            if i in self.unwrapped and (turns := round((position - self.q[i]) / math.tau)):
                continued = position - turns * math.tau
                lower, upper = self.unwrapped[i]
                known = self._received[i] > -math.inf
                if (
                    known
                    and abs(continued - self.q[i]) < 1.0
                    and lower - 1.0 < continued < upper + 1.0
                ):
                    position = continued
            self.q[i] = position
            self._received[i] = now
        return bool(found)

    @property
    def received(self) -> float:
        """When the stalest joint was last heard of; -inf until all have been."""
        return min(self._received)

    def older_than(self, time: float) -> list[str]:
        return [name for name, i in self._index.items() if self._received[i] < time]


class Placeholders:
    """Tells the joint states that joint_state_publisher makes up until its source has spoken.

    They have no velocities, and each joint is exactly at zero or at mid-range.
    """

    def __init__(self, arm: Arm) -> None:
        middles = zip(arm.joint_names, middle(arm).tolist(), strict=True)
        self._defaults = {name: (0.0, x) for name, x in middles}
        self.seen = False  # whether the last message that named our joints was one
        self._believed = False

    def is_one(
        self, names: Sequence[str], positions: Sequence[float], last: Sequence[float]
    ) -> bool:
        """Whether a message with no velocities is a placeholder.

        `last` is the last command, if any.
        """
        given = dict(zip(names, positions, strict=False))
        if not all(
            name in given and min(abs(given[name] - x) for x in defaults) < 1e-9
            for name, defaults in self._defaults.items()
        ):
            if not given.keys().isdisjoint(self._defaults):
                self.seen = self._believed = False
            return False
        sent_there = bool(last) and all(
            abs(given[name] - x) < 0.1 for name, x in zip(self._defaults, last, strict=True)
        )
        self._believed |= sent_there
        self.seen = not self._believed
        return self.seen


class OtherJoints:
    """Joints that are not on the chain, but matter.

    Some are `sent` along with it, some `locked`, and some `watched` for their links' sake.
    """

    ASTRAY = 0.01  # radians or metres from where a joint is locked
    NOISE = 1e-4  # the same, for a move that is not worth passing on

    def __init__(
        self, sent: Sequence[str], locked: Mapping[str, float], watched: Sequence[str]
    ) -> None:
        self.sent = JointReader(sent)
        self._locked = locked
        self._names = [*locked, *watched]
        self._seen = JointReader(self._names)
        self._seen.q = [*locked.values(), *[math.nan] * len(watched)]
        self._passed_on = dict.fromkeys(watched, math.inf)
        self.held: list[float] = []

    def update(
        self, names: Sequence[str], positions: Sequence[float], *, is_commanding: bool
    ) -> bool:
        """Return whether all that are sent are known. While commanding, their commands stay."""
        if not (self.sent.q or self._names):
            return True
        self.sent.update(names, positions)
        self._seen.update(names, positions)
        if not is_commanding:
            self.held = list(self.sent.q)
        return not self.sent.older_than(0.0)

    def moved(self) -> dict[str, float]:
        """The watched ones that have moved since they were last returned."""
        seen = zip(self._passed_on.items(), self._seen.q[len(self._locked) :], strict=True)
        moved = {name: x for (name, last), x in seen if abs(x - last) > self.NOISE}
        self._passed_on |= moved
        return moved

    def astray(self) -> str:
        """The locked joints that are not where they are locked."""
        return "; ".join(
            f"{name} is locked at {position:g}, but measured at {seen:g}"
            for (name, position), seen in zip(self._locked.items(), self._seen.q, strict=False)
            if abs(seen - position) > self.ASTRAY
        )
