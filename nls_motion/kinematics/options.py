"""An arm from the options that flags and parameters share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from nls_motion.checks import check_pairs, one_or_each
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_numbers
from nls_motion.kinematics.urdf.robot_xml import Source

FOR_A_URDF = ("joint_limits", "xacro_args", "locked", "tool", "srdf")


def planar_arm(link_lengths: Any, options: Mapping[str, Any]) -> Arm:
    if name := next(filter(options.get, FOR_A_URDF), None):
        raise InputError(f"{name} is for a URDF, and this arm is planar")
    return Arm.planar(
        link_lengths, **{end: one_or_each(options[end]) for end in ("lower", "upper")}
    )


def urdf_arm(source: Source, options: Mapping[str, Any]) -> Arm:
    """`lower` and `upper` can only narrow its limits."""
    arm = Arm.from_urdf(
        source,
        base=options["base"],
        tip=options["tip"],
        xacro_args=check_pairs("xacro_args", options["xacro_args"] or ()),
        joint_limits=options.get("joint_limits"),
        locked=_positions(check_pairs("locked", options["locked"] or ())),
        tool=from_numbers("tool", options["tool"]) if options["tool"] else None,
        srdf=options["srdf"],
        collisions=options["collisions"] is not False,
    )
    asked = arm.with_limits(
        lower=one_or_each(options["lower"]), upper=one_or_each(options["upper"])
    )
    return arm.with_limits(
        lower=np.maximum(arm.lower, asked.lower), upper=np.minimum(arm.upper, asked.upper)
    )


def _positions(locked: Mapping[str, str]) -> dict[str, float]:
    try:
        return {name: float(text) for name, text in locked.items()}
    except ValueError:
        raise InputError(f"locked must give each joint a number, not {dict(locked)}") from None
