"""`nls-motion ik`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace

from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.ik.cold import inverse_kinematics
from nls_motion.kinematics.poses import from_quaternion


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
    tuning = {"tolerance": arguments.tolerance, "weights": arguments.weights}
    step = inverse_kinematics(arm, target, q0=arguments.q0, solver=arguments.solver, **tuning)

    joints = dict(zip(arm.joint_names, step.q.tolist(), strict=True))
    if arguments.json:
        print(
            json.dumps(
                {
                    "status": step.status,
                    "error": step.error,
                    "iterations": step.iterations,
                    "joints": joints,
                }
            )
        )
    else:
        print(f"{step.status}: error {step.error:.1e} after {step.iterations} iterations")
        for name, position in joints.items():
            print(f"{name:<{max(map(len, joints))}}  {position: .10f}")
    return 0 if step.status == "reached" else 1
