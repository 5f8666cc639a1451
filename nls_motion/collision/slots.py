"""`Slots`: which part of the scene holds which obstacle."""

from __future__ import annotations

from itertools import filterfalse, islice

from nls_motion.collision.obstacles import Obstacle


class Slots:
    """One that stays keeps its part. New ones take the free parts in order, so a list whose
    obstacles have all moved a little finds each where it was."""

    def __init__(self, first: int, count: int) -> None:
        self.first = first
        self._parts = range(first, first + count)
        self.listed: tuple[Obstacle, ...] = ()
        self.held: dict[int, Obstacle] = {}
        self._part: dict[bytes, int] = {}

    def new_among(self, obstacles: tuple[Obstacle, ...]) -> list[Obstacle]:
        known = self._part
        return list({each.key: each for each in obstacles if each.key not in known}.values())

    def assign(
        self, obstacles: tuple[Obstacle, ...], new: list[Obstacle]
    ) -> tuple[list[int], list[int]]:
        """Return the parts of the new ones, and those that are left empty."""
        before = self.held
        self.listed = obstacles
        keys = () if len(new) == len(obstacles) else {each.key for each in obstacles}
        self._part = {key: part for key, part in self._part.items() if key in keys}
        self.held = {part: before[part] for part in self._part.values()}
        parts = list(islice(filterfalse(self.held.__contains__, self._parts), len(new)))
        self.held.update(zip(parts, new, strict=True))
        self._part.update(zip([each.key for each in new], parts, strict=True))
        return parts, sorted(before.keys() - self.held.keys())

    def part_of(self, obstacle: Obstacle) -> int:
        return self._part[obstacle.key]
