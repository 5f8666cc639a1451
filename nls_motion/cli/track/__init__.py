"""`nls-motion track`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from nls_motion.cli import options
from nls_motion.cli.track import setups
from nls_motion.cli.track.course import RATE, STEPS, course_of
from nls_motion.cli.track.runs import NoPlanError, run_all
from nls_motion.errors import InputError
from nls_motion.files import check_distinct, check_writable
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.ros.parameters import ALL, CURVE, FOR_A_FILE
from nls_motion.tracking.options import OPTIONS


def add_arguments(parser: ArgumentParser) -> None:
    add_inputs(parser)
    parser.add_argument("--csv", default="track.csv", metavar="FILE", help="default: %(default)s")
    parser.add_argument(
        "--figure", default="track.png", metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--animation", metavar="FILE", help="also write a GIF")


def add_inputs(parser: ArgumentParser) -> None:
    """The arm, its limits, the method, and what it follows."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenario", choices=SCENARIOS, help="default: the one made for the arm")
    source.add_argument("--path", metavar="FILE", help="waypoints: a CSV, a recording or a bag")
    parser.add_argument(
        "--rate",
        type=float,
        metavar="HZ",
        help=f"steps a second (default: {RATE:g}; a curve takes {STEPS} in all, unless --as-node)",
    )
    curve = parser.add_argument_group(
        "a curve: center + amplitudes · sin(frequencies · t + phases)"
    )
    options.add_parameters(curve, *CURVE)
    options.add_parameters(parser.add_argument_group("for --path"), *FOR_A_FILE, "path_deviation")
    node = parser.add_argument_group("checking a path for the node")
    node.add_argument(
        "--as-node",
        action="store_true",
        help="use the node's defaults, with its limits for joints that have none",
    )
    node.add_argument(
        "--params-file", metavar="FILE", help="the node's parameter file; implies --as-node"
    )
    node.add_argument("--namespace", default="", help="the node's, for that file's sections")
    options.add_arm(parser)
    limits = options.add_limits(parser)
    declared = {**OPTIONS, "motion": replace(OPTIONS["motion"], kind=ALL["motion"].kind)}
    for name in setups.MOTION:
        options.add_option(limits, name, declared[name])
    options.add_solver(parser, "isdfm", several=True)
    parser.add_argument(
        "--plain",
        action="store_true",
        help="without our additions: no preconditioner, no predicted start",
    )


def run(arguments: Namespace) -> int:
    from nls_motion.cli.track.report import report

    setup = setups.setup_of(arguments)
    whole = setup.is_planned and setup.values["path_file"]
    if arguments.path_deviation is not None and not whole:
        raise InputError("--path-deviation needs a --path, and --motion planned")
    if len(setup.solvers) > 1 and (whole or arguments.animation):
        raise InputError(f"{'a planned path' if whole else '--animation'} takes only one --solver")
    outputs = _checked_outputs(arguments, setup.values["path_file"])
    course = course_of(setup)
    try:
        outcomes = run_all(setup, course)
    except NoPlanError as error:
        print(f"{course.name}: {error}")
        return 1
    report(arguments, setup, course, outcomes)
    print("wrote", ", ".join(outputs))
    return int(any(outcome.findings for outcome in outcomes.values()))


def _checked_outputs(arguments: Namespace, path_file: str | None) -> list[str]:
    from nls_motion.plots.output import check_picture

    outputs = list(filter(None, (arguments.csv, arguments.figure, arguments.animation)))
    inputs = (
        path_file,
        arguments.urdf,
        arguments.srdf,
        arguments.joint_limits,
        arguments.params_file,
    )
    check_distinct(outputs, [*inputs, *arguments.plugin])
    check_writable(arguments.csv)
    check_picture(arguments.figure)
    if arguments.animation:
        check_picture(arguments.animation, (".gif",))
    return outputs
