"""Times this library beside its peers, interleaved in one run."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.speed.peers import PEERS, PeerSolver
from nls_motion.bench.speed.workloads import Workload, judge
from nls_motion.bench.timing import time_each
from nls_motion.ik.cold.inverse import inverse_kinematics
from nls_motion.kinematics.arm import Arm
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.options import TrackerOptions
from nls_motion.tracking.tracker import Tracker

OURS = "nls_motion"
CHECKED = "keeping clear"
SLOW_LAP = 0.5  # seconds; an entrant slower than this runs only one lap
TUNING = 1.0  # seconds to spend on choosing among a peer's settings
Lap = Callable[[], tuple[Array, Array]]  # one pass over the targets -> answers, and µs for each


@dataclass
class Candidate:
    name: str
    lap: Lap
    settings: str = ""
    times: list[Array] = field(default_factory=list)


def installed_peers() -> list[str]:
    return [name for name, peer in PEERS.items() if importlib.util.find_spec(peer.module)]


def race(work: Workload, peers: list[str], laps: int) -> list[dict[str, Any]]:
    candidates = _ours(work) + [
        _tuned(name, work) for name in peers if work.cold or "," not in name
    ]
    answers = {}
    for _ in range(laps):
        for candidate in candidates:
            if not candidate.times or candidate.times[0].sum() < SLOW_LAP * 1e6:
                answers[candidate.name], times = candidate.lap()
                candidate.times.append(times)

    rows = []
    for candidate in candidates:
        errors = judge(work, answers[candidate.name])
        q = answers[candidate.name]
        rows.append(
            {
                "workload": work.name,
                "solver": candidate.name,
                # The best lap, because a shared machine's slow spells would decide the rest.
                "median (µs)": np.median(candidate.times, axis=1).min(),
                "mean (µs)": np.mean(candidate.times, axis=1).min(),
                "p99 (µs)": np.percentile(candidate.times, 99, axis=1).min(),
                "solved %": f"{100 * np.mean(_solved(work, errors)):.1f}",
                "worst error": errors.max(),
                "largest jump (rad)": "" if work.cold else _largest_jump(q),
                "settings": candidate.settings,
            }
        )
    return rows


def _solved(work: Workload, errors: Array) -> np.ndarray:
    return errors <= 1.001 * work.tolerance


def _largest_jump(q: Array) -> float:
    return float(np.abs(np.diff(q, axis=0)).max())


def timed_lap(solver: PeerSolver, targets: Array, *, cold: bool = False) -> tuple[Array, Array]:
    """Every entrant, ours included, pays for the same two Python calls."""
    q = solver.start
    solve = solver.solve

    def warm(target: Any) -> Array:
        nonlocal q
        q = solve(target, q)
        return q

    converted = [solver.convert(target) for target in targets]
    answers, times = time_each((lambda target: solve(target, q)) if cold else warm, converted)
    return np.array(answers), times


def _lap(work: Workload, solver: PeerSolver) -> tuple[Array, Array]:
    answers, times = timed_lap(solver, work.targets, cold=work.cold)
    return answers[:, : len(work.start)], times


def _ours(work: Workload) -> list[Candidate]:
    arm = work.arm
    tolerance = work.tolerance
    if work.cold:
        candidates = [_cold(f"{OURS} inverse_kinematics", work, arm)]
        if work.checked:
            candidates.append(_cold(f"{OURS} inverse_kinematics, {CHECKED}", work, work.checked))
        return candidates

    def step_lap(solver: str, arm: Arm = arm) -> tuple[Array, Array]:
        step = Tracker(arm, q0=work.start, solver=solver, tolerance=tolerance).step
        return _lap(work, PeerSolver(np.array, lambda target, _: step(target).q, work.start))

    def follow_lap() -> tuple[Array, Array]:
        tracker = Tracker(arm, q0=work.start, solver="lm", tolerance=tolerance)
        (run,), (total,) = time_each(tracker.follow, [work.targets])
        return run.q, np.full(len(run.q), total / len(run.q))

    follow_lap()
    steps = [Candidate(f"{OURS} {name}", partial(step_lap, name)) for name in tracking_solvers()]
    if work.checked:
        default_lap = partial(step_lap, TrackerOptions.solver, work.checked)
        steps.append(Candidate(f"{OURS} {TrackerOptions.solver}, {CHECKED}", default_lap))
    return [*steps, Candidate(f"{OURS} lm, follow", follow_lap)]


def _cold(name: str, work: Workload, arm: Arm) -> Candidate:
    def solve(target: Array, _last: Array) -> Array:
        return inverse_kinematics(arm, target, tolerance=work.tolerance).q

    solve(work.targets[0], work.start)  # loads the compiled code
    return Candidate(name, partial(_lap, work, PeerSolver(np.array, solve, work.start)))


def _tuned(name: str, work: Workload) -> Candidate:
    """The peer with whichever of its settings solves most, without jumps, and then soonest."""
    peer = PEERS[name]
    trial = replace(work, targets=work.targets[:200])

    solvers = [peer.build(work, **settings) for settings in peer.settings]
    scores = [(0.0, False, np.inf)] * len(solvers)
    deadline = time.monotonic() + TUNING
    while len(solvers) > 1 and time.monotonic() < deadline:
        for k, solver in enumerate(solvers):  # by turns, as the machine's speed drifts
            q, times = _lap(trial, solver)
            jumps = not work.cold and _largest_jump(q) > 0.5
            scores[k] = min(
                scores[k], (-_solved(trial, judge(trial, q)).mean(), jumps, times.mean())
            )
    best = peer.settings[scores.index(min(scores))]
    described = ", ".join(f"{key} {value}" for key, value in best.items())
    return Candidate(name, partial(_lap, work, peer.build(work, **best)), described)
