"""Lets the tracker node start before its code is compiled. Imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nls_motion.collision.proof.curve import PROVE
from nls_motion.jit.background import Background, compile_if_needed
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm, has_jerk_limit, structure_of
from nls_motion.paths.scenarios import clearance_in
from nls_motion.tracking.guard.neighbours import CROWDED
from nls_motion.tracking.tracker import entries


def compile_meanwhile(values: Mapping[str, Any], arm: Arm) -> Background | None:
    """None if the node need not start uncompiled, or if no other process could do the work.

    A plugin's rules are not kept in the cache, so they have to be compiled here.
    """
    return None if values["plugin"] else compile_if_needed(needed_by(values, arm))


def needed_by(values: Mapping[str, Any], arm: Arm) -> list[Entry]:
    """All the compiled code that a tick may call."""
    is_checked = clearance_in(values, arm) is not None
    needed = entries(clearance=is_checked, jerk=has_jerk_limit(arm))
    if is_checked:
        needed.append(PROVE)
    if is_checked and structure_of(arm).other_joints:
        needed.append(CROWDED)
    return needed
