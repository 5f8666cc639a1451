"""From a path or text to a robot's XML, with any xacro macros expanded."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from nls_motion.errors import InputError
from nls_motion.files import check_size, decode
from nls_motion.kinematics.urdf.macros import expand
from nls_motion.kinematics.urdf.xml_text import MAX_BYTES, parse_xml, read_xml, undeclared

Source = str | bytes | os.PathLike[str]

logger = logging.getLogger("nls_motion")


def check_plain_urdf(text: str) -> None:
    """Refuse anything but XML text that needs no expansion."""
    check_size("it", len(text), MAX_BYTES)
    if _has_macros(parse_xml(undeclared(text), "it"), text):
        raise InputError("it holds xacro macros; publish the expanded URDF")


def path_of(source: Source, kind: str = "URDF") -> str | None:
    """The file's path; None for text."""
    if isinstance(source, bytes) or (
        isinstance(source, str) and ("<" in source or not source.strip())
    ):
        return None
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"the {kind} must be a path or XML text, not {source!r:.80}")
    return os.fspath(source)


def load_robot(
    source: Source, xacro_args: Mapping[str, str] | None, kind: str = "URDF"
) -> tuple[str, Element]:
    """Its text, with no XML declaration, and its root. An SRDF may ignore any of the arguments."""
    path = path_of(source, kind)
    name = path or f"the {kind}"
    arguments = xacro_args or {}
    if not isinstance(arguments, Mapping):
        raise InputError(f"xacro_args must be a dict of names and values, not {arguments!r:.80}")
    if path is None:
        text = undeclared(decode(source) if isinstance(source, bytes) else str(source))
    else:
        text = read_xml(path)
    check_size(name, len(text), MAX_BYTES)

    robot = parse_xml(text, name)
    unused = list(arguments)
    if _has_macros(robot, text):
        text, unused = expand(text, name, path, arguments)
        check_size(f"{name}, once expanded,", len(text), MAX_BYTES)
        robot = parse_xml(text, name)
    if unused and kind == "URDF":
        logger.warning("%s takes no xacro argument named %s", name, ", ".join(unused))
    if robot.tag != "robot":
        raise InputError(f"{name} is not a {kind}: it starts with <{robot.tag}>, not <robot>")
    return text, robot


def _has_macros(robot: Element, text: str) -> bool:
    substitutes = "xmlns:xacro" in robot.attrib and ("${" in text or "$(arg " in text)
    return substitutes or any(element.tag.startswith("xacro:") for element in robot.iter())
