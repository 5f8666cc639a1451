"""`Planner`: from a start and a list of moves to a `Trajectory`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from nls_motion.arrays import Array
from nls_motion.collision.proof.curve import PLANNED
from nls_motion.collision.proof.sweep import NO_WORSE
from nls_motion.collision.scene import Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.ik.cold.solve import COLD
from nls_motion.ik.options import SolverOptions
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.goals import Goals
from nls_motion.planning.leg import Leg, NoPlan
from nls_motion.planning.limits import Limits, link_levers, tilt_levers, tool_levers
from nls_motion.planning.path.spline import Fitter
from nls_motion.planning.path.start_search import StartSearch
from nls_motion.planning.routes import RouteFinder, Terms
from nls_motion.planning.search.entry import SEARCH
from nls_motion.planning.search.router import Router
from nls_motion.planning.sequence.blends import Blender
from nls_motion.planning.sequence.moves import CartesianMove, CheckedMove, FreeMove
from nls_motion.planning.sequence.pace import timed
from nls_motion.planning.timing import TIMING, Timer
from nls_motion.planning.trajectory import Trajectory, failure

ROUNDING = 0.4  # of a deviation, a blend or a tilt, for a jerk limit's average
RETRIES = 3  # other postures to begin in, when an upright move has no route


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
        posture: Array | None = None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> Trajectory:
        """Spare joints keep near `posture`, or else near where each move begins."""
        limits = self._limits_for(start, moves)
        try:
            legs = self._legs(start, moves, Terms(limits, posture, is_wanted))
        except NoPlan as no_plan:
            why = moves[no_plan.move].label + no_plan.why
            return failure(start, self.limits, no_plan.status, why)

        if len(moves) > 1:
            self._blend(legs, moves, limits)
        timer = self._timer
        if limits is not self.limits:
            timer = Timer(self.arm, limits, compiled=self.compiled)
        version = self.scene.version if self.scene else 0
        return timed(self.arm, self.options.weights, timer, moves, legs, version)

    def _legs(self, start: Array, moves: Sequence[CheckedMove], terms: Terms) -> list[Leg]:
        """An upright move cannot change the posture freely, so an earlier move may have to."""
        legs = list[Leg]()
        failures = list[NoPlan]()
        dead_ends = list[tuple[int, Array]]()  # a move, and a posture in which it has ended
        while (k := len(legs)) < len(moves):
            avoided = [q for move, q in dead_ends if move == k]
            try:
                legs += self._next_legs(legs[-1].end if k else start, moves[k:], terms, avoided)
            except NoPlan as no_plan:
                no_plan.move += k
                failures.append(no_plan)
                earlier = _last_free_choice(moves, k)
                is_worth_it = moves[k].max_tilt and no_plan.status == "not_converged"
                if earlier is None or not is_worth_it or len(failures) > RETRIES:
                    raise max(failures, key=lambda each: each.move) from None
                dead_ends.append((earlier, legs[earlier].end))
                del legs[earlier:]
        return legs

    def _next_legs(
        self, start: Array, moves: Sequence[CheckedMove], terms: Terms, avoided: list[Array]
    ) -> list[Leg]:
        """Plan the first move, and all the Cartesian moves that its end posture must suit."""
        first = moves[0]
        upright = first.upright_from(self.arm, start)
        router = self.router if self.scene or upright else None
        routes = RouteFinder(start, upright, router, self._goals, terms, avoided)
        approach = first if isinstance(first, FreeMove) else None
        if cartesian := _until_a_free_move(moves[1:] if approach else moves):
            rounding = float(self._tool_levers @ terms.limits.leeway)
            return StartSearch(routes, self._fitter, approach, cartesian, rounding).run()
        assert approach
        if approach.joints is not None:
            return [routes.to_joints(approach.joints)]
        return [routes.to_any(approach.targets)]

    def _limits_for(self, start: Array, moves: Sequence[CheckedMove]) -> Limits:
        """A jerk limit's average rounds the motion off, and that must fit what each move allows."""
        limits = self.limits
        if not limits.window:
            return limits
        if self.scene and _may_begin_with_a_contour(moves) and not self.scene.is_free(start):
            room = ROUNDING * PLANNED * NO_WORSE  # as the arm may get no nearer
            limits = limits.rounded_by(room, link_levers(self.arm, self.scene))
        for k, move in enumerate(moves):
            if isinstance(move, CartesianMove):
                limits = limits.rounded_by(ROUNDING * move.deviation, self._tool_levers)
            if move.max_tilt:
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


def _until_a_free_move(moves: Sequence[CheckedMove]) -> list[CartesianMove]:
    cartesian = []
    for move in moves:
        if not isinstance(move, CartesianMove):
            break
        cartesian.append(move)
    return cartesian


def _may_begin_with_a_contour(moves: Sequence[CheckedMove]) -> bool:
    return not isinstance(moves[0], FreeMove) or moves[0].leads_to_a_path


def _last_free_choice(moves: Sequence[CheckedMove], before: int) -> int | None:
    """The index of the last move before that one which may end in any posture for its target."""
    for k in reversed(range(before)):
        move = moves[k]
        if isinstance(move, FreeMove) and move.joints is not None:
            return None
        if isinstance(move, FreeMove) and not move.max_tilt:
            return k
    return None


def planning_entries(*, is_checked: bool) -> list[Entry]:
    """The compiled code that a planner loads."""
    entries = [TIMING, *COLD.entries]
    return [*entries, *ENTRIES, SEARCH] if is_checked else entries
