"""A planar arm: an ordinary chain whose joints all turn about z."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.structure import Joint, Structure, Variable


def planar_structure(
    link_lengths: ArrayLike,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    max_velocity: ArrayLike | None,
) -> Structure:
    lengths = check_vector("link_lengths", link_lengths)
    if not ((lengths >= 1e-6) & (lengths <= 1e6)).all():
        raise InputError(f"link_lengths must be positive, 1e-6 to 1e6 m, not {lengths.tolist()}")
    n = len(lengths)
    if n > MAX_JOINTS:
        raise InputError(f"link_lengths has {n} links; the limit is {MAX_JOINTS}")
    low = per_joint("lower", lower, n, -math.inf)
    high = per_joint("upper", upper, n, math.inf)
    speed = per_joint("max_velocity", max_velocity, n, math.inf)
    if (low > high).any() or (low == math.inf).any() or (high == -math.inf).any():
        raise InputError(f"lower {low.tolist()} and upper {high.tolist()} leave a joint no room")
    if (speed <= 0.0).any():
        raise InputError(f"max_velocity must be positive, not {speed.tolist()}")

    *origins, tool = (from_rpy((x, 0.0, 0.0)) for x in (0.0, *lengths))
    return Structure(
        base="base_link",
        tip="tool",
        variables=tuple(Variable(f"joint{i + 1}", low[i], high[i], speed[i]) for i in range(n)),
        joints=tuple(
            Joint(origin, np.array([0.0, 0.0, 1.0]), i) for i, origin in enumerate(origins)
        ),
        tool=tool,
    )


def per_joint(name: str, values: ArrayLike | None, n: int, default: float) -> Array:
    """One value for each joint, from None, a single number or a list."""
    given = check_numbers(name, default if values is None else values)
    return check_vector(name, [float(given)] * n if given.ndim == 0 else values, n, finite=False)
