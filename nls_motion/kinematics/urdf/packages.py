"""Finds a ROS package's folder, for `$(find name)` and `package://name`."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from nls_motion.errors import InputError

LEVELS = 5  # of folders, from the file's own upward


def find_package(name: str, near: Path) -> Path:
    """The installed one, as ROS would take. Else one around `near`, so a mere checkout works."""
    with suppress(ImportError, LookupError, OSError, ValueError):
        from ament_index_python.packages import get_package_share_directory

        return Path(get_package_share_directory(name))
    around = [near, *near.parents][:LEVELS]
    for folder in around:
        with suppress(OSError):
            for manifest in (folder / "package.xml", *sorted(folder.glob("*/package.xml"))):
                if _name_in(manifest) == name:
                    return manifest.parent
    for folder in around:  # descriptions are often copied without their manifest
        if any((folder / name / mark).exists() for mark in ("package.xml", "urdf", "robots")):
            return folder / name
    for entry in filter(None, os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep)):
        if _name_in(Path(entry, "package.xml")) == name:
            return Path(entry)
        if os.path.isdir(Path(entry, name)):
            return Path(entry, name)
    raise InputError(
        f"the package {name!r} is neither installed nor in a folder around {near}. Source the "
        f"workspace that has it, or add the folder that holds {name}/ to ROS_PACKAGE_PATH"
    )


def find_file(name: str, near: Path) -> Path:
    """Find it from a path that starts at `near`, or from a file:// or package:// address."""
    scheme, _, rest = name.strip().rpartition("://")
    if not rest or scheme not in ("", "file", "package"):
        raise InputError(f"{name!r:.200} is not a path, file:// or package://")
    if scheme == "package":
        package, _, rest = rest.partition("/")
        try:
            near = find_package(package, near)
            rest = rest.lstrip("/")
        except InputError as error:
            raise InputError(f"it needs {name}, but {error}") from None
    return near / rest if os.path.exists(near / rest) else near / unquote(rest)


def _name_in(manifest: Path) -> str:
    try:
        return ElementTree.parse(manifest).getroot().findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return ""
