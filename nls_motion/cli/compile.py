"""`nls-motion compile`."""

from __future__ import annotations

import time
from argparse import ArgumentParser, Namespace

from nls_motion.collision.clouds.cloud import SCAN_ENTRIES
from nls_motion.collision.clouds.occupancy import CAMERA_ENTRIES
from nls_motion.errors import InputError
from nls_motion.ik.lanes.attempts import ATTEMPT_ALL
from nls_motion.jit.binding import why_no_numba
from nls_motion.jit.cache import cache_folder, is_writable
from nls_motion.planning.path.kernel import PATH_ENTRIES
from nls_motion.planning.planner import planning_entries
from nls_motion.tracking.entries import ALL_ENTRIES


def add_arguments(_parser: ArgumentParser) -> None:
    pass


def run(_arguments: Namespace) -> int:
    if reason := why_no_numba():
        raise InputError(f"cannot compile: {reason}")
    if not is_writable():
        raise InputError(
            f"cannot write to {cache_folder()}; set NLS_MOTION_CACHE to another folder"
        )
    started = time.monotonic()
    planning = *planning_entries(is_checked=True), *PATH_ENTRIES
    for entry in (*ALL_ENTRIES, *planning, *SCAN_ENTRIES, *CAMERA_ENTRIES, ATTEMPT_ALL):
        entry.compiled()
    print(f"the compiled code is in {cache_folder()}, after {time.monotonic() - started:.0f} s")
    return 0
