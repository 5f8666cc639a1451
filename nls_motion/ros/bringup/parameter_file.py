"""Reads a ROS parameter file for the launch file, which must know the arm before any node does."""

from __future__ import annotations

import difflib
import os
from fnmatch import fnmatchcase
from typing import Any

from nls_motion.errors import InputError
from nls_motion.files import read_yaml
from nls_motion.kinematics.urdf.xml_text import MAX_BYTES
from nls_motion.ros.parameters import ALL, NODES, check_names


def read_parameters(path: str | os.PathLike[str], namespace: str) -> dict[str, dict[str, Any]]:
    """Each node's parameters. A section named after a node applies in any namespace."""
    name = os.path.expanduser(path)
    sections = _sections(name, read_yaml(name, MAX_BYTES), "", 0)

    parameters: dict[str, dict[str, Any]] = {node: {} for node in NODES}
    used = False
    for pattern, values in sorted(sections, key=lambda section: "*" not in section[0]):
        _check_section(name, pattern.rpartition("/")[2])
        for node, own in parameters.items():
            full_name = "/" + f"{namespace.strip('/')}/{node}".lstrip("/")
            if pattern in (f"/{node}", f"/**/{node}") or fnmatchcase(full_name, pattern):
                foreign = check_names(map(str, values))
                if foreign and not pattern.endswith("*"):
                    known = ", ".join(NODES[node])
                    raise InputError(
                        f"{name}: unknown parameter {foreign[0]!r}; {node} has {known}"
                    )
                own.update(
                    {
                        key: value
                        for key, value in values.items()
                        if key in ALL or key == "use_sim_time"
                    }
                )
                used = True
    if not used:
        raise InputError(f"{name} has no ros__parameters under /** or any of {', '.join(NODES)}")
    return parameters


def _check_section(name: str, node: str) -> None:
    """A misspelt section would drop its limits in silence; one for another package is fine."""
    if node not in NODES and (close := difflib.get_close_matches(node, NODES, cutoff=0.72)):
        raise InputError(f"{name}: no node is named {node!r}; did you mean {close[0]}?")


def _sections(name: str, tree: Any, prefix: str, depth: int) -> list[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or depth > 5:
        raise InputError(
            f"{name}: parameters go under a node's name (or /**), then ros__parameters"
        )
    sections = []
    for key, branch in tree.items():
        if key == "ros__parameters" and isinstance(branch or {}, dict):
            sections.append((prefix, branch or {}))
        else:
            sections += _sections(name, branch, f"{prefix}/{str(key).strip('/')}", depth + 1)
    return sections
