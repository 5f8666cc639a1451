"""Plans in another process, so that no tick waits, whether the planner is compiled or not."""

from __future__ import annotations

import logging
import os
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from nls_motion.arrays import Array
from nls_motion.children import Child, is_wanted, lower_priority
from nls_motion.collision.scene import Contents, Scene
from nls_motion.control.planned.move import scene_version
from nls_motion.control.planned.request import PlanRequest
from nls_motion.errors import InputError
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.jit.background import compile_if_needed
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.limits import limits_of
from nls_motion.planning.path.kernel import PATH_ENTRIES
from nls_motion.planning.planner import Planner, planning_entries
from nls_motion.planning.trajectory import Trajectory, failure
from nls_motion.solvers.registry import BASELINE, load_plugin
from nls_motion.tracking.options import TrackerOptions
from nls_motion.tracking.tracker import Tracker


class PlanJob(NamedTuple):
    start: Array
    goal: PlanRequest
    options: TrackerOptions
    contents: Contents | None  # of the scene
    scene_version: int


class PlanningProcess:
    """It starts when it is first needed, or told to; and again if it has died, or has no scene."""

    def __init__(self, plugin: str | None) -> None:
        self.child: Child | None = None
        self._plugin = plugin and os.path.abspath(plugin)
        self._clearance: float | None = None  # the child's

    def start(self, tracker: Tracker) -> Child:
        clearance = tracker.scene.clearance if tracker.scene else None
        if not self.child or self.child.has_ended or clearance != self._clearance:
            self.close()
            self.child = Child()
            self.child.submit(_set_up, tracker.arm, clearance, self._plugin)
            self._clearance = clearance
        return self.child

    def plan(self, tracker: Tracker, goal: PlanRequest) -> Future[Trajectory]:
        """Cancelling the result ends the search."""
        contents = tracker.scene.contents if tracker.scene else None
        start = tracker.start_of_a_plan()
        job = PlanJob(start, goal, tracker.options, contents, scene_version(tracker))
        try:
            return self.start(tracker).submit(_plan, job)
        except OSError as error:  # the system may have no room for another process
            failed = Future[Trajectory]()
            failed.set_exception(error)
            return failed

    def close(self) -> None:
        if self.child:
            self.child.close()


class _ChildPlanner:
    """The child's side. Until yet another process has compiled the planner, it runs uncompiled."""

    def set_up(self, arm: Arm, clearance: float | None, plugin: str | None) -> None:
        logging.disable(logging.WARNING)  # the node has said all that
        self._arm = arm
        self._clearance = clearance
        self._plugin = plugin
        self._is_prepared = False
        self._prepare()

    def _prepare(self) -> None:
        if self._plugin:
            load_plugin(self._plugin)
        clearance = self._clearance
        self._needed = [*planning_entries(is_checked=clearance is not None), *PATH_ENTRIES]
        self._compiling = compile_if_needed(self._needed)
        self._planner: Planner | None = None
        lower_priority(5)  # on a core that both share, a tick then goes first

        # Load all that now, so that the first goal does not wait for it.
        compiled = self._can_run_compiled(BASELINE)
        if compiled:
            for entry in self._needed:
                entry.compiled()
        self._new_scene(compiled)
        self._is_prepared = True

    def plan(self, job: PlanJob) -> Trajectory:
        if not self._is_prepared:  # that has failed, so try again, and tell this goal the reason
            self._prepare()
        planner = self._planner_for(job.options)
        try:
            if planner.scene and job.contents:
                planner.scene.fill(job.contents)
            planned = planner.plan(job.start, job.goal.checked_moves(), is_wanted=is_wanted)
        except InputError as error:
            planned = failure(job.start, planner.limits, "unreachable", str(error))
        return replace(planned, scene_version=job.scene_version)

    def _planner_for(self, options: TrackerOptions) -> Planner:
        compiled = self._can_run_compiled(options.solver)
        planner = self._planner
        if not planner or planner.options != options or planner.compiled != compiled:
            limits = limits_of(self._arm, options.max_tool_speed)
            scene = self._new_scene(compiled)
            planner = self._planner = Planner(self._arm, scene, options, limits, compiled=compiled)
        return planner

    def _can_run_compiled(self, solver: str) -> bool:
        if self._compiling and not self._compiling.done:
            return False
        return compiled_if_it_pays(solver, self._needed, 0.0) is None

    def _new_scene(self, compiled: bool) -> Scene | None:
        if self._clearance is None:
            return None
        return Scene(self._arm, self._clearance, compiled=compiled)


_child_planner = _ChildPlanner()


def _set_up(arm: Arm, clearance: float | None, plugin: str | None) -> None:
    _child_planner.set_up(arm, clearance, plugin)


def _plan(job: PlanJob) -> Trajectory:
    return _child_planner.plan(job)
