"""Obstacles as a flag, a parameter or a marker's text gives them."""

from __future__ import annotations

import re
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from nls_motion.arrays import Array
from nls_motion.checks import check_choice
from nls_motion.collision.meshes.files import read_triangles
from nls_motion.collision.obstacles import Obstacle, check_obstacles
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import from_numbers
from nls_motion.kinematics.urdf.packages import find_file

# The numbers come in the order of the arguments in Python.
FORMS = {
    "sphere": "sphere X Y Z RADIUS",
    "box": "box LENGTH WIDTH HEIGHT X Y Z [ROLL PITCH YAW]",
    "cylinder": "cylinder RADIUS LENGTH X Y Z [ROLL PITCH YAW]",
    "mesh": "mesh FILE X Y Z [ROLL PITCH YAW] [scale=S]",
    "floor": "floor HEIGHT",
}
OPTIONS = "clearance=M touch=LINK,LINK"
WORD = re.compile(r"\w+=[^][()\s;'\"]*|[^][()\s,;'\"]+")  # only an option's value keeps its commas


def split_obstacles(given: Any) -> list[str]:
    """One text for each obstacle, from a text or a list of texts. Each begins with its kind."""
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise InputError(f"obstacles must be text such as 'floor 0', not {given!r:.80}")
    joined = " ".join(word.rstrip(",") for word in WORD.findall(" ".join(texts)))
    return list(filter(None, re.split(rf" (?=(?:{'|'.join(FORMS)})(?: |$))", joined)))


def parse_obstacles(given: Any) -> tuple[Obstacle, ...]:
    return check_obstacles(list(map(_parsed, split_obstacles(given))))


def check_texts(given: Any) -> list[str]:
    """As `split_obstacles`, having checked all that can be without preparing a mesh."""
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
    form = f"{FORMS[check_choice('kind of obstacle', kind, FORMS)]} [{OPTIONS}]"
    try:
        file, options = (
            words.pop(0) if kind == "mesh" and words else "",
            parse_options(" ".join(w for w in words if "=" in w)),
        )
        values = [float(word) for word in words if word.partition("=")[0] not in options]
        if kind == "mesh":
            pose = from_numbers("its pose", values)
        elif "scale" in options:
            raise ValueError("only a mesh has a scale")
        elif kind == "floor" and len(values) == 1:
            return Obstacle.floor(values[0], **options)
        elif kind == "sphere" and len(values) == 4:
            return Obstacle.sphere(values[:3], values[3], **options)
        elif kind == "box":
            return Obstacle.box(values[:3], from_numbers("its pose", values[3:]), **options)
        elif kind == "cylinder" and len(values) > 2:
            return Obstacle.cylinder(
                values[0], values[1], from_numbers("its pose", values[2:]), **options
            )
        else:
            raise ValueError(f"it has {len(values)} numbers")
    except ValueError as error:
        raise InputError(f"the obstacle {text!r:.80} must read {form} ({error})") from None
    return mesh(file, pose, **options)
