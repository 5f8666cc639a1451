"""Lets the tracker node start before its code is compiled. Imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from nls_motion.jit.background import Background
from nls_motion.jit.binding import jit_is_disabled
from nls_motion.jit.cache import is_writable
from nls_motion.kinematics.arm import Arm, has_jerk_limit
from nls_motion.paths.scenarios import has_clearance
from nls_motion.tracking.tracker import entries


def compile_meanwhile(values: Mapping[str, Any], arm: Arm) -> Background | None:
    """None if there is nothing to wait for, or if no other process could do the work.

    A plugin's rules are not kept in the cache, so they have to be compiled here.
    """
    needed = entries(clearance=has_clearance(values), jerk=has_jerk_limit(arm))
    possible = find_spec("numba") and not jit_is_disabled()
    if not possible or values["plugin"] or all(entry.is_ready() for entry in needed):
        return None
    with suppress(ImportError, OSError):  # a numba that is broken says so when it is next asked for
        return Background(needed) if is_writable() else None
    return None
