"""`JointHistory`: where the joints were at a moment of the last few seconds."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

import numpy as np

from nls_motion.arrays import Array

SET_BACK = 10**9  # nanoseconds
KEPT = 5000  # joint states: 5 s of the fastest drivers


class JointHistory:
    """Stamps are in nanoseconds. One thread may add to it while another reads."""

    def __init__(self) -> None:
        self._states: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=KEPT)

    def add(self, stamp: int, q: Sequence[float]) -> None:
        """Several drivers' states may come a little out of order, and a clock may be set back."""
        if self._states and stamp < self.latest - SET_BACK:
            self._states = deque([(stamp, tuple(q))], KEPT)
        else:
            self._states.append((max(stamp, self.latest) if self._states else stamp, tuple(q)))

    @property
    def latest(self) -> int:
        return self._states[-1][0]

    def at(self, stamp: int) -> Array:
        """For 0, the latest. It raises LookupError for a moment that it does not cover."""
        states = self._states.copy()
        if not states:
            raise LookupError("no joint state has come")
        if not stamp or stamp == states[0][0]:
            return np.array(states[0 if stamp else -1][1])
        if stamp > states[-1][0]:
            raise LookupError(f"it is {1e-9 * (stamp - states[-1][0]):.3g} s newer than the joints")
        if stamp < states[0][0]:
            age = 1e-9 * (states[-1][0] - stamp)
            raise LookupError(
                f"it is {age:.3g} s older than the joints, which are not kept so long"
            )
        k = bisect_left(states, (stamp,))
        (earlier, first), (later, last) = states[k - 1], states[k]
        share = (stamp - earlier) / (later - earlier)
        return np.array(first) + share * np.subtract(last, first)
