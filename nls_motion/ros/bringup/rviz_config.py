"""Fits the shipped RViz files to one arm: its frame, its size, and whether it has a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.kinematics.catalogue import is_planar

VIEW_PIXELS = 640  # the part of the window's height that the whole workspace may fill


def rviz_config(
    folder: Path,
    arm: Arm | None,
    start: Array | None,
    frame: str,
    model_prefix: str | None,
    namespace: str,
    *,
    has_visuals: bool,
) -> dict[str, Any]:
    """`model_prefix` goes before the links of the robot's model; None leaves the model out."""
    flat = arm is not None and is_planar(arm)
    config: dict[str, Any] = yaml.safe_load(
        (folder / ("planar.rviz" if flat else "spatial.rviz")).read_text(encoding="utf-8")
    )
    manager = config["Visualization Manager"]
    reach = (arm and arm.reach) or 1.0
    manager["Global Options"]["Fixed Frame"] = frame
    for display in manager["Displays"]:
        kind = display["Class"].rpartition("/")[2]
        if kind == "Grid":
            display["Cell Size"] = float(f"{reach / 4:.0e}")
        elif kind == "Path":
            display["Line Width"] *= reach / (2.0 if flat else 0.9)
        elif kind == "RobotModel":  # without transforms it could only show an error
            shown = model_prefix is not None
            prefix = (model_prefix or "").rstrip("/")
            display.update({"Enabled": shown, "Value": shown, "TF Prefix": prefix})
        elif kind == "MarkerArray" and has_visuals and model_prefix is not None:
            display["Namespaces"] = {"links": False, "joints": False}  # they would poke through
        elif kind == "InteractiveMarkers":  # it takes no relative name
            display["Interactive Markers Namespace"] = f"{namespace.rstrip('/')}/target_marker"

    view = manager["Views"]["Current"]
    if flat:
        view["Scale"] = VIEW_PIXELS / (2.0 * reach)
    elif arm is not None and start is not None:
        points = skeleton(arm, start)
        center = (points.min(axis=0) + points.max(axis=0)) / 2
        center[2] = points[1, 2] + 0.4 * reach  # the status text is above the arm's reach
        focus = dict(zip("XYZ", center.tolist(), strict=True))
        view.update({"Distance": 2.4 * reach, "Focal Point": focus})
    return config
