"""`nls-motion ik`."""

from __future__ import annotations

import json
import math
from argparse import ArgumentParser, Namespace

from nls_motion.cli import options
from nls_motion.control.supervision.miss import Miss
from nls_motion.ik.cold.inverse import solve_once
from nls_motion.paths.scenarios import collision_options

NEAR_MISS = 1e-2  # metres and radians: a miss that a user may well accept


def add_arguments(parser: ArgumentParser) -> None:
    options.add_target(parser, "+")
    options.add_arm(parser)
    options.add_solver(parser, "lm")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")


def run(arguments: Namespace) -> int:
    numbers = arguments.target
    target = options.target_of(arguments.target)
    arm, _ = options.chosen_arm(arguments, "planar2")
    given = options.given(arguments, "q0", "solver", "tolerance", "weights")
    given |= collision_options(vars(arguments), arm)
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
