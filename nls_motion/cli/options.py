"""Options and output that several commands share."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nls_motion.arrays import Array
from nls_motion.bench.tables import markdown, write_csv
from nls_motion.checks import one_or_each
from nls_motion.errors import InputError
from nls_motion.ik.targets import as_target
from nls_motion.kinematics.arm import Arm, slowed
from nls_motion.kinematics.catalogue import ARMS, LINK_LENGTHS, SPATIAL6
from nls_motion.kinematics.options import planar_arm, urdf_arm
from nls_motion.options import Flag, Option
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.ros.parameters import ALL
from nls_motion.solvers.registry import tracking_solvers


def add_parameters(group: Any, *names: str) -> None:
    """Add a flag for each of these parameters of the node."""
    for name in names:
        add_option(group, name, ALL[name])


def add_option(group: Any, name: str, option: Option) -> None:
    """Its value is None unless it is given."""
    words = name.replace("_", "-")
    about = re.sub(r"^[A-Z][^A-Z ]* ", lambda word: word[0].lower(), option.description)
    if not isinstance(option.kind, Flag):
        if option.default is not None:
            about += f" (default: {option.default})"
        group.add_argument(f"--{words}", help=about, **option.kind.flag_form())
    elif option.default:
        off = {"action": "store_false", "default": None}
        group.add_argument(
            f"--no-{words}", dest=name, help=f"do not {about[0].lower()}{about[1:]}", **off
        )
    else:
        group.add_argument(f"--{words}", help=about, action="store_true", default=None)


def add_arm(parser: ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--arm", choices=ARMS, help="a built-in arm")
    which.add_argument(
        "--links", nargs="+", type=float, metavar="M", help="a planar arm's link lengths"
    )
    which.add_argument("--urdf", metavar="FILE", help="your own robot's URDF or xacro file")
    parser.add_argument("--q0", nargs="+", type=float, metavar="Q", help="the joints to start from")
    add_parameters(parser, "base", "tip", "xacro_args", "locked", "tool", "lower", "upper")
    add_parameters(parser, "clearance", "collisions", "obstacles", "srdf", "tolerance", "weights")


def add_target(parser: ArgumentParser, count: str) -> None:
    parser.add_argument(
        "target",
        nargs=count,
        type=float,
        metavar="NUMBER",
        help="x y, or x y z, or x y z qx qy qz qw",
    )


def target_of(numbers: list[float]) -> Array:
    if len(numbers) not in (2, 3, 7):
        raise InputError(
            f"the target is x y, x y z, or x y z qx qy qz qw, not {len(numbers)} numbers"
        )
    return as_target(numbers)


def add_limits(parser: ArgumentParser) -> Any:
    """Return their group."""
    group = parser.add_argument_group("motion limits")
    for name, unit in (("velocity", "SPEED"), ("acceleration", "RATE"), ("jerk", "RATE")):
        group.add_argument(
            f"--max-{name}",
            nargs="+",
            type=float,
            metavar=unit,
            help="one for all joints or one for each, where lower than the joint's own",
        )
    add_parameters(group, "joint_limits")
    return group


def limited_arm(arguments: Namespace) -> tuple[Arm, str]:
    """`chosen_arm` within those limits. By default it is the scenario's."""
    arm, name = chosen_arm(
        arguments, SCENARIOS[arguments.scenario].arm if arguments.scenario else "planar2"
    )
    limits = given(arguments, "max_velocity", "max_acceleration", "max_jerk")
    return slowed(arm, **{kind: one_or_each(each) for kind, each in limits.items()}), name


def add_solver(parser: ArgumentParser, default: str, *, several: bool = False) -> None:
    about = ", ".join(tracking_solvers())
    if several:
        about += "; or several, to compare them"
    parser.add_argument(
        "--solver", nargs="+" if several else None, help=f"{about} (default: {default})"
    )
    add_plugin(parser)


def add_plugin(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file that registers your own methods",
    )


def add_results(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--out",
        metavar="FOLDER",
        help=f"for tables and figures; a run resumes from it (default: {default})",
    )
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, help="processes (default: one a core)"
    )


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def chosen_arm(arguments: Namespace, default: str) -> tuple[Arm, str]:
    """The arm, and its name if it is a built-in one."""
    if arguments.urdf is not None:
        return urdf_arm(Path(arguments.urdf), vars(arguments)), ""
    if arguments.base or arguments.tip:
        raise InputError("--base and --tip need --urdf")
    name = "" if arguments.links else arguments.arm or default
    if name == "spatial6":
        return urdf_arm(SPATIAL6, vars(arguments)), name
    return planar_arm(arguments.links or LINK_LENGTHS[name], vars(arguments)), name


def results_folder(name: str) -> Path:
    Path(name).mkdir(parents=True, exist_ok=True)
    return Path(name)


def show_table(title: str, rows: Iterable[Mapping[str, object]], path: Path) -> None:
    table = list(rows)
    write_csv(path, table)
    print(f"\n{title}\n\n{markdown(table)}", flush=True)
