"""From a path or text to a robot's XML: decoding, size limits and xacro."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from xml.dom import minidom
from xml.etree import ElementTree
from xml.parsers import expat

from nls_motion.errors import InputError
from nls_motion.files import check_size, decode, read_bytes

Source = str | bytes | os.PathLike[str]

MAX_BYTES = 16 << 20


def robot_text(source: Source, xacro_args: Mapping[str, str] | None = None) -> str:
    """The URDF as text with no XML declaration, and with any xacro macros expanded."""
    return _load(source, xacro_args)[0]


def robot_element(source: Source, xacro_args: Mapping[str, str] | None) -> ElementTree.Element:
    return _load(source, xacro_args)[1]


def check_plain_urdf(text: str) -> None:
    """Refuse anything but XML text that needs no expansion."""
    check_size("it", len(text), MAX_BYTES)
    if _parse(_undeclared(text), "it")[1]:
        raise InputError("it holds xacro macros; publish the expanded URDF")


def _undeclared(text: str) -> str:
    """The text is already decoded, so its XML declaration no longer holds."""
    return re.sub(r"\A\ufeff*(\s*)(<\?xml\s[^>]*\?>)?", r"\1", text)


def _load(source: Source, xacro_args: Mapping[str, str] | None) -> tuple[str, ElementTree.Element]:
    name, path = "the URDF", None
    if isinstance(source, bytes):
        text = decode(source, name)
    elif isinstance(source, str) and ("<" in source or not source.strip()):
        text = source
    elif isinstance(source, (str, os.PathLike)):
        name = path = os.fspath(source)
        text = decode(read_bytes(path, MAX_BYTES), name)
    else:
        raise InputError(f"a URDF must be a path or XML text, not {source!r:.80}")
    check_size(name, len(text), MAX_BYTES)

    text = _undeclared(text)
    robot, has_macros = _parse(text, name)
    if has_macros:
        text = _expand(text, name, path, xacro_args or {})
        check_size(f"{name}, once expanded,", len(text), MAX_BYTES)
        robot, _ = _parse(text, name)
    if robot.tag != "robot":
        raise InputError(f"{name} is not a URDF: it starts with <{robot.tag}>, not <robot>")
    return text, robot


def _parse(text: str, name: str) -> tuple[ElementTree.Element, bool]:
    """Parse without namespaces, since real files use prefixes that they never declare."""

    def refuse_entity(entity: str, *_: object) -> None:
        raise InputError(f"{name} defines the XML entity {entity!r}; entities are refused")

    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{name} is not well-formed XML: {error}") from None
    robot = builder.close()
    has_macros = any(element.tag.startswith("xacro:") for element in robot.iter())
    return robot, has_macros or ("xmlns:xacro" in robot.attrib and "${" in text)


def _expand(text: str, name: str, path: str | None, arguments: Mapping[str, str]) -> str:
    try:
        import xacro
    except ImportError:
        raise InputError(f"{name} uses xacro macros; install the xacro package") from None
    folder = Path(path).absolute().parent if path else Path.cwd()

    def document_of(text: str) -> minidom.Document:
        found = re.sub(r"\$\(find\s+([\w-]+)\)", lambda m: _nearby(m[1], folder) or m[0], text)
        return minidom.parseString(found)

    def read_include(_stream: None, file: str) -> minidom.Document:
        included = _undeclared(decode(read_bytes(file, MAX_BYTES), file))
        _parse(included, file)
        return document_of(included)

    # Included files must pass the same checks, and xacro has no hook for that.
    own_reader, xacro.parse = xacro.parse, read_include
    try:
        document = document_of(text)
        xacro.init_stacks(path and os.path.abspath(path))  # includes are relative to the file
        xacro.process_doc(document, mappings={key: str(value) for key, value in arguments.items()})
        return str(document.documentElement.toxml())  # type: ignore[union-attr]
    except Exception as error:  # xacro evaluates expressions, so it can raise anything
        raise InputError(f"xacro cannot expand {name}: {' '.join(str(error).split())}") from None
    finally:
        xacro.parse = own_reader


def _nearby(package: str, folder: Path) -> str | None:
    """A package's folder around or beside the file, so that a mere checkout works too."""
    for parent in list(folder.parents)[:4]:
        if any((parent / package / mark).exists() for mark in ("package.xml", "urdf", "robots")):
            return escape(str(parent / package))
    return None
