"""`inverse_kinematics`: one target or many, each from cold."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from typing import Any

from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.collision.obstacles import Obstacle, check_obstacles
from nls_motion.collision.options import clearance_for
from nls_motion.collision.scene import Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.ik.cold.free import FreeSearch
from nls_motion.ik.cold.many import solve_many
from nls_motion.ik.cold.restarts import STARTS
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.cold.solve import COLD
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.ik.lanes.attempts import ATTEMPT_ALL
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import check_weights
from nls_motion.ik.results import Step
from nls_motion.ik.targets import TARGET_SHAPES, one_or_many
from nls_motion.kinematics.arm import Arm, check_arm, check_start, middle

UNCOMPILED_SECONDS = 0.05  # for a target, if some are missed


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
) -> Any:
    """Find joints, within the limits, that put the tip on `target`, and return a `Step`.

    For many targets, as `Tracker.follow` takes them, it solves each by itself and returns a `Run`.

    The search starts at `q0` (by default mid-range), then at up to `max_restarts` postures of
    a fixed sequence, so the same call always gives the same answer. That answer may be far
    from `q0`: use a `Tracker` to move a robot. If no start succeeds, the nearest miss is
    returned. Only free postures count, and the status is "blocked" if every solution collides.
    The other arguments are a `Tracker`'s options and properties of the same names.
    """
    array = one_or_many(target, check_arm(arm).base)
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
    restarts = int(max_restarts)
    scene = None
    if clearance is not None:
        told = frozenset(other_joints) if isinstance(other_joints, Mapping) else frozenset()
        scene = _scene(threading.get_ident(), arm, clearance, solutions.compiled, told)
        if other_joints is not None:
            scene.move_others(other_joints)
        if obstacles != scene.obstacles:
            scene.place(obstacles)
        if attached != scene.attached:
            scene.attach(attached, None)

    if array.shape in TARGET_SHAPES:
        return _solve_one(arm, solutions, scene, weights, start, restarts, array)
    solve_one = partial(_solve_one, arm, solutions, scene, weights, start, restarts)
    return solve_many(array, start, restarts, solutions.lanes, scene, solve_one)


def _solve_one(
    arm: Arm,
    solutions: Solutions,
    scene: Scene | None,
    weights: ArrayLike | None,
    start: Array,
    restarts: int,
    target: Array,
) -> Step:
    first = solutions.first(target, start, restarts)
    if scene is None or scene.is_free(first.q):
        return first
    search = FreeSearch(arm, scene, target, check_weights(weights), solutions)
    return search.run(first, start, restarts)


def solve_once(arm: Arm, target: Array, **options: Any) -> Any:
    """`inverse_kinematics` for a process that calls it once. It compiles only if that pays."""
    has_obstacles = bool(options.get("obstacles"))
    clearance = clearance_for(arm, options.get("clearance"), has_obstacles=has_obstacles)
    needed = [*COLD.entries, *([] if clearance is None else ENTRIES)]
    seconds = 0.0
    if target.shape not in TARGET_SHAPES:
        needed.append(ATTEMPT_ALL)
        seconds = UNCOMPILED_SECONDS * len(target)
    compiled = compiled_if_it_pays(options.get("solver", "lm"), needed, seconds)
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
