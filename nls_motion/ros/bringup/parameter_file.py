"""ROS parameter files, as the launch file handles them.

The nodes get the user's sections, and rclpy decides which apply. But the launch file must know the
arm before any node does, so `resolve` foresees that decision. A test compares it with rclpy's.
"""

from __future__ import annotations

import difflib
import logging
import os
import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from nls_motion.errors import InputError
from nls_motion.files import YamlPairs, read_yaml
from nls_motion.kinematics.urdf.xml_text import MAX_BYTES
from nls_motion.ros.bringup.arguments import SWITCHES
from nls_motion.ros.parameters import ALL, NODES, check_names, is_foreign, suggestion

DEEPEST = 8

logger = logging.getLogger("nls_motion")


class Section(NamedTuple):
    pattern: str  # of the nodes' full names, with a leading slash
    values: dict[str, Any]

    def applies(self, namespace: str, node: str) -> bool:
        """`/*` stands for one level of a name, and `/**` for any number."""
        levels = {"**": r"(/\w+)*", "*": r"/\w+"}
        parts = [levels.get(part, "/" + re.escape(part)) for part in self.pattern[1:].split("/")]
        return bool(re.fullmatch("".join(parts), _full_name(namespace, node)))


def read_sections(path: str | os.PathLike[str]) -> list[Section]:
    """Read them as rcl does: a section that comes twice is merged, where it first came."""
    name = os.path.expanduser(path)
    merged: dict[str, dict[str, Any]] = {}
    for key, values in _sections(name, read_yaml(name, MAX_BYTES, pairs=True), ()):
        merged.setdefault(key, {}).update(values)
    return [Section("/" + key.lstrip("/"), values) for key, values in merged.items()]


def resolve(sections: list[Section], namespace: str, node: str) -> dict[str, Any]:
    """Later sections win."""
    applying = (section for section in sections if section.applies(namespace, node))
    return {name: value for section in applying for name, value in section.values.items()}


def read_parameters(path: str | os.PathLike[str], namespace: str) -> list[Section]:
    """The sections of params_file, checked so that none of its settings is lost in silence."""
    sections = [wide for section in read_sections(path) for wide in _widened(section, namespace)]
    ours = [s for s in sections if any(s.applies(namespace, node) for node in NODES)]
    for pattern, values in sections:
        node = pattern.rpartition("/")[2]
        close = difflib.get_close_matches(node, NODES, cutoff=0.72)
        if close and node not in NODES and not (values and all(map(is_foreign, values))):
            raise InputError(f"{path}: no node is named {node!r}; did you mean {close[0]}?")
        if (pattern, values) in ours:
            _check_names(path, node, values)
    if not ours:
        raise InputError(
            f"{path} has no ros__parameters under /** or any of {', '.join(NODES)}; "
            "if its sections have a namespace, give that too"
        )
    warn_of_losses(path, sections, namespace)
    return sections


def warn_of_losses(path: object, sections: list[Section], namespace: str) -> None:
    """Warn of our settings that rclpy's rules leave unused, as their author hardly meant that."""
    settled = {node: resolve(sections, namespace, node) for node in NODES}
    for k, section in enumerate(sections):
        pattern, values = section
        node = pattern.rpartition("/")[2]
        if not any(section.applies(namespace, each) for each in NODES):
            meant_for_us = node in NODES or "*" in node or values.keys() <= ALL.keys()
            unset = [
                n for n in values if n in ALL and all(n not in own for own in settled.values())
            ]
            if meant_for_us:
                for name in unset:
                    where = _full_name(namespace, "")
                    logger.warning(
                        "%s: %s fits no node in %s, so %s is not set", path, pattern, where, name
                    )
        elif node in NODES:
            broad = [later for later in sections[k + 1 :] if later.pattern.endswith("*")]
            for name, value in resolve(broad, namespace, node).items():
                if values.get(name, value) != value == settled[node][name]:
                    logger.warning(
                        "%s: a later wildcard section wins, so %s's %s is %s, not %s",
                        path,
                        node,
                        name,
                        value,
                        values[name],
                    )


def write_sections(path: Path, sections: list[Section], node: str) -> bool:
    """Write those that could concern this node, as rcl takes them. Return whether any do."""
    document: dict[str, dict[str, Any]] = {}
    for pattern, values in sections:
        foreign = [k for k in values if node in NODES and is_foreign(k)]  # checked already
        known = {
            k: _typed(v) for k, v in values.items() if k not in foreign and v not in (None, [])
        }
        if known and pattern.rpartition("/")[2] in (node, "*", "**"):
            # rcl merges equal keys, also with SetParameter's /**, and so would lose their order.
            while pattern.startswith("/**") and pattern in ("/**", *document):
                pattern = f"/**{pattern}"
            if pattern in document:
                pattern = pattern[1:]
            document[pattern] = {
                "ros__parameters": document.pop(pattern, {}).get("ros__parameters", {}) | known
            }
    path.write_text(
        yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True), "utf-8"
    )
    return bool(document)


class _Dumper(yaml.SafeDumper):
    """Quotes all text, or rcl would guess its type. It takes no aliases either."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, lambda d, text: d.represent_scalar("tag:yaml.org,2002:str", text, '"'))


def _typed(value: Any) -> Any:
    """rcl refuses a list that mixes whole numbers with others."""
    if isinstance(value, list) and {type(entry) for entry in value} == {int, float}:
        return [float(entry) for entry in value]
    return value


def _full_name(namespace: str, node: str) -> str:
    return "/" + f"{namespace.strip('/')}/{node}".lstrip("/")


def _widened(section: Section, namespace: str) -> list[Section]:
    """Two things that rcl lacks: a node's bare name applies anywhere, and `tr*` is a wildcard."""
    pattern = section.pattern
    if re.search(r"[^/*]\*|\*[^/*]", pattern):
        names = [_full_name(namespace, node) for node in NODES]
        return [Section(name, section.values) for name in names if fnmatchcase(name, pattern)]
    return [Section(f"/**{pattern}", section.values) if pattern[1:] in NODES else section]


def _check_names(path: object, node: str, values: dict[str, Any]) -> None:
    for name in check_names(values):
        if node in NODES:
            advice = suggestion(name, ALL) or f"{node} has {', '.join(NODES[node])}"
            raise InputError(f"{path}: unknown parameter {name!r}; {advice}")
        advice = suggestion(name, ALL)
        if name in SWITCHES:
            advice = "it is a launch argument"
        elif name.partition(".")[0] in NODES:
            advice = "a node's name goes above ros__parameters"
        if advice:  # else it is for another package
            logger.warning("%s: unknown parameter %r; %s", path, name, advice)


def _sections(
    name: str, tree: Any, keys: tuple[str, ...]
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if not isinstance(tree, YamlPairs) or len(keys) > DEEPEST:
        raise InputError(
            f"{name}: parameters go under a node's name (or /**), then ros__parameters"
        )
    for key, branch in tree:
        if key == "ros__parameters" and keys and isinstance(branch or YamlPairs(), YamlPairs):
            yield (
                re.sub("/+", "/", "/".join(keys)).rstrip("/"),
                dict(_flattened(name, branch or YamlPairs(), "")),
            )
        else:
            yield from _sections(name, branch, (*keys, str(key)))


def _flattened(name: str, tree: YamlPairs, prefix: str) -> Iterator[tuple[str, Any]]:
    if prefix.count(".") > DEEPEST:
        raise InputError(f"{name}: {prefix} is nested too deeply")
    for key, value in tree:
        if isinstance(value, YamlPairs):
            yield from _flattened(name, value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
