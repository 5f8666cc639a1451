"""A planar arm: an ordinary chain whose joints all turn about z."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.checks import check_vector
from nls_motion.errors import InputError
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.structure import Joint, Structure, Variable

THICKNESS = 0.03  # of its links, as a share of its reach


def planar_structure(link_lengths: ArrayLike) -> Structure:
    lengths = check_vector("link_lengths", link_lengths)
    if not ((lengths >= 1e-6) & (lengths <= 1e6)).all():
        raise InputError(f"link_lengths must be positive, 1e-6 to 1e6 m, not {lengths.tolist()}")
    n = len(lengths)
    if n > MAX_JOINTS:
        raise InputError(f"link_lengths has {n} links; the limit is {MAX_JOINTS}")

    *origins, tool = (from_rpy((x, 0.0, 0.0)) for x in (0.0, *lengths))
    return Structure(
        base="base_link",
        tip="tool",
        variables=tuple(Variable(f"joint{i + 1}") for i in range(n)),
        joints=tuple(
            Joint(origin, np.array([0.0, 0.0, 1.0]), i) for i, origin in enumerate(origins)
        ),
        tool=tool,
        carried=frozenset(["tool", *(f"link{i + 1}" for i in range(n))]),
    )
