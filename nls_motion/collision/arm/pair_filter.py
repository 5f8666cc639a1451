"""Finds the clearance that each two links of an arm can keep, by trying many postures.

Links that never get the clearance, or never touch, only keep from touching. So a wrong guess can
cost clearance, but never lets two links collide. Two that always overlap are drawn that way at
their joints, so there only the outer half of the later one is kept clear.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.cache import Arrays, digest_of, source_of
from nls_motion.collision.arm.model import OUTER_HALF, CollisionModel, model_of
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.placing import LEAST_CLEARANCE, NONE
from nls_motion.collision.prepared import cached
from nls_motion.collision.tables import Special, Tables, random_postures
from nls_motion.kinematics.arm import Arm
from nls_motion.progress import ProgressBar

SAMPLES, AT_REST = 100, 12  # random postures; and more, with the joints off the chain at rest
ALWAYS, OFTEN = 0.95, 0.1  # shares of them
STARTS, TRIES = 3, 60  # of a search for the posture in which two links are nearest


@lru_cache(maxsize=8)
def own_pairs(arm: Arm, clearance: float, compiled: bool) -> tuple[CollisionModel, list[Special]]:
    """The arm's model, and the clearance of each two of its parts that keep one."""
    model = model_of(arm)
    kept = _clearances(arm, model, clearance, compiled)
    body = model.links.body
    joined = [
        (later, earlier)
        for (later, earlier), each in zip(model.pairs, kept, strict=True)
        if each == NONE and body[later[0]] - body[earlier[0]] > 1
    ]
    if joined:
        model = model.with_outer_halves(joined)
        kept = _clearances(arm, model, clearance, compiled)
    return model, [
        (a, b, each, each < clearance)
        for parts, each in zip(model.pairs.values(), kept, strict=True)
        for a, b in parts
        if each != NONE
    ]


def _clearances(arm: Arm, model: CollisionModel, clearance: float, compiled: bool) -> list[float]:
    structure = arm.structure
    solids = (part.solid for part in model.parts)
    shapes = [(*each[:2], each.pose.tolist(), each.mesh and each.mesh.key) for each in solids]
    text = structure.description.text if structure.description else ""
    stops = [variable.stops for variable in structure.variables]
    chain = structure.base, structure.tip, stops, structure.other_joints, list(model.links.ranges)
    facts = repr((chain, shapes, list(model.pairs), clearance))
    digest = digest_of(source_of(Path(__file__).parent.parent), text.encode(), facts.encode())
    kept = cached(digest, lambda: _filter_pairs(arm, model, clearance, compiled))
    return kept["clearances"].tolist()


def _filter_pairs(arm: Arm, model: CollisionModel, clearance: float, compiled: bool) -> Arrays:
    """A gripper stays at rest, but the other joints off the chain take random positions too."""
    tables = Tables(arm, model, clearance, compiled=compiled)
    structure = arm.structure
    n = len(arm.lower)
    links = model.links
    pairs = model.pairs
    tables.commit((), (), [(a, b, clearance, False) for each in pairs.values() for a, b in each])
    movable = [link for link in links.moved_by if links.body[link] < len(structure.joints)]
    others = sorted({joint for link in movable for joint in links.moved_by[link]})
    stops = [*(variable.stops for variable in structure.variables), *map(links.ranges.get, others)]
    ranges = np.clip(np.array(stops), -math.tau, math.tau)
    ends = np.cumsum([0, *map(len, pairs.values())])

    def distances(posture: Array, rows: range | None = None) -> Array:
        """They are exact up to twice the clearance, as a search may find a pair much nearer."""
        if others:
            poses = links.poses(
                structure.other_joints | dict(zip(others, posture[n:], strict=True))
            )
            tables.commit((), tables.move_links(poses, movable))
        return tables.distances(posture[:n], clearance, rows)

    def least_of_each(posture: Array) -> Array:
        return np.minimum.reduceat(distances(posture), ends[:-1])

    with ProgressBar("trying the arm's postures", SAMPLES + len(pairs), "steps") as bar:
        found = []
        kept = []
        if pairs:
            for posture in random_postures(ranges, SAMPLES):
                found.append(least_of_each(posture))
                bar.update()
        at_rest = random_postures(ranges, AT_REST)
        at_rest[:, n:] = [structure.other_joints[name] for name in others]
        widest = np.max([least_of_each(posture) for posture in at_rest], axis=0) if pairs else []
        for k, ((a, b), samples) in enumerate(zip(pairs, np.transpose(found), strict=True)):
            least = samples.min()
            joints_between = links.body[a[0]] - links.body[b[0]]
            # The samples cover so few joints well, and many near misses are no accident.
            is_wrist = joints_between <= 2 and np.mean(samples < clearance) >= OFTEN
            if 0.0 < least < 2.0 * clearance and not is_wrist:
                rows = range(ends[k], ends[k + 1])
                least = _search(partial(distances, rows=rows), ranges, samples)
            is_adjacent = joints_between == 1 and widest[k] <= LEAST_CLEARANCE  # or as good as
            is_a_housing = joints_between <= 2 and np.median(samples) <= TOUCHING
            if is_adjacent or (is_a_housing and a[1] != OUTER_HALF):
                kept.append(NONE)
            else:
                kept.append(_clearance_of(samples, least, joints_between, clearance))
            bar.update()
    return {"clearances": np.array(kept)}


def _clearance_of(samples: Array, least: float, joints_between: int, wanted: float) -> float:
    """Choose the clearance of two links with those distances.

    `least` is the least in any posture.
    """
    widest = np.quantile(samples, ALWAYS)
    if widest <= TOUCHING:
        return NONE
    if 0.0 < least < wanted:
        return min(0.5 * least, LEAST_CLEARANCE)
    # Links that are a joint or two apart keep one gap, except where they fold into each other.
    usual = np.median(samples[samples > 0.0]) if joints_between <= 2 else widest
    if usual >= wanted:
        return wanted
    return LEAST_CLEARANCE if usual > 2.0 * LEAST_CLEARANCE else 0.0


def _search(distance: Callable[[Array], Array], ranges: Array, distances: Array) -> float:
    """The least distance, by a (1 + 1) evolution strategy from the nearest few samples."""
    rng = np.random.default_rng(0)
    low, high = ranges.T
    least = distances.min()
    postures = random_postures(ranges, SAMPLES)
    for start in np.argsort(distances)[:STARTS]:
        best = postures[start]
        nearest = distances[start]
        stride = 0.3
        if least > 0.0:
            for _ in range(TRIES):
                trial = np.clip(
                    best + stride * (high - low) * rng.normal(size=len(best)), low, high
                )
                if (found := distance(trial).min()) < nearest:
                    best = trial
                    nearest = found
                    stride = min(1.5 * stride, 0.5)
                else:
                    stride *= 0.93
        least = min(least, nearest)
    return float(least)
