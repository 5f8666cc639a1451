"""Obstacles as a flag, a parameter or a marker's text gives them."""

from __future__ import annotations

import re
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from nls_motion.arrays import Array
from nls_motion.checks import check_choice
from nls_motion.collision.kinds import FLOOR, MESH, PRIMITIVES, USAGES
from nls_motion.collision.meshes.files import read_triangles
from nls_motion.collision.obstacles import Obstacle, check_obstacles, primitive
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import from_numbers
from nls_motion.kinematics.urdf.packages import find_file

OPTIONS = "clearance=M touch=LINK,LINK"
WORD = re.compile(r"\w+=[^][()\s;'\"]*|[^][()\s,;'\"]+")  # only an option's value keeps its commas


def split_obstacles(given: Any) -> list[str]:
    """One text for each obstacle, from a text or a list of texts. Each begins with its kind."""
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise InputError(f"obstacles must be text such as 'floor 0', not {given!r:.80}")
    joined = " ".join(word.rstrip(",") for word in WORD.findall(" ".join(texts)))
    return list(filter(None, re.split(rf" (?=(?:{'|'.join(USAGES)})(?: |$))", joined)))


def parse_obstacles(given: Any) -> tuple[Obstacle, ...]:
    return check_obstacles(list(map(_parsed, split_obstacles(given))))


def check_texts(given: Any) -> list[str]:
    """Split the texts, and check all that can be checked without preparing a mesh."""
    texts = split_obstacles(given)
    check_obstacles([_parsed(text, _any_mesh) for text in texts])
    return texts


def _any_mesh(file: str, pose: Array, scale: Any = None, **options: Any) -> Obstacle:
    read_triangles(find_file(file, Path.cwd()))
    return Obstacle.box((1, 1, 1), pose, **options)


def parse_options(text: str) -> dict[str, Any]:
    """The words such as touch=a,b, as arguments of an `Obstacle`.

    Others are passed over, unless a clearance may be lost with them.
    """
    options: dict[str, Any] = {}
    for name, value in re.findall(r"(?<!\S)(\w+)=(\S*)", re.sub(r" *([=,]) *", r"\1", text)):
        values = list(filter(None, value.split(",")))
        if name == "touch":
            options[name] = [*options.get(name, ()), *values]
        elif name in ("clearance", "scale"):
            try:
                options[name] = float(value) if len(values) < 2 else list(map(float, values))
            except ValueError:
                raise InputError(f"{name} must be a number, not {value!r:.80}") from None
        elif get_close_matches(name.lower(), ["clearance"], cutoff=0.8):
            raise InputError(f"unknown option {name!r}; did you mean clearance?")
    return options


def _parsed(text: str, mesh: Callable[..., Obstacle] = Obstacle.mesh) -> Obstacle:
    kind, *words = text.split()
    usage = f"{USAGES[check_choice('kind of obstacle', kind, USAGES)]} [{OPTIONS}]"
    file = words.pop(0) if kind == MESH and words else ""
    try:
        options = parse_options(" ".join(word for word in words if "=" in word))
        values = [float(word) for word in words if word.partition("=")[0] not in options]
        if kind != MESH:
            return _from_numbers(kind, values, options)
        pose = from_numbers("its pose", values)
    except ValueError as error:
        raise InputError(f"the obstacle {text!r:.80} must read {usage} ({error})") from None
    return mesh(file, pose, **options)


def _from_numbers(kind: str, values: list[float], options: dict[str, Any]) -> Obstacle:
    if "scale" in options:
        raise ValueError("only a mesh has a scale")
    if kind == FLOOR and len(values) == 1:
        return Obstacle.floor(values[0], **options)
    if kind in PRIMITIVES:
        count = len(PRIMITIVES[kind].sizes)
        if PRIMITIVES[kind].has_orientation and len(values) > count:
            pose = from_numbers("its pose", values[count:])
            return primitive(kind, values[:count], pose, **options)
        if len(values) == 3 + count:
            return primitive(kind, values[3:], values[:3], **options)
    raise ValueError(f"it has {len(values)} numbers")
