"""`PathPlanner`: from a start and a contour to a `Trajectory`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import rotation_vector
from nls_motion.planning.limits import tool_levers
from nls_motion.planning.path import beam
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.path.kernel import MEASURE, SOLVE
from nls_motion.planning.path.pace import timed
from nls_motion.planning.path.spline import Fitter, Stuck
from nls_motion.planning.planner import Planner
from nls_motion.planning.trajectory import Trajectory, joined
from nls_motion.progress import progress

ROUNDING = 0.4  # of the deviation, for a jerk limit's average
BUDGET = 40_000_000  # postures that may be solved for
LONG = 20_000  # of them, after which progress is shown
BEAMS = 3  # searches of the null space, for each batch of start postures
APPROACHES = 3  # that may fail
HERE = 1e-3  # metres from the tool, or the deviation, within which a path begins where that is

ENTRIES: list[Entry] = [*SOLVE.entries, MEASURE]


class PathPlanner:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._fitter = Fitter(planner.arm, planner.options, planner.compiled)
        self._levers = tool_levers(planner.arm)

    def plan(
        self, start: Array, contour: Contour, is_wanted: Callable[[], bool] = lambda: True
    ) -> Trajectory:
        """A path that begins where the tool is begins in this posture, and in no other."""
        planner = self._planner
        deviation = contour.deviation
        if len(contour.rows) == 1:
            return planner.to_target(start, contour.at(0.0), is_wanted)
        if planner.limits.window:
            planner = planner.within(planner.limits.rounded_by(ROUNDING * deviation, self._levers))
            deviation -= float(self._levers @ planner.limits.leeway)
        self._fitter.take(contour, deviation)
        search = _StartSearch(planner, self._fitter, contour, start, is_wanted)
        try:
            return planner.begin(start) or search.run()
        finally:
            search.close()


class _StartSearch:
    """Tries start postures, the nearest first, and keeps the failure that got the farthest."""

    def __init__(
        self,
        planner: Planner,
        fitter: Fitter,
        contour: Contour,
        start: Array,
        is_wanted: Callable[[], bool],
    ) -> None:
        self._planner = planner
        self._fitter = fitter
        self._contour = contour
        self._start = start
        self._is_wanted = is_wanted
        self._work = 0
        self._beams = count()
        self._bar: Any = None
        self._farthest: Stuck | None = None
        self._first_postures = planner.goals.search([contour.at(0.0)], start, planner.is_free)

    def run(self) -> Trajectory:
        planner = self._planner
        start = self._start
        n = len(self._start)
        failed_approaches = []
        from_here = self._begins_at_the_tool()
        guides = self._guides_from_here() if from_here else self._guides()
        for guide in guides:
            curves = self._fitter.fit(guide, self._worked)
            if isinstance(curves, Stuck):
                stuck = curves
            elif (blocked := planner.obstruction(curves))[0]:
                u, width = curves[blocked[1], [curve.START, curve.LENGTH]].tolist()
                stuck = Stuck(u + width, width, "blocked", f"{blocked[0]} are within the clearance")
            else:
                first = curves[0, curve.JOINTS : curve.JOINTS + n]
                approach = planner.to_posture(start, first, self._is_wanted)
                if approach.status == "reached":
                    stretches, message = timed(planner, self._contour, curves)
                    return joined(approach, stretches, curves, message)
                failed_approaches.append(approach)
                if len(failed_approaches) == APPROACHES:
                    break
                continue
            if stuck.status == "not_converged":
                return planner.failed(start, stuck.status, self._why_given_up(stuck))
            if not self._farthest or stuck.u > self._farthest.u:
                self._farthest = stuck
                if hopeless := self._has_no_posture(stuck.u, stuck.within):
                    return hopeless
        if failed_approaches:
            approach = failed_approaches[0]
            return replace(approach, message=f"on the way to waypoint 0, {approach.message}")
        if not (stuck_at := self._farthest):
            return self._failed_at(0.0, 0.0, planner.without_a_goal(self._first_postures))
        why = stuck_at.why
        if from_here:
            why += ", from the posture that it begins in"
        else:
            why += ", from the start posture that gets the farthest"
        return self._failed_at(
            stuck_at.u, stuck_at.within, planner.failed(start, stuck_at.status, why)
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _begins_at_the_tool(self) -> bool:
        """The first waypoint is solved for, so that an axis that is freed does not count."""
        postures, is_met = self._fitter.meet(0.0, self._start[None])
        here, there = self._planner.arm.forward([self._start, postures[0]])
        turned = TURN * math.hypot(*rotation_vector(here, there))
        moved = math.dist(here[:3, 3], there[:3, 3])
        return bool(is_met[0]) and max(moved, turned) <= max(HERE, self._contour.deviation)

    def _guides_from_here(self) -> Iterator[Array]:
        yield self._start
        yield from self._beam_guides([self._start])

    def _guides(self) -> Iterator[Array]:
        known = list[Array]()
        for batch in self._first_postures.batches():
            known.extend(batch.postures)
            yield from batch.postures
            yield from self._rewound(batch.postures)
            yield from self._beam_guides(known)

    def _beam_guides(self, starts: list[Array]) -> Iterator[Array]:
        if self._fitter.spare_joints <= 0:
            return
        is_free = self._planner.is_free
        for attempt in islice(self._beams, BEAMS):
            yield from beam.guides(self._fitter, np.array(starts), is_free, self._worked, attempt)

    def _rewound(self, postures: Array) -> Iterator[Array]:
        """A joint whose range is over a turn may have room for the path from its other side."""
        arm = self._planner.arm
        periodic = self._planner.goals.periodic
        for i in np.flatnonzero(periodic * np.isfinite(arm.upper - arm.lower)):
            for turn in (math.tau, -math.tau):
                for q in postures + turn * np.eye(len(periodic))[i]:
                    if arm.lower[i] <= q[i] <= arm.upper[i]:
                        yield q

    def _has_no_posture(self, u: float, within: float) -> Trajectory | None:
        """Then no start can get past there. A waypoint just ahead is likelier to be the cause."""
        planner = self._planner
        start = self._start
        rows = self._contour.rows
        ahead = float(rows[min(int(np.searchsorted(rows[:, 0], u)), len(rows) - 1), 0])
        for place in (ahead, u):
            planner.begin(start)
            search = planner.goals.search([self._contour.at(place)], start, planner.is_free)
            if next(search.batches(), None) is not None:
                continue
            if search.has_solution or search.miss >= self._contour.deviation:
                doubt = within if place == u else 0.0
                return self._failed_at(place, doubt, planner.without_a_goal(search))
        return None

    def _failed_at(self, u: float, within: float, failure: Trajectory) -> Trajectory:
        return replace(failure, message=f"{self._contour.where(u, within)}, {failure.message}")

    def _why_given_up(self, stuck: Stuck) -> str:
        if self._work <= BUDGET or not (best := self._farthest):
            return stuck.why
        where = self._contour.where(best.u, best.within)
        return f"the search gave up; at its best, {best.why} {where}"

    def _worked(self, postures: int) -> bool:
        self._work += postures
        if self._work > LONG and self._bar is None:
            self._bar = progress("planning the path", 0, "postures", self._work - postures)
        if self._bar is not None:
            self._bar.update(postures)
        return self._work <= BUDGET and self._is_wanted()
