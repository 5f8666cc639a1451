"""Plans in another process, so that no tick waits, whether the planner is compiled or not."""

from __future__ import annotations

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

from nls_motion.arrays import Array
from nls_motion.collision.scene import Contents, Scene
from nls_motion.control.planned.move import PlanGoal, scene_version
from nls_motion.errors import InputError
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.jit.background import compile_if_needed, lower_priority, start_module
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.limits import limits_of
from nls_motion.planning.path.planner import ENTRIES as PATH_ENTRIES
from nls_motion.planning.planner import Planner, planning_entries
from nls_motion.planning.trajectory import Trajectory, failure
from nls_motion.solvers.registry import BASELINE, load_plugin
from nls_motion.tracking.options import TrackerOptions
from nls_motion.tracking.tracker import Tracker


class PlanJob(NamedTuple):
    start: Array
    goal: PlanGoal
    options: TrackerOptions
    clearance: float | None
    contents: Contents | None


class PlanningProcess:
    """It starts when it is first needed, or told to; and again if it has died, or has no scene."""

    def __init__(self, arm: Arm, plugin: str | None) -> None:
        self._arm, self._plugin = arm, plugin and os.path.abspath(plugin)
        self._clearance: float | None = None  # the child's
        self.child: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1)  # it does all the waiting, one job after another

    def warm_up(self, clearance: float | None) -> None:
        self._thread.submit(self._pipes, clearance)

    def plan(self, tracker: Tracker, goal: PlanGoal) -> Future[Trajectory]:
        """Cancelling the result ends the search."""
        scene = tracker.scene
        known = (scene.clearance, scene.contents) if scene else (None, None)
        job = PlanJob(tracker.start_of_a_plan(), goal, tracker.options, *known)
        result = Future[Trajectory]()
        self._thread.submit(self._serve, job, scene_version(tracker), result)
        return result

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        if self.child:
            self.child.kill()

    def _pipes(self, clearance: float | None) -> tuple[IO[bytes], IO[bytes]]:
        if self.child and (clearance is None) != (self._clearance is None):
            self.child.kill()
            self.child.wait()
        is_new = not self.child or self.child.poll() is not None
        if is_new or not self.child:
            self.child = start_module("nls_motion.control.planned.process", stdout=subprocess.PIPE)
        assert self.child.stdin and self.child.stdout
        if is_new:
            self._clearance = clearance
            _send(self.child.stdin, (self._arm, clearance, self._plugin))
        return self.child.stdin, self.child.stdout

    def _serve(self, job: PlanJob, version: int, result: Future[Trajectory]) -> None:
        if result.cancelled():
            return
        try:
            jobs, answers = self._pipes(job.clearance)
            _send(jobs, job)
            result.add_done_callback(partial(_interrupt, jobs))
            answer = replace(pickle.load(answers), scene_version=version)
        except (OSError, EOFError, pickle.UnpicklingError):
            limits = limits_of(self._arm, job.options.max_tool_speed)
            answer = failure(job.start, limits, "not_converged", "the planner's process has ended")
        with suppress(InvalidStateError):  # it was cancelled meanwhile
            result.set_result(answer)


_writing = threading.Lock()


def _send(pipe: IO[bytes], message: Any) -> None:
    with _writing:
        pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()


def _interrupt(pipe: IO[bytes], result: Future[Trajectory]) -> None:
    with suppress(OSError, ValueError):
        if result.cancelled():
            _send(pipe, None)


def _listen(jobs: SimpleQueue[Any]) -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    os._exit(0)  # the pipe closes however the parent ends


def _work(jobs: SimpleQueue[Any], answers: IO[bytes]) -> None:
    """Until the planner has been compiled, by yet another process, it runs uncompiled."""
    arm, clearance, plugin = jobs.get()
    if plugin:
        load_plugin(plugin)
    needed = [*planning_entries(is_checked=clearance is not None), *PATH_ENTRIES]
    compiling, planner, made_for = compile_if_needed(needed), None, None
    lower_priority(5)  # on a core that both share, a tick then goes first
    if compiled := not compiling and compiled_if_it_pays(BASELINE, needed, 0.0) is None:
        for entry in needed:  # now, so that the first goal does not wait for it
            entry.compiled()
    if clearance is not None:
        Scene(arm, clearance, compiled=compiled)
    for job in filter(None, iter(jobs.get, ...)):
        ready = not compiling or compiling.done
        options = job.options
        compiled = ready and compiled_if_it_pays(options.solver, needed, 0.0) is None
        if not planner or made_for != (options, compiled):
            scene = None if clearance is None else Scene(arm, clearance, compiled=compiled)
            limits = limits_of(arm, options.max_tool_speed)
            planner = Planner(arm, scene, options, limits, compiled=compiled)
            made_for = options, compiled
        try:
            if scene:
                scene.fill(job.contents)
            answer = job.goal.plan(planner, job.start, jobs.empty)
        except InputError as error:
            answer = failure(job.start, planner.limits, "unreachable", str(error))
        _send(answers, answer)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(logging.WARNING)  # the node has said all that
    jobs, answers = SimpleQueue[Any](), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a plugin may print
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    _work(jobs, answers)


if __name__ == "__main__":
    main()
