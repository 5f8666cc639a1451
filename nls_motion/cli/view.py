"""`nls-motion view`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from nls_motion.cli.track import add_inputs
from nls_motion.cli.track.course import checked_rate, course_of
from nls_motion.cli.track.setups import Setup, setup_of
from nls_motion.jit.background import compile_if_needed
from nls_motion.kinematics.catalogue import default_start
from nls_motion.planning.path.contour import DEVIATION
from nls_motion.planning.path.kernel import PATH_ENTRIES
from nls_motion.planning.planner import planning_entries
from nls_motion.ros.parameters import CURVE
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.entries import ticking_entries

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

        if arguments.rate is None and not (arguments.as_node or arguments.params_file):
            arguments.rate = RATE
        setup = setup_of(arguments)
        start = default_start(setup.arm) if setup.start is None else setup.start
        course = course_of(setup) if _has_a_course(setup) else None
        if course:
            dt = float(course.times[1] - course.times[0])
        else:
            dt = 1.0 / checked_rate(setup.values["rate"], 0.0)
        self._tracker = tracker = setup.tracker(setup.solvers[0], start, False)
        self._smoothing = setup.values["smoothing"] or 0.0
        self.viewer = Viewer(dt, host=arguments.host, port=arguments.port)

        is_checked = bool(tracker.scene)
        entries = ticking_entries(setup.arm, is_checked=is_checked)
        entries += [*planning_entries(is_checked=is_checked), *PATH_ENTRIES]
        # A plugin's rule would be compiled when it is chosen, with the arm standing still.
        self._background = None if arguments.plugin else compile_if_needed(entries)
        self._compiled: bool | None = False
        if not (self._background or arguments.plugin):
            self._change_to_compiled_code()
        self.playground: Playground = playground.Playground(
            self.viewer,
            tracker,
            self._set_method,
            list(dict.fromkeys([*setup.solvers, *tracking_solvers()])),
            plain=not tracker.options.precondition,
            curve=course.targets if course else None,
            deviation=setup.values["path_deviation"] or DEVIATION,
            max_tilt=setup.max_tilt,
        )
        if course and setup.is_planned:
            self.playground.panel.wants_a_plan.set()

    def tick(self) -> None:
        self.playground.tick()
        if self._background and self._background.done:
            if not self._background.failure:
                self._change_to_compiled_code()
            self._background = None

    def _change_to_compiled_code(self) -> None:
        self._compiled = None
        self._configure()

    def _set_method(self, solver: str, plain: bool) -> None:
        self._configure(solver=solver, precondition=not plain, predict=not plain)

    def _configure(self, **changes: Any) -> None:
        options = replace(self._tracker.options, smoothing=self._smoothing, **changes)
        self._tracker.configure(options, compiled=self._compiled)


def _has_a_course(setup: Setup) -> bool:
    """A user's own robot waits for a target, unless it is given something to follow."""
    return not setup.own_robot or any(
        setup.values[key] for key in ("path_file", "scenario", *CURVE)
    )
