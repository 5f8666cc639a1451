"""Finds a ROS package's folder, for `$(find name)` and `package://name`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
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
    raise InputError(f"the package {name!r} is neither installed nor in a folder around {near}")


def _name_in(manifest: Path) -> str:
    try:
        return ElementTree.parse(manifest).getroot().findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return ""
