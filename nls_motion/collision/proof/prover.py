"""The proof of a route's curves, as Python asks for it."""

from __future__ import annotations

from nls_motion.arrays import Array
from nls_motion.collision.kernel.survey import NO_PAIR
from nls_motion.collision.proof.curve import PLANNED, PLAYED, PROVE, Curve
from nls_motion.collision.world import World
from nls_motion.jit import allocate


class Prover:
    """`leeway` is how far each joint may be off a curve that is ROUNDED."""

    def __init__(self, world: World, leeway: Array) -> None:
        self._world, self._leeway, compiled = world, leeway, world.tables.compiled
        self._box, self._prove = allocate(Curve, compiled=compiled), PROVE.bound(compiled)

    def is_clear(self, curves: Array) -> bool:
        """For a plan."""
        return self._first_pair(curves, 0.0, PLANNED) == NO_PAIR

    def blocker(self, curves: Array, position: float = 0.0) -> str:
        """The pair that is in the way of an arm which is that far along them, or nothing."""
        p = self._first_pair(curves, position, PLAYED)
        return "" if p == NO_PAIR else " and ".join(self._world.names(p))

    def _first_pair(self, curves: Array, position: float, share: float) -> int:
        return self._prove(self._box, self._world.tables.box, curves, position, self._leeway, share)
