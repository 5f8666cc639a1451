"""A step for each target of a path, gathered into a `Run`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.results import STATUS_NAMES, Outcome, Run
from nls_motion.ik.targets import refusal
from nls_motion.ik.task import FINE, target_fault


def follow_at_once(
    run_path: Callable[[Array, Array], Outcome], targets: Array, dt: Array | float, joints: int
) -> Run:
    """Make one call of the kernel, which takes the targets in rows and the results as a vector."""
    results = _blank_results(targets, dt, joints)
    if len(targets):
        _, row, status = run_path(_in_rows(targets), results.ravel())
        if status < 0:
            raise refusal(f"target {row}", targets[row], -status)
    return _as_run(results)


def follow_step_by_step(
    run: Callable[[Array, float, Array], Outcome], targets: Array, dt: Array | float, joints: int
) -> Run:
    """The same, for steps that need Python between them. It too refuses before anything moves."""
    rows = _in_rows(targets)
    for k, target in enumerate(rows.tolist()):
        if (fault := target_fault(target)) != FINE:
            raise refusal(f"target {k}", targets[k], fault)
    results = _blank_results(targets, dt, joints)
    for target, each, result in zip(rows[:, None], results[:, -3].tolist(), results, strict=True):
        result[-3:] = run(target, each, result[:-3])
    return _as_run(results)


def _in_rows(targets: Array) -> Array:
    return targets.reshape(len(targets), math.prod(targets.shape[1:]))


def _blank_results(targets: Array, dt: Array | float, joints: int) -> Array:
    """Each row will have a command and its outcome. Until then, dt is in place of the error."""
    results = np.empty((len(targets), joints + 3))
    results[:, -3] = dt
    return results


def _as_run(results: Array) -> Run:
    iterations, status = results[:, -2:].T.astype(np.int64)
    return Run(results[:, :-3].copy(), results[:, -3].copy(), iterations, STATUS_NAMES.take(status))
