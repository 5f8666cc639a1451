"""Lets the tracker node start before its code is compiled. Imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nls_motion.collision.proof.curve import PROVE
from nls_motion.jit.background import Background, compile_if_needed
from nls_motion.kinematics.arm import Arm, has_jerk_limit
from nls_motion.paths.scenarios import has_clearance
from nls_motion.tracking.tracker import entries


def compile_meanwhile(values: Mapping[str, Any], arm: Arm) -> Background | None:
    """None if the node need not start uncompiled, or if no other process could do the work.

    A plugin's rules are not kept in the cache, so they have to be compiled here.
    """
    needed = entries(clearance=has_clearance(values), jerk=has_jerk_limit(arm))
    return (
        None if values["plugin"] else compile_if_needed([*needed, *[PROVE] * has_clearance(values)])
    )
