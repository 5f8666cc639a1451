"""`nls-motion view`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from nls_motion.arrays import Array
from nls_motion.cli.track import add_inputs
from nls_motion.cli.track.course import checked_rate, course_of
from nls_motion.cli.track.setups import Setup, setup_of
from nls_motion.jit.background import compile_if_needed
from nls_motion.kinematics.catalogue import default_start
from nls_motion.planning.path.kernel import PATH_ENTRIES
from nls_motion.planning.planner import planning_entries
from nls_motion.ros.parameters import CURVE
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.entries import ticking_entries
from nls_motion.tracking.tracker import Tracker

if TYPE_CHECKING:
    from nls_motion.viewer.playground import Playground

RATE = 50.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="to listen on (default: only this computer)"
    )
    parser.add_argument("--port", type=int, default=8080, help="default: %(default)s")
    add_inputs(parser)


def run(arguments: Namespace) -> int:
    simulation = Simulation(arguments)
    while True:
        simulation.tick()


class Simulation:
    """It starts uncompiled if it has to, and changes over once another process has compiled."""

    def __init__(self, arguments: Namespace) -> None:
        from nls_motion.viewer import Viewer, playground

        if not (arguments.rate or arguments.as_node or arguments.params_file):
            arguments.rate = RATE
        self._setups = {
            plain: setup_of(Namespace(**{**vars(arguments), "plain": plain}))
            for plain in (False, True)
        }
        setup = self._setups[False]
        start = default_start(setup.arm) if setup.start is None else setup.start
        course = course_of(setup) if _has_a_course(setup) else None
        dt = course.times[1] if course else 1.0 / checked_rate(setup.values["rate"], 0.0)
        is_checked = bool(setup.tracker(setup.solvers[0], start, False).scene)
        self.viewer = Viewer(float(dt), host=arguments.host, port=arguments.port)

        entries = ticking_entries(setup.arm, is_checked=is_checked)
        entries += [*planning_entries(is_checked=is_checked), *PATH_ENTRIES]
        self._background = compile_if_needed(entries)
        # A plugin's rule would be compiled when it is chosen, with the arm standing still.
        self._compiled = False if self._background or arguments.plugin else None
        self.playground: Playground = playground.Playground(
            self.viewer,
            self._new_tracker,
            start,
            list(dict.fromkeys([*setup.solvers, *tracking_solvers()])),
            plain=arguments.plain,
            curve=course.targets if course else None,
        )
        self._has_plugin = bool(arguments.plugin)
        if course and setup.is_planned:
            self.playground.panel.wants_a_plan.set()

    def tick(self) -> None:
        self.playground.tick()
        if self._background and self._background.done:
            if not (self._background.failure or self._has_plugin):
                self._compiled = None
                tracker = self.playground.tracker
                tracker.configure(tracker.options, compiled=None)
            self._background = None

    def _new_tracker(self, solver: str, plain: bool, q: Array) -> Tracker:
        return self._setups[plain].tracker(solver, q, self._compiled)


def _has_a_course(setup: Setup) -> bool:
    """A user's own robot waits for a target, unless it is given something to follow."""
    return not setup.own_robot or any(
        setup.values[key] for key in ("path_file", "scenario", *CURVE)
    )
