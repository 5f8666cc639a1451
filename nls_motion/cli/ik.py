"""`nls-motion ik`."""

from __future__ import annotations

import json
import math
from argparse import ArgumentParser, Namespace

import numpy as np

from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.ik.cold.inverse import solve_once
from nls_motion.kinematics.poses import from_quaternion, position_error, rotation_vector
from nls_motion.paths.scenarios import collision_options

NEAR_MISS = 1e-2  # metres and radians; rounding in a URDF or a target explains this much


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "target",
        nargs="+",
        type=float,
        metavar="NUMBER",
        help="x y, or x y z, or x y z qx qy qz qw",
    )
    options.add_arm(parser)
    options.add_solver(parser, "lm")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")


def run(arguments: Namespace) -> int:
    numbers = arguments.target
    if len(numbers) not in (2, 3, 7):
        raise InputError(
            f"the target is x y, x y z, or x y z qx qy qz qw, not {len(numbers)} numbers"
        )
    arm, _ = options.chosen_arm(arguments, "planar2")
    target = from_quaternion(numbers[:3], numbers[3:]) if len(numbers) == 7 else numbers
    given = options.given(arguments, "q0", "solver", "tolerance", "weights")
    given |= collision_options(vars(arguments))
    step = solve_once(arm, target, **given)

    joints = dict(zip(arm.joint_names, step.q.tolist(), strict=True))
    tool = arm.forward(step.q)
    distance = math.hypot(*position_error(np.asarray(target), tool))
    angle = math.hypot(*rotation_vector(np.asarray(target), tool))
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
