"""`inverse_kinematics`: one target, from cold."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.collision.obstacles import Obstacle, check_obstacles
from nls_motion.collision.options import clearance_for
from nls_motion.collision.scene import Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.ik.cold.free import FreeSearch
from nls_motion.ik.cold.restarts import STARTS
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.cold.solve import COLD
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import check_weights
from nls_motion.ik.results import Step
from nls_motion.ik.targets import as_target
from nls_motion.kinematics.arm import Arm, check_arm, check_start, middle


def inverse_kinematics(
    arm: Arm,
    target: ArrayLike,
    *,
    q0: ArrayLike | None = None,
    solver: str = "lm",
    tolerance: float | None = None,
    weights: ArrayLike | None = None,
    max_restarts: int = STARTS,
    compiled: bool | None = None,
    clearance: float | None = None,
    obstacles: Iterable[Obstacle] = (),
    attached: Iterable[Obstacle] = (),
    other_joints: Mapping[str, float] | None = None,
) -> Step:
    """Find joints, within the limits, that put the tip on `target`.

    The search starts at `q0` (by default mid-range), then at up to `max_restarts` postures of
    a fixed sequence, so the same call always gives the same answer. That answer may be far
    from `q0`: use a `Tracker` to move a robot. If no start succeeds, the nearest miss is
    returned. Only free postures count, and the status is "blocked" if every solution collides.
    The other arguments are a `Tracker`'s options and properties of the same names.
    """
    array = as_target(target, check_arm(arm).base)
    key = None if weights is None else tuple(check_weights(weights))
    options = arm, solver, tolerance, key, max_restarts, compiled
    try:
        solutions, mid_range = _workspace(threading.get_ident(), *options)
    except TypeError:  # an unhashable argument; building it uncached names the culprit
        _workspace.__wrapped__(0, *options)
        raise
    start = mid_range if q0 is None else check_start(arm, "q0", q0)
    if type(obstacles) is not tuple or obstacles:
        obstacles = check_obstacles(obstacles)
    if type(attached) is not tuple or attached:
        attached = check_obstacles(attached, "attached parts")
    has_scene = bool(obstacles or attached or other_joints)
    clearance = clearance_for(arm, clearance, has_obstacles=has_scene)
    first = solutions.first(array, start, int(max_restarts))
    if clearance is None:
        return first

    told = frozenset(other_joints) if isinstance(other_joints, Mapping) else frozenset()
    scene = _scene(threading.get_ident(), arm, clearance, solutions.compiled, told)
    if other_joints is not None:
        scene.move_others(other_joints)
    if obstacles != scene.obstacles:
        scene.place(obstacles)
    if attached != scene.attached:
        scene.attach(attached, None)
    if scene.is_free(first.q):
        return first
    search = FreeSearch(arm, scene, array, check_weights(weights), solutions)
    return search.run(first, start, int(max_restarts))


def solve_once(arm: Arm, target: ArrayLike, **options: Any) -> Step:
    """`inverse_kinematics` for a process that needs only one answer, so compiling never pays."""
    has_obstacles = bool(options.get("obstacles"))
    clearance = clearance_for(arm, options.get("clearance"), has_obstacles=has_obstacles)
    needed = [*COLD.entries, *([] if clearance is None else ENTRIES)]
    compiled = compiled_if_it_pays(options.get("solver", "lm"), needed, 0.0)
    return inverse_kinematics(arm, target, compiled=compiled, **options)


@lru_cache(maxsize=4)
def _scene(
    _thread: int, arm: Arm, clearance: float, compiled: bool, _told: frozenset[str]
) -> Scene:
    """A scene never forgets a joint that it has been told of, so each set of those has its own."""
    return Scene(arm, clearance, compiled=compiled)


@lru_cache(maxsize=16)
def _workspace(
    _thread: int,
    arm: Arm,
    solver: str,
    tolerance: float | None,
    weights: tuple[float, ...] | None,
    max_restarts: int,
    compiled: bool | None,
) -> tuple[Solutions, Array]:
    """Setting up costs far more than a solve, so each thread keeps its recent ones."""
    Interval(0, 1e6, "[]", whole=True).check("max_restarts", max_restarts)
    options = SolverOptions(solver=solver, tolerance=tolerance, weights=weights)
    return Solutions(arm, options, compiled, position_first=weights is None), middle(arm)
