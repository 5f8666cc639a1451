"""The node's check of a waypoint file, before the arm moves. Imports no ROS."""

from __future__ import annotations

from copy import deepcopy
from typing import NamedTuple

from numpy.typing import ArrayLike

from nls_motion.kinematics.arm import Arm, within_stops
from nls_motion.paths.waypoints import Waypoints
from nls_motion.tracking.audit import dry_run, likely_cause, listed
from nls_motion.tracking.tracker import Tracker

# The most steps, so that the check takes a few seconds. A longer path is sampled more coarsely.
COMPILED_STEPS, UNCOMPILED_STEPS = 200_000, 3_000


class DryRun(NamedTuple):
    misses: list[str]  # of the servo
    notes: list[str]


def dry_run_of(
    path: Waypoints, arm: Arm, tracker: Tracker, q: ArrayLike, rate: float, *, planned: bool
) -> DryRun:
    """The planner makes its own check of a path that is `planned`."""
    most = COMPILED_STEPS if tracker.compiled else UNCOMPILED_STEPS
    notes = []
    if path.duration * rate > most:
        rate = most / path.duration
        if not planned:
            notes.append(
                f"it is long, so it is checked at {rate:.3g} Hz; nls-motion track checks it all"
            )
    copy = deepcopy(tracker)
    times = path.times(rate)
    copy.reset(within_stops(arm, q))
    targets = path.at(times)
    findings = [] if planned else dry_run(arm, copy, times, targets, path.start)[1]
    if cause := likely_cause(arm, copy, targets):
        notes.append(cause)
    return DryRun(list(listed(findings)), notes)
