"""Small builders that several test files use."""

from pathlib import Path

import numpy as np

from nls_motion.ros.bringup.plan import ARGUMENTS, plan

ROOT = Path(__file__).parent.parent
SPATIAL6 = ROOT / "nls_motion" / "kinematics" / "spatial6.urdf"
SOLVERS = ["cgais", "sais", "isdfm", "sprp1", "sprp2", "ittmdy", "midsl", "lm"]


def planar_tip(lengths, q):
    """Forward kinematics by the papers' formula, apart from the package's own."""
    angles = np.cumsum(q, axis=-1)
    return np.stack([np.cos(angles) @ lengths, np.sin(angles) @ lengths], axis=-1)


def polar(radius, angle):
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def joint(
    name, parent, child, kind="revolute", inside="", limit='lower="-3" upper="3" velocity="2"'
):
    limit = f"<limit {limit}/>" if limit else ""
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{inside}{limit}</joint>'


def robot(links, *joints):
    return (
        '<robot name="r">'
        + "".join([*(f'<link name="{n}"/>' for n in links), *joints])
        + "</robot>"
    )


def launched(scratch, **arguments):
    """The processes that the launch file starts, where every ROS package is installed."""
    assert arguments.keys() <= ARGUMENTS.keys()
    given = {name: str(value) for name, value in arguments.items()}
    return plan(given, ROOT / "config", scratch, lambda _: True)
