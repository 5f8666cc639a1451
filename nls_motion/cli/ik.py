"""`nls-motion ik`."""

from __future__ import annotations

import csv
import json
import math
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import Any

from nls_motion.cli import options
from nls_motion.control.supervision.miss import Miss
from nls_motion.errors import InputError
from nls_motion.files import check_distinct, check_writable, new_csv
from nls_motion.ik.cold.inverse import solve_once
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm
from nls_motion.paths.scenarios import collision_options
from nls_motion.paths.target_file import read_targets

NEAR_MISS = 1e-2  # metres and radians: a miss that a user may well accept


def add_arguments(parser: ArgumentParser) -> None:
    options.add_target(parser, "*")
    parser.add_argument("--targets", metavar="FILE", help="a table of targets, in place of one")
    parser.add_argument(
        "--csv", default="ik.csv", metavar="FILE", help="for their answers (default: %(default)s)"
    )
    options.add_arm(parser)
    options.add_solver(parser, "lm")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")


def run(arguments: Namespace) -> int:
    if bool(arguments.target) == bool(arguments.targets):
        raise InputError("give either a target or --targets")
    arm, _ = options.chosen_arm(arguments, "planar2")
    given = options.given(arguments, "q0", "solver", "tolerance", "weights")
    given |= collision_options(vars(arguments), arm)
    solve = _solve_a_file if arguments.targets else _solve_one
    return solve(arguments, arm, given)


def _solve_a_file(arguments: Namespace, arm: Arm, given: dict[str, Any]) -> int:
    if arguments.json:
        raise InputError("--json is for one target; the answers to --targets go to --csv")
    inputs = arguments.targets, arguments.urdf, arguments.srdf
    check_distinct([arguments.csv], (*inputs, *arguments.plugin))
    check_writable(arguments.csv)
    answers = solve_once(arm, read_targets(arguments.targets, arm.base), **given)
    _write_csv(arguments.csv, arm, answers)
    counts = Counter(answers.status.tolist())
    shares = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    print(f"{len(answers.q)} targets: {shares}\nwrote {arguments.csv}")
    return int(counts["reached"] < len(answers.q))


def _write_csv(path: str, arm: Arm, answers: Run) -> None:
    outcomes = answers.status.tolist(), answers.error.tolist(), answers.iterations.tolist()
    with new_csv(path, ["status", "error", "iterations", *arm.joint_names]) as file:
        csv.writer(file).writerows(zip(*outcomes, *answers.q.T.tolist(), strict=True))


def _solve_one(arguments: Namespace, arm: Arm, given: dict[str, Any]) -> int:
    numbers = arguments.target
    target = options.target_of(numbers)
    step = solve_once(arm, target, **given)

    joints = dict(zip(arm.joint_names, step.q.tolist(), strict=True))
    distance, angle = Miss.between(target, arm.forward(step.q), arguments.weights)
    if arguments.json:
        facts = {"status": step.status, "error": step.error, "iterations": step.iterations}
        print(json.dumps({**facts, "distance": distance, "angle": angle, "joints": joints}))
        return int(step.status != "reached")

    print(f"{step.status}: error {step.error:.1e} after {step.iterations} iterations")
    for name, position in joints.items():
        print(f"{name:<{max(map(len, joints))}}  {position: .10f}")
    if step.status != "reached":
        turned = f" and {math.degrees(angle):.3g}°" if len(numbers) == 7 else ""
        enough = 10.0 ** math.ceil(math.log10(max(step.error, 1e-300)))
        advice = f"; --tolerance {enough:g} would accept that" if enough <= NEAR_MISS else ""
        print(f"it misses by {1e3 * distance:.3g} mm{turned}{advice}")
    return int(step.status != "reached")
