"""Finds the clearance that each two links of an arm can keep, by trying many postures.

Links that always touch are not kept apart. Those that never get the clearance, or never touch,
only keep from touching. So a wrong guess can cost clearance, but never lets two links collide.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.cache import Arrays, cached, digest_of, source_of
from nls_motion.collision.kernel.placing import LEAST_CLEARANCE, NONE
from nls_motion.collision.model import model_of
from nls_motion.collision.tables import Special, Tables, random_postures
from nls_motion.kinematics.arm import Arm, structure_of
from nls_motion.progress import progress

logger = logging.getLogger("nls_motion")

SAMPLES = 100  # random postures
ALWAYS, OFTEN = 0.95, 0.1  # shares of them
STARTS, TRIES = 3, 60  # of a search for the posture in which two links are nearest


@lru_cache(maxsize=8)
def own_pairs(arm: Arm, clearance: float, compiled: bool) -> list[Special]:
    structure, model = structure_of(arm), model_of(arm)
    shapes = [(*each[:2], each.pose.tolist(), each.mesh and each.mesh.key) for each in model.solids]
    text = structure.description.text if structure.description else ""
    facts = structure.base, structure.tip, structure.variables, structure.other_joints, shapes
    facts += (list(model.links.ranges), list(model.pairs), clearance)  # type: ignore[assignment]
    digest = digest_of(source_of(Path(__file__).parent), text.encode(), repr(facts).encode())
    kept = cached(digest, lambda: _sift(arm, clearance, compiled))["clearances"].tolist()

    body, pairs = model.links.body, dict(zip(model.pairs, kept, strict=True))
    far = [f"{a} and {b}" for (a, b), c in pairs.items() if c == NONE and body[a] - body[b] > 2]
    if far:
        logger.warning("these links always touch, and so are not kept apart: %s", "; ".join(far))
    return [
        (a, b, c, c < clearance)
        for links, c in pairs.items()
        for a, b in model.pairs[links]
        if c != NONE
    ]


def _sift(arm: Arm, clearance: float, compiled: bool) -> Arrays:
    """A gripper stays at rest, but the other joints off the chain take random positions too."""
    tables, structure, n = (
        Tables(arm, clearance, compiled=compiled),
        structure_of(arm),
        len(arm.lower),
    )
    links, pairs = tables.model.links, tables.model.pairs
    tables.commit((), (), [(a, b, clearance, False) for each in pairs.values() for a, b in each])
    movable = [link for link in links.moved_by if links.body[link] < len(structure.joints)]
    others = sorted({joint for link in movable for joint in links.moved_by[link]})
    stops = [*(variable.stops for variable in structure.variables), *map(links.ranges.get, others)]
    ranges, ends = (
        np.clip(np.array(stops), -math.tau, math.tau),
        np.cumsum([0, *map(len, pairs.values())]),
    )

    def distances(posture: Array, rows: range | None = None) -> Array:
        """They are exact up to twice the clearance, as a search may find a pair much nearer."""
        if others:
            poses = links.poses(
                structure.other_joints | dict(zip(others, posture[n:], strict=True))
            )
            tables.commit((), tables.move_links(poses, movable))
        return tables.distances(posture[:n], clearance, rows)

    with progress("trying the arm's postures", SAMPLES + len(pairs), "steps") as bar:
        found, kept = [], []
        for posture in random_postures(ranges, SAMPLES) if pairs else ():
            found.append(np.minimum.reduceat(distances(posture), ends[:-1]))
            bar.update()
        for k, ((a, b), samples) in enumerate(zip(pairs, np.transpose(found), strict=True)):
            widest, least = np.quantile(samples, ALWAYS), samples.min()
            # The samples cover so few joints well, and many near misses are no accident.
            is_wrist = links.body[a] - links.body[b] <= 2 and np.mean(samples < clearance) >= OFTEN
            if 0.0 < least < 2.0 * clearance and not is_wrist:
                least = _search(
                    partial(distances, rows=range(ends[k], ends[k + 1])), ranges, samples
                )
            if widest <= LEAST_CLEARANCE:
                kept.append(NONE)
            elif 0.0 < least < clearance:
                kept.append(min(0.5 * least, LEAST_CLEARANCE))
            else:
                kept.append(clearance if widest >= clearance else LEAST_CLEARANCE)
            bar.update()
    return {"clearances": np.array(kept)}


def _search(distance: Callable[[Array], Array], ranges: Array, distances: Array) -> float:
    """The least distance, by a (1 + 1) evolution strategy from the nearest few samples."""
    rng, (low, high), least = np.random.default_rng(0), ranges.T, distances.min()
    postures = random_postures(ranges, SAMPLES)
    for start in np.argsort(distances)[:STARTS]:
        best, nearest, stride = postures[start], distances[start], 0.3
        for _ in range(TRIES if least > 0.0 else 0):
            trial = np.clip(best + stride * (high - low) * rng.normal(size=len(best)), low, high)
            if (found := distance(trial).min()) < nearest:
                best, nearest, stride = trial, found, min(1.5 * stride, 0.5)
            else:
                stride *= 0.93
        least = min(least, nearest)
    return float(least)
