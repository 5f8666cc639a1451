"""The measured joints, matched by name."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from nls_motion.errors import InputError

LARGEST_POSITION = 1e6


class JointReader:
    """Collects an arm's joints from messages that may hold them in any order, or only some."""

    def __init__(self, joint_names: Sequence[str]) -> None:
        self._index = {name: i for i, name in enumerate(joint_names)}
        self.q = [0.0] * len(joint_names)
        self._received = [-math.inf] * len(joint_names)
        self.unwrapped: Sequence[int] = ()  # endless joints, whose driver may wrap them at ±π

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
                position = continued if abs(continued - self.q[i]) < 1.0 else position
            self.q[i], self._received[i] = position, now
        return bool(found)

    @property
    def received(self) -> float:
        """When the stalest joint was last heard of; -inf until all have been."""
        return min(self._received)

    def older_than(self, time: float) -> list[str]:
        return [name for name, i in self._index.items() if self._received[i] < time]


class Bystanders:
    """Joints that are not on the chain, but matter.

    Some are `sent` along with it, some `locked`, and some `watched` for their links' sake.
    """

    ASTRAY = 0.01  # radians or metres from where a joint is locked
    NOISE = 1e-4  # the same, for a move that is not worth passing on

    def __init__(
        self, sent: Sequence[str], locked: Mapping[str, float], watched: Sequence[str]
    ) -> None:
        self.sent, self._locked, self._names = JointReader(sent), locked, [*locked, *watched]
        self._seen = JointReader(self._names)
        self._seen.q = [*locked.values(), *[math.nan] * len(watched)]
        self._passed_on = dict.fromkeys(watched, math.inf)
        self.held: list[float] = []

    def update(self, names: Sequence[str], positions: Sequence[float], *, holding: bool) -> bool:
        """Return whether all that are sent are known. While `holding`, their commands stay."""
        if not (self.sent.q or self._names):
            return True
        self.sent.update(names, positions)
        self._seen.update(names, positions)
        if not holding:
            self.held = list(self.sent.q)
        return not self.sent.older_than(0.0)

    def moved(self) -> dict[str, float]:
        """The watched ones that have moved since they were last returned."""
        seen = zip(self._passed_on.items(), self._seen.q[len(self._locked) :], strict=True)
        moved = {name: x for (name, last), x in seen if abs(x - last) > self.NOISE}
        self._passed_on |= moved
        return moved

    def trouble(self) -> str:
        return "; ".join(
            f"{name} is locked at {position:g}, but measured at {seen:g}"
            for (name, position), seen in zip(self._locked.items(), self._seen.q, strict=False)
            if abs(seen - position) > self.ASTRAY
        )
