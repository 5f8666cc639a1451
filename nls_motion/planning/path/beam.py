"""A beam search in the null space, for when the least motion leads into a limit or an obstacle.

Many postures go along the contour together, each with a drift of its own. One that fails is
replaced by a copy of another, with a new drift. So what is left has moved aside in good time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from nls_motion.arrays import Array
from nls_motion.planning.path.spline import TRUSTED, Fitter

WIDTH, WIDER, BOLDER = (
    128,
    1.3,
    1.14,
)  # postures in the first beam; the growth of that, and of DRIFT
SPACING = 0.4  # of the spline's widest, between stations
DRIFT, TURNING = 0.03, 0.05  # radians a station at the most, and the chance that it changes at one
SWEEPS = 40  # of smoothing
TAUT = 0.8  # of the way to the smoothed postures, which may graze an obstacle


def guides(
    fitter: Fitter,
    starts: Array,
    is_free: Callable[[Array], bool],
    worked: Callable[[int], bool],
    attempt: int,
) -> Iterator[Array]:
    """Rows of a parameter and a posture, for `Fitter.fit`. The smoothest comes first."""
    u = fitter.even_knots(SPACING)
    rng = np.random.default_rng(attempt)
    width = round(WIDTH * WIDER**attempt)
    most = DRIFT * BOLDER**attempt

    def moved(where: Array | float, before: Array, start: Array) -> tuple[Array, np.ndarray]:
        q, good = fitter.meet(where, start)
        good &= np.abs(q - before).max(axis=1) < TRUSTED
        good[good] = list(map(is_free, q[good]))
        return q, good

    def drifts(count: int) -> Array:
        return most * rng.uniform(size=(count, 1)) * rng.normal(size=(count, starts.shape[1]))

    beams = [starts[np.arange(width) % len(starts)]]
    parents = []
    drift = drifts(width)
    for where in u[1:]:
        q, good = moved(where, beams[-1], beams[-1] + drift)
        if not (good.any() and worked(width)):
            return
        parents.append(np.where(good, np.arange(width), rng.choice(np.flatnonzero(good), width)))
        beams.append(q[parents[-1]])
        changing = ~good | (rng.uniform(size=width) < TURNING)
        drift[changing] = drifts(changing.sum())

    line = [0]
    for parent in reversed(parents):
        line.append(parent[line[-1]])
    found = np.array([beam[k] for beam, k in zip(beams, reversed(line), strict=True)])
    taut = found.copy()
    for sweep in range(2 * SWEEPS):
        k = np.arange(1 + sweep % 2, len(u) - 1, 2)
        share = ((u[k] - u[k - 1]) / (u[k + 1] - u[k - 1]))[:, None]
        q, good = moved(u[k], taut[k], taut[k - 1] + share * (taut[k + 1] - taut[k - 1]))
        taut[k[good]] = q[good]
    for way in (1.0, TAUT, 0.0):
        yield np.column_stack([u, found + way * (taut - found)])
