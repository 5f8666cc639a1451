"""`StartSearch`: the posture from which some Cartesian moves can all be made, and their legs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.errors import InputError
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import counted_axes, position_error, rotation_vector
from nls_motion.planning.goals import Candidates
from nls_motion.planning.leg import Leg, NoPlan, postures_of
from nls_motion.planning.path import beam
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.path.spline import Fitter, Stuck
from nls_motion.planning.routes import TOO_NEAR, RouteFinder
from nls_motion.planning.search.router import TILT, Router
from nls_motion.planning.search.validity import NO_FAULT
from nls_motion.planning.sequence.moves import CartesianMove, FreeMove
from nls_motion.progress import ProgressBar

BUDGET = 40_000_000  # postures that may be solved for
BEAMS = 3  # searches of the null space, for each batch of start postures
APPROACHES = 3  # that may fail
HERE = 1e-3  # metres from the tool, or the deviation, within which a path begins where that is


class Setback(NamedTuple):
    """Where one start posture got stuck."""

    move: int  # among the Cartesian ones
    contour: Contour
    stuck: Stuck

    @property
    def progress(self) -> tuple[int, float]:
        return self.move, self.stuck.u


class StartSearch:
    """Tries the postures in which the `approach` could end, the nearest first.

    With no approach, or for a path that begins where the tool is, there is only the present
    posture. A failure counts its move from the approach.
    """

    def __init__(
        self,
        routes: RouteFinder,
        fitter: Fitter,
        approach: FreeMove | None,
        moves: Sequence[CartesianMove],
        rounding: float,
    ) -> None:
        """`rounding` is the metres of each deviation that a jerk limit's average may use."""
        self._routes = routes
        self._goals = routes.goals
        self._arm = routes.goals.arm
        self._fitter = fitter
        self._approach = approach
        self._moves = moves
        self._rounding = rounding
        self._first_move = 1 if approach else 0
        self._is_a_path = approach is not None and approach.leads_to_a_path
        self._fixed = self._fixed_posture()
        self._work = 0
        self._beams = count()
        self._bar = ProgressBar("planning the path", 0, "postures")
        self._farthest: Setback | None = None

    def run(self) -> list[Leg]:
        """Return the approach's leg, if there is one, and those of the Cartesian moves."""
        with self._bar:
            self._routes.begin()
            return self._search()

    def _search(self) -> list[Leg]:
        routes = self._routes
        targets = self._approach.targets if self._approach else ()
        postures = routes.search_for(targets)
        guides = self._guides(postures) if self._fixed is None else self._guides_from(self._fixed)
        failed_approaches = list[NoPlan]()
        for guide in guides:
            legs = self._follow(guide)
            if isinstance(legs, Setback):
                self._note(legs)
                continue
            if not self._approach:
                return legs
            way_to = routes.straight_to if self._fixed is routes.start else routes.to_posture
            try:
                return [way_to(legs[0].start), *legs]
            except NoPlan as no_plan:
                failed_approaches.append(no_plan)
            if len(failed_approaches) == APPROACHES:
                break
        if not failed_approaches:
            raise self._failure(postures)
        cause = failed_approaches[0]
        if self._is_a_path:
            raise NoPlan(cause.status, f"on the way to waypoint 0, {cause.why}")
        raise cause

    def _fixed_posture(self) -> Array | None:
        """The one that the Cartesian moves must begin in, if there is no choice."""
        start = self._routes.start
        if not self._approach:
            return start
        if self._approach.joints is not None:
            return self._goals.short_way(self._approach.joints, start)
        if not self._is_a_path:
            return None
        target = self._approach.targets[0]
        tool = self._arm.forward(start)
        moves, turns = counted_axes(self._goals.options.weights)
        moved = math.hypot(*moves * position_error(target, tool))
        turned = TURN * math.hypot(*turns * rotation_vector(target, tool))
        return start if max(moved, turned) <= max(HERE, self._moves[0].deviation) else None

    def _guides(self, postures: Candidates) -> Iterator[Array]:
        known = list[Array]()
        for batch in postures.batches():
            known.extend(batch.postures)
            yield from batch.postures
            yield from self._rewound(batch.postures)
            yield from self._beam_guides(0, known)

    def _guides_from(self, q: Array, move: int = 0) -> Iterator[Array]:
        yield q
        yield from self._beam_guides(move, [q])

    def _beam_guides(self, move: int, starts: list[Array]) -> Iterator[Array]:
        for attempt in islice(self._beams, BEAMS):
            contour = self._take(move, starts[0])
            if len(contour.rows) == 1 or self._fitter.spare_joints <= 0:
                return
            yield from beam.guides(
                self._fitter, np.array(starts), self._is_free, self._worked, attempt
            )

    def _rewound(self, postures: Array) -> Iterator[Array]:
        """A joint whose range is over a turn may have room for the path from its other side."""
        arm = self._arm
        periodic = self._goals.periodic
        for i in np.flatnonzero(periodic * np.isfinite(arm.upper - arm.lower)):
            for turn in (math.tau, -math.tau):
                for q in postures + turn * np.eye(len(periodic))[i]:
                    if arm.lower[i] <= q[i] <= arm.upper[i]:
                        yield q

    def _follow(self, guide: Array) -> list[Leg] | Setback:
        """The legs of all the moves. `guide` is for the first, as `Fitter.fit` takes it."""
        legs = list[Leg]()
        posture = self._routes.terms.posture
        self._fitter.stay_near(_start_of(guide) if posture is None else posture)
        guides: Iterable[Array] = [guide]
        for move in range(len(self._moves)):
            leg = self._first_leg(move, guides)
            if isinstance(leg, Setback):
                return leg
            legs.append(leg)
            # Another start posture is cheaper to try than a search of the null space.
            guides = [leg.end] if self._fixed is None else self._guides_from(leg.end, move + 1)
        return legs

    def _first_leg(self, move: int, guides: Iterable[Array]) -> Leg | Setback:
        setbacks = []
        for guide in guides:
            outcome = self._leg(move, guide)
            if isinstance(outcome, Leg):
                return outcome
            setbacks.append(outcome)
        return max(setbacks, key=lambda setback: setback.progress)

    def _leg(self, move: int, guide: Array) -> Leg | Setback:
        q = _start_of(guide)
        contour = self._take(move, q)
        if len(contour.rows) == 1:
            return Leg.staying_at(q)
        curves = self._fitter.fit(guide, self._worked)
        if isinstance(curves, Stuck):
            return Setback(move, contour, curves)
        upright = self._moves[move].upright_from(self._arm, q)
        if router := self._routes.router:
            self._mark_leaving(router, curves)
            fault, k = router.obstruction(curves, self._routes.terms.limits, upright)
            if fault:
                u, width = curves[k, [curve.START, curve.LENGTH]].tolist()
                if fault == TILT:
                    stuck = Stuck(u + width, width, "unreachable", f"{TILT} passes max_tilt")
                else:
                    stuck = Stuck(u + width, width, "blocked", f"{fault} are {TOO_NEAR}")
                return Setback(move, contour, stuck)
        return Leg(curves, curves[:0], contour, upright)

    def _mark_leaving(self, router: Router, curves: Array) -> None:
        """An arm that starts within the clearance may get no nearer, and must end free."""
        for row, q in zip(curves[:-1], postures_of(curves), strict=False):
            if not router.scene or router.scene.is_free(q):
                break
            row[curve.LEAVING] = True

    def _take(self, move: int, q: Array) -> Contour:
        """Give the fitter that move's contour, as it is from that posture."""
        try:
            contour = self._moves[move].contour_from(self._arm.forward(q))
        except InputError as error:
            raise InputError(f"{self._moves[move].label}{error}") from None
        self._fitter.take(contour, contour.deviation - self._rounding)
        return contour

    def _is_free(self, q: Array) -> bool:
        router = self._routes.router
        return not router or router.fault_at(q, None) == NO_FAULT

    def _note(self, setback: Setback) -> None:
        """Keep the one that got the farthest. Raise if no other start can do better."""
        if setback.stuck.status == "not_converged":
            why = self._why_given_up(setback.stuck)
            raise NoPlan("not_converged", why, self._first_move + setback.move)
        if not self._farthest or setback.progress > self._farthest.progress:
            self._farthest = setback
            self._check_has_posture(setback)

    def _check_has_posture(self, setback: Setback) -> None:
        """With none, no start can get past there. A waypoint just ahead is the likelier cause."""
        move, contour, stuck = setback
        routes = self._routes
        rows = contour.rows
        ahead = float(rows[min(int(np.searchsorted(rows[:, 0], stuck.u)), len(rows) - 1), 0])
        for place in (ahead, stuck.u):
            probe = RouteFinder(routes.start, None, routes.router, routes.goals, routes.terms)
            search = probe.search_for([contour.at(place)])
            if next(search.batches(), None) is not None:
                continue
            if search.has_solution or search.miss >= contour.deviation:
                where = contour.where(place, stuck.within if place == stuck.u else 0.0)
                cause = probe.without_a_goal(search)
                raise NoPlan(cause.status, f"{where}, {cause.why}", self._first_move + move)

    def _failure(self, postures: Candidates) -> NoPlan:
        if not self._farthest:
            cause = self._routes.without_a_goal(postures)
            if not self._is_a_path:
                return cause
            contour = self._take(0, self._routes.start)
            return NoPlan(cause.status, f"{contour.where(0.0)}, {cause.why}")
        move, contour, stuck = self._farthest
        posture = "the start posture that gets the farthest"
        if self._fixed is not None:
            posture = "the posture that it begins in"
        why = f"{contour.where(stuck.u, stuck.within)}, {stuck.why}, from {posture}"
        return NoPlan(stuck.status, why, self._first_move + move)

    def _why_given_up(self, stuck: Stuck) -> str:
        if self._work <= BUDGET or not (best := self._farthest):
            return stuck.why
        where = best.contour.where(best.stuck.u, best.stuck.within)
        return f"the search gave up; at its best, {best.stuck.why} {where}"

    def _worked(self, postures: int) -> bool:
        self._work += postures
        self._bar.update(postures)
        return self._work <= BUDGET and self._routes.terms.is_wanted()


def _start_of(guide: Array) -> Array:
    return guide if guide.ndim == 1 else guide[0, 1:]
