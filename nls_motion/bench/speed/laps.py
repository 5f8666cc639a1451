"""Bare calls in a plain loop, timed over whole laps, so that no harness narrows a gap."""

from __future__ import annotations

import math
import timeit
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.speed.peers import PEERS, dynibo_call
from nls_motion.bench.speed.workloads import Workload, judge, random_chain, robot, workloads
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.urdf.writer import to_urdf
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.tracker import Tracker

Row = dict[str, object]
Lap = Callable[[], Any]
OURS = ("lm", "follow", "isdfm")
ROUNDS = 101
FINE = 1e-9


def _best(makers: Mapping[Any, Callable[[], Lap]], rounds: int = ROUNDS) -> dict[Any, float]:
    """The microseconds of each one's best lap. They take turns."""
    best = dict.fromkeys(makers, math.inf)
    for _ in range(rounds):
        for name, make in makers.items():
            best[name] = min(best[name], timeit.timeit(make(), number=1) * 1e6)
    return best


def _step_lap(work: Workload, solver: str) -> Lap:
    step = Tracker(work.arm, q0=work.start, solver=solver, tolerance=work.tolerance).step
    targets = list(work.targets)

    def lap() -> Array:
        for target in targets:
            q = step(target).q
        return q

    return lap


def _follow_lap(work: Workload) -> Lap:
    tracker = Tracker(work.arm, q0=work.start, solver="lm", tolerance=work.tolerance)
    return lambda: tracker.follow(work.targets).q[-1]


def _dynibo_lap(work: Workload, **settings: Any) -> Lap:
    inverse, start, tip, options, convert = dynibo_call(work, **settings)
    targets = list(map(convert, work.targets))

    def lap() -> Array:
        q = start
        for target in targets:
            q = inverse(q, tip, target, options)
        return q[: len(work.start)]

    return lap


def beside_dynibo(count: int) -> Iterator[Row]:
    """dynibo gets the quickest of its settings that solves the whole lap."""
    planar: list[Workload] = []
    spatial: list[Workload] = []
    for work in workloads(count):
        if not work.cold:
            (planar if work.planar else spatial).append(work)
    spatial += [random_chain(joints, seed, count) for joints in (6, 7) for seed in (0, 1)]
    works = [*planar, *spatial, *(replace(each, tolerance=FINE) for each in spatial)]
    candidates = list(map(_candidates, works))
    # All in one round, so that no slow spell of the machine covers the whole of one workload.
    makers = {(k, name): make for k, each in enumerate(candidates) for name, make in each.items()}
    times = _best(makers)
    for k, (work, named) in enumerate(zip(works, candidates, strict=True)):
        ends = np.array([make()() for make in named.values()])
        errors = judge(replace(work, targets=work.targets[[-1] * len(ends)]), ends)
        peer = min((times[k, name] for name in named if name not in OURS), default=math.nan)
        yield {
            "workload": work.name,
            "tolerance": work.tolerance,
            "dynibo (µs)": peer / len(work.targets),
            "lm (µs)": times[k, "lm"] / len(work.targets),
            **{f"{name} ÷ dynibo": times[k, name] / peer for name in OURS},
            "worst last error": errors.max(),
        }


def _candidates(work: Workload) -> dict[str, Callable[[], Lap]]:
    import dynibo

    makers: dict[str, Callable[[], Lap]] = {"follow": partial(_follow_lap, work)}
    makers |= {name: partial(_step_lap, work, name) for name in ("lm", "isdfm")}
    for settings in PEERS["dynibo"].settings:
        lap = _dynibo_lap(work, **settings)
        with suppress(dynibo.DyniboError):
            lap()
            makers[str(settings)] = partial(lambda made: made, lap)
    return makers


def out_of_reach(count: int) -> Iterator[Row]:
    """The Panda's tool goes 0.8 m forward and back, with a swing to each side."""
    arm, urdf, posture = robot("Panda")
    turn = np.linspace(0.0, math.tau, count)
    moves = np.column_stack([0.4 * (1.0 - np.cos(turn)), 0.2 * np.sin(turn), 0.0 * turn])
    targets = np.array([from_rpy(move) @ arm.forward(posture) for move in moves])
    work = Workload("out of reach", arm, urdf, posture, targets, FINE)
    times = _best({name: partial(_step_lap, work, name) for name in tracking_solvers()}, 21)
    for name, time in times.items():
        run = Tracker(arm, q0=posture, solver=name).follow(targets)
        missed = 100.0 * np.mean(run.status != "reached")
        yield {
            "method": name,
            "mean (µs)": time / count,
            "iterations": run.iterations.mean(),
            "missed %": missed,
        }


def small_calls(count: int) -> Iterator[Row]:
    """Time the small calls, on the Panda."""
    import pinocchio

    arm, _, q = robot("Panda")
    model = pinocchio.buildModelFromXML(to_urdf(arm))
    scope = {"arm": arm, "q": q, "Tracker": Tracker, "tracker": Tracker(arm), "pin": pinocchio}
    scope |= {"model": model, "data": model.createData(), "tip": model.getFrameId(arm.tip)}
    calls = {
        "arm.forward(q)": "pin.framesForwardKinematics(model, data, q); data.oMf[tip].homogeneous",
        "arm.jacobian(q)": "pin.computeFrameJacobian(model, data, q, tip, pin.LOCAL_WORLD_ALIGNED)",
        **dict.fromkeys(("tracker.q", "tracker.reset(q)", "Tracker(arm, q0=q)"), ""),
    }
    timers = {text: timeit.Timer(text, globals=scope) for text in (*calls, *calls.values()) if text}
    times = _best({text: partial(partial, each.timeit, count) for text, each in timers.items()})
    for ours, theirs in calls.items():
        peer = times[theirs] / count if theirs else ""
        yield {"call": ours, "µs": times[ours] / count, "Pinocchio (µs)": peer}
