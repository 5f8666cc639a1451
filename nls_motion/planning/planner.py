"""`Planner`: from a start and a list of moves to a `Trajectory`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from nls_motion.arrays import Array
from nls_motion.collision.scene import Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.ik.cold.solve import COLD
from nls_motion.ik.options import SolverOptions
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.goals import Goals
from nls_motion.planning.leg import Leg, NoPlan
from nls_motion.planning.limits import Limits, tool_levers
from nls_motion.planning.path.spline import Fitter
from nls_motion.planning.path.start_search import StartSearch
from nls_motion.planning.routes import RouteFinder
from nls_motion.planning.search.entry import SEARCH
from nls_motion.planning.search.router import Router
from nls_motion.planning.sequence.blends import Blender
from nls_motion.planning.sequence.moves import CartesianMove, CheckedMove, FreeMove
from nls_motion.planning.sequence.pace import timed
from nls_motion.planning.timing import TIMING, Timer
from nls_motion.planning.trajectory import Trajectory, failure
from nls_motion.planning.upright import Upright, tilt_levers

ROUNDING = 0.4  # of a deviation, a blend or a tilt, for a jerk limit's average


class Planner:
    """Finds a leg for each move, blends the legs, and times them."""

    def __init__(
        self,
        arm: Arm,
        scene: Scene | None,
        options: SolverOptions,
        limits: Limits,
        *,
        compiled: bool,
    ) -> None:
        self.arm = arm
        self.scene = scene
        self.options = options
        self.limits = limits
        self.compiled = compiled
        self._timer = Timer(arm, limits, compiled=compiled)
        if scene:
            self.router  # noqa: B018 (it is compiled now, and not by a later plan)

    @cached_property
    def router(self) -> Router:
        return Router(self.arm, self.scene, compiled=self.compiled)

    def plan(
        self,
        start: Array,
        moves: Sequence[CheckedMove],
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> Trajectory:
        limits = self._limits_for(moves)
        legs = list[Leg]()
        try:
            while len(legs) < len(moves):
                q = legs[-1].end if legs else start
                legs += self._next_legs(q, moves[len(legs) :], limits, is_wanted)
        except NoPlan as no_plan:
            why = moves[len(legs) + no_plan.move].label + no_plan.why
            return failure(start, self.limits, no_plan.status, why)

        if any(move.blend for move in moves[:-1]):
            self._blend(legs, moves, limits)
        timer = self._timer
        if limits is not self.limits:
            timer = Timer(self.arm, limits, compiled=self.compiled)
        version = self.scene.version if self.scene else 0
        return timed(self.arm, self.options.weights, timer, moves, legs, version)

    def _next_legs(
        self,
        start: Array,
        moves: Sequence[CheckedMove],
        limits: Limits,
        is_wanted: Callable[[], bool],
    ) -> list[Leg]:
        """Plan the first move, and all the Cartesian moves that its end posture must suit."""
        first = moves[0]
        approach = first if isinstance(first, FreeMove) else None
        upright = None
        if approach and approach.max_tilt:
            upright = Upright.at(self.arm, start, approach.max_tilt)
        router = self.router if self.scene or upright else None
        routes = RouteFinder(start, upright, router, limits, is_wanted)
        cartesian = list(_until_a_free_move(moves[1:] if approach else moves))
        if cartesian:
            rounding = float(self._tool_levers @ limits.leeway)
            search = StartSearch(routes, self._goals, self._fitter, approach, cartesian, rounding)
            return search.run()
        assert approach
        if approach.joints is not None:
            return [routes.to_joints(self._goals, approach.joints)]
        return [routes.to_any(self._goals, approach.targets)]

    def _limits_for(self, moves: Sequence[CheckedMove]) -> Limits:
        """A jerk limit's average rounds the motion off, and that must fit what each move allows."""
        limits = self.limits
        if not limits.window:
            return limits
        for k, move in enumerate(moves):
            if isinstance(move, CartesianMove):
                limits = limits.rounded_by(ROUNDING * move.deviation, self._tool_levers)
            elif move.max_tilt:
                limits = limits.rounded_by(ROUNDING * move.max_tilt, tilt_levers(self.arm))
            if move.blend and k + 1 < len(moves):
                limits = limits.rounded_by(ROUNDING * move.blend, self._tool_levers)
        return limits

    def _blend(self, legs: list[Leg], moves: Sequence[CheckedMove], limits: Limits) -> None:
        """Join, in place, each leg whose move has a blend to the next."""
        is_checked = self.scene or any(leg.upright for leg in legs)
        rounding = float(self._tool_levers @ limits.leeway)
        blender = Blender(self.arm, self.router if is_checked else None, limits, rounding)
        for k, move in enumerate(moves[:-1]):
            if move.blend:
                legs[k : k + 2] = blender.join(legs[k], legs[k + 1], move.blend)

    @cached_property
    def _goals(self) -> Goals:
        return Goals(self.arm, self.options, self.compiled)

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.arm, self.options, self.compiled)

    @cached_property
    def _tool_levers(self) -> Array:
        return tool_levers(self.arm)


def _until_a_free_move(moves: Sequence[CheckedMove]) -> Iterator[CartesianMove]:
    for move in moves:
        if isinstance(move, FreeMove):
            return
        yield move


def planning_entries(*, is_checked: bool) -> list[Entry]:
    """The compiled code that a planner loads."""
    entries = [TIMING, *COLD.entries]
    return [*entries, *ENTRIES, SEARCH] if is_checked else entries
