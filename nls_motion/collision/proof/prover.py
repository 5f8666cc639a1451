"""The proof of a route's curves, as Python asks for it."""

from __future__ import annotations

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.proof.curve import PLANNED, PLAYED, PROVE, CurveProof
from nls_motion.collision.scene import Scene
from nls_motion.jit import allocate


class Prover:
    """`leeway` is how far each joint may be off a curve that is ROUNDED."""

    def __init__(self, scene: Scene) -> None:
        self._scene, compiled = scene, scene.tables.compiled
        self._box, self._prove = allocate(CurveProof, compiled=compiled), PROVE.bound(compiled)

    def obstruction(self, curves: Array, leeway: Array) -> tuple[str, int]:
        """For a plan: the first pair that is too near, or nothing; and on which curve."""
        return self._first_pair(curves, 0.0, leeway, PLANNED)

    def blocker(self, curves: Array, leeway: Array, position: float = 0.0) -> str:
        """The pair that is in the way of an arm which is that far along them, or nothing."""
        return self._first_pair(curves, position, leeway, PLAYED)[0]

    def _first_pair(
        self, curves: Array, position: float, leeway: Array, share: float
    ) -> tuple[str, int]:
        p, k = self._prove(self._box, self._scene.tables.box, curves, position, leeway, share)
        return "" if p == NO_PAIR else " and ".join(self._scene.names(p)), k
