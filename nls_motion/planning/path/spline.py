"""Fits the joints' motion to a contour, as a quadratic B-spline.

Each control point is the posture that meets the contour's mean between two knots. So the spline
keeps the position limits, is straight where the contour is, rounds its corners, and averages its
noise. The knots are drawn closer wherever the tool is too far off, until it nowhere is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array, first_where
from nls_motion.collision.proof import curve
from nls_motion.ik.engine import Engine
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import SOLVED, load_arm, load_task, spare_joints
from nls_motion.ik.task import take_axes
from nls_motion.jit import allocate, put, unbox
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.path.contour import Contour, U
from nls_motion.planning.path.kernel import FROM, MEASURE, MISS, POSTURE, SOLVE, TO, Follower

# Shares of the deviation: what a station may miss by, what refining aims at, and what it accepts.
# The rest is for the peaks between samples, and for turning unevenly.
MISSED, AIMED, ACCEPTED = 0.5, 0.7, 0.9
WIDEST, FEWEST = 0.03, 16  # arm lengths between the first knots, and how many pieces at the least
ENDS = 0.02  # of that width, at both ends: short pieces let the arm get up to speed
GRADING = 0.25  # by what share a piece may be wider than the next; more would show as a bend
TRUSTED = 0.25  # radians between two stations, up to which the solver keeps to its branch
NARROWEST = 1e-4  # of the deviation: what is still off on so short a piece is a jump
PASSES = 60
MAX_PIECES = 2_000_000


class Stuck(NamedTuple):
    """Where a contour cannot be followed any farther."""

    u: float
    within: float  # how well that is known
    status: str
    why: str


class Fitter:
    def __init__(self, arm: Arm, options: SolverOptions, compiled: bool) -> None:
        self._arm = arm
        self._options = options
        engine = Engine(options.solver, None if compiled else False)
        self._box = allocate(Follower, compiled=engine.compiled)
        self._follower = follower = unbox(self._box)
        engine.configure(follower.solver, options)
        self._problem = follower.solver.problem
        load_arm(self._problem, arm)
        self._solve = engine.bind(SOLVE)
        self._measure = MEASURE.bound(engine.compiled, writes=True)

    def take(self, contour: Contour, deviation: float) -> None:
        """What the other methods are about, until it is called again."""
        problem = self._problem
        weights = self._options.weights or (1.0,)
        self._contour = contour
        self._deviation = deviation
        finest = NARROWEST * deviation * min(filter(None, weights))
        tolerance = min(self._options.tolerance or SOLVED, finest)
        load_task(problem.task, tolerance, self._options.weights)
        take_axes(problem.task, problem.point, contour.axes)
        self._follower.allowed = MISSED * deviation
        self._follower.k = 0
        problem.model.start.m = 0  # so that nothing of the last contour is used, and plans repeat
        self.spare_joints = spare_joints(problem)

    def stay_near(self, q: Array) -> None:
        """Give spare joints the posture to keep near."""
        put(self._follower.rest, 0, q)

    def even_knots(self, share: float = 1.0) -> Array:
        """They are that share of the widest distance apart, and no farther in a pause."""
        contour = self._contour
        u = contour.rows[:, U]
        width = share * WIDEST * self._problem.task.length
        counts = contour.distances / width + u * (FEWEST / contour.end)
        return np.interp(
            np.linspace(0.0, counts[-1], int(min(counts[-1], MAX_PIECES)) + 2), counts, u
        )

    def meet(self, u: Array | float, starts: Array) -> tuple[Array, np.ndarray]:
        """The posture that each start leads to for the contour's point, and if that is met."""
        rows = np.empty((len(starts), POSTURE + starts.shape[1]))
        rows[:, FROM] = u
        rows[:, TO] = u
        rows[:, POSTURE:] = starts
        self._solve(self._box, self._contour.rows, False, rows)
        return rows[:, POSTURE:], rows[:, MISS] <= MISSED * self._deviation

    def fit(self, guide: Array, worked: Callable[[int], bool]) -> Array | Stuck:
        """The curves. `guide` is one posture to start in, or rows of a parameter and a posture.

        `worked` is told the pieces of each pass, and says whether to go on.
        """
        contour = self._contour
        deviation = self._deviation
        knots = self.even_knots()
        widths = np.diff(knots)
        knots = _regraded(knots, widths, ENDS * widths[[0, -1]])
        for passes in range(PASSES):
            if len(knots) > MAX_PIECES or not worked(len(knots)):
                break
            rows = self._stations(knots, guide)
            widths = np.diff(knots)
            solved = self._solve(self._box, contour.rows, True, rows)
            travel = np.diff(np.interp(knots, contour.rows[:, U], contour.distances))
            narrow = (travel < NARROWEST * deviation) & (widths < NARROWEST * deviation)
            if solved < len(rows):
                steps = np.abs(np.diff(rows[:solved, POSTURE:], axis=0)).max(axis=1)
                excess = np.zeros(len(widths) + 1)
                excess[: len(steps)] = steps / TRUSTED
                excess = np.maximum(excess[:-1], excess[1:]) * ~narrow
                if excess.max() <= 1.0:
                    return self._stuck_at(rows, solved)
                shrink = np.where(excess > 1.0, 0.5 / np.maximum(excess, 1.0), 1.0)
            else:
                curves = curves_through(knots, rows[:, POSTURE:])
                errors = np.empty(len(widths))
                self._measure(self._box, contour.rows, curves, errors)
                if (off := errors > ACCEPTED * deviation).sum() == 0:
                    return curves
                if (k := first_where(off & narrow)) is not None:
                    why = "the joints would have to jump to another posture"
                    return Stuck(float(knots[k]), 0.0, "unreachable", why)
                # In a bend the error falls as the width squared, and at a corner as the width.
                power = 0.5 if passes < 2 else 1.0
                shrink = (AIMED * deviation / np.maximum(errors, AIMED * deviation)) ** power
            knots = _regraded(knots, shrink * widths, (shrink * widths)[[0, -1]])
        why = "it takes too many pieces to keep within the deviation; allow a larger one"
        return Stuck(0.0, 0.0, "not_converged", why)

    def _stations(self, knots: Array, guide: Array) -> Array:
        """One for each end, and one for each piece."""
        rows = np.full((len(knots) + 1, POSTURE + len(self._arm.lower)), np.nan)
        rows[0, FROM] = 0.0
        rows[1:, FROM] = knots
        rows[:-1, TO] = knots
        rows[-1, TO] = knots[-1]
        rows[0, POSTURE:] = guide if guide.ndim == 1 else guide[0, 1:]
        if guide.ndim == 2:
            middles = 0.5 * (rows[:, FROM] + rows[:, TO])
            for i, joint in enumerate(guide[:, 1:].T):
                rows[:, POSTURE + i] = np.interp(middles, guide[:, 0], joint)
        return rows

    def _stuck_at(self, rows: Array, k: int) -> Stuck:
        arm = self._arm
        q = rows[k, POSTURE:]
        held = np.array(arm.joint_names)[(q <= arm.lower) | (q >= arm.upper)]
        why = f"{held[0]} is at its limit" if len(held) else "the arm cannot go on from its posture"
        first, last = rows[k, FROM], rows[k, TO]
        return Stuck(float(0.5 * (first + last)), float(last - first), "unreachable", why)


