"""The compiled code that a tracker loads, for those who compile it ahead of time."""

from __future__ import annotations

from nls_motion.collision.proof.curve import PROVE
from nls_motion.collision.tables import ENTRIES
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm
from nls_motion.motion.braking import BRAKE_TO_REST
from nls_motion.tracking.kernel.entry import GUARDED, STATUS_AFTER_FILTER, TRACKING
from nls_motion.tracking.kernel.output import SEND, SEND_GUARDED
from nls_motion.tracking.kernel.play import BRAKE_ON_THE_ROUTE, CROWDED, PLAY

ALL_ENTRIES = [
    *TRACKING.entries,
    *GUARDED.entries,
    *ENTRIES,
    *(SEND, SEND_GUARDED, STATUS_AFTER_FILTER),
    *(PLAY, BRAKE_ON_THE_ROUTE, BRAKE_TO_REST, PROVE, CROWDED),
]


def stepping_entries(arm: Arm, *, is_checked: bool) -> list[Entry]:
    """Those for `step`, `jog`, `stop` and `follow`."""
    entries = [*GUARDED.entries, *ENTRIES] if is_checked else TRACKING.entries
    if arm.has_jerk_limit:
        entries += [SEND_GUARDED if is_checked else SEND, STATUS_AFTER_FILTER]
    return entries


def ticking_entries(arm: Arm, *, is_checked: bool) -> list[Entry]:
    """Those for all that a controller's tick may call."""
    stepping = stepping_entries(arm, is_checked=is_checked)
    return stepping + playing_entries(arm, is_checked=is_checked)


def playing_entries(arm: Arm, *, is_checked: bool) -> list[Entry]:
    """Those for `play`, and for finding where the arm would come to rest."""
    entries = [PLAY, BRAKE_ON_THE_ROUTE, BRAKE_TO_REST]
    if is_checked:
        entries.append(PROVE)
    if is_checked and arm.structure.other_joints:
        entries.append(CROWDED)
    return entries
