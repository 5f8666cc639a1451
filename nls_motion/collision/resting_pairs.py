"""What each attached part was picked up from, so that it can be put back."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.kernel.placing import TOUCH
from nls_motion.collision.tables import Special, Tables
from nls_motion.jit import take

ALIKE = 5e-3  # metres and radians: a part or its support that is sent again within this is the same


class RestingPair(NamedTuple):
    part: Array  # the rows of the two
    support: Array
    clearance: float


def resting_pairs_of(
    tables: Tables, parts: Collection[int], supports: Collection[int], q: ArrayLike
) -> Iterator[RestingPair]:
    """A part within its clearance of a support keeps half that distance, which leaves it room."""
    rows = tables.rows
    pairs = tables.scene.pairs
    distances = tables.distances(q)
    for p in np.flatnonzero(distances < take(pairs.clearance, len(distances))).tolist():
        part, support = pairs.parts[p]
        if part in parts and support in supports:
            yield RestingPair(rows[part].copy(), rows[support].copy(), 0.5 * max(distances[p], 0.0))


def pairs_of(
    pair: RestingPair, rows: Array, parts: Collection[int], supports: Collection[int]
) -> list[Special]:
    return [
        (part, support, pair.clearance, False)
        for part in alike(pair.part, rows, parts)
        for support in alike(pair.support, rows, supports)
    ]


def alike(row: Array, rows: Array, among: Collection[int]) -> list[int]:
    parts = np.array(list(among), int)
    return parts[np.abs(rows[parts] - row)[:, :TOUCH].max(axis=1) <= ALIKE].tolist()