def _regraded(knots: Array, widths: Array, ends: Array) -> Array:
    """New knots, for the widths that are wanted in the middle of each piece, and at the ends."""
    at = np.concatenate(([0.0], 0.5 * (knots[1:] + knots[:-1]), knots[-1:]))
    wanted = np.concatenate((ends[:1], widths, ends[1:]))
    slope = GRADING * at
    wanted = np.minimum(wanted, np.minimum.accumulate(wanted - slope) + slope)
    wanted = np.minimum(wanted, np.minimum.accumulate((wanted + slope)[::-1])[::-1] - slope)
    # The width is linear between those places, so the number of pieces grows as a logarithm.
    gaps = np.diff(at)
    growth = np.diff(wanted) / gaps
    growth[np.abs(growth) < 1e-9] = 1e-9
    counts = np.append(0.0, np.cumsum(np.log1p(growth * gaps / wanted[:-1]) / growth))
    pieces = int(min(counts[-1] + 0.999, MAX_PIECES))
    levels = np.arange(pieces) * (counts[-1] / pieces)
    k = np.searchsorted(counts, levels, side="right") - 1
    return np.append(
        at[k] + wanted[k] * np.expm1(growth[k] * (levels - counts[k])) / growth[k], at[-1]
    )


def curves_through(knots: Array, points: Array) -> Array:
    """A parabola for each piece, and then the end."""
    widths = np.concatenate(([0.0], np.diff(knots), [0.0]))[:, None]
    n = points.shape[1]
    slopes = 2.0 * np.diff(points, axis=0) / (widths[1:] + widths[:-1])
    curves = np.zeros((len(knots), curve.JOINTS + 3 * n))
    curves[:, curve.START] = knots
    curves[:, curve.LENGTH] = widths[1:, 0]
    curves[:, curve.ROUNDED] = 1.0
    q, slope, bend = (curves[:, curve.JOINTS + k * n :][:, :n] for k in range(3))
    q[:] = points[:-1] + 0.5 * widths[:-1] * slopes
    q[-1] = points[-1]
    slope[:-1] = slopes[:-1]
    bend[:-1] = np.diff(slopes, axis=0) / widths[1:-1]
    return curves
