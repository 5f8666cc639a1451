"""Users' files: reading text however it was saved, and checks on what is written."""

from __future__ import annotations

import csv
import json
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO
from weakref import WeakSet

import yaml

from nls_motion.errors import InputError


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {os.fspath(path)[:200]}: {reason}") from None
    check_size(os.fspath(path), len(data), limit)
    return data


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit >> 20} MiB")


def decode(data: bytes) -> str:
    """Read it as Unicode of any width; else as an XML declaration says, or as Windows saves it."""
    from bs4.dammit import EncodingDetector, UnicodeDammit

    declared = EncodingDetector.find_declared_encoding(data)
    likely = json.detect_encoding(data), declared or "cp1252", "latin-1"
    return UnicodeDammit(data, user_encodings=likely).unicode_markup or ""


class _Loader(yaml.SafeLoader):
    """Reads 1e-9 as a number, as ROS does and YAML 1.1 does not, and xacro's tags for angles."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        """A section that comes twice is merged, as in ROS, or the first would be lost."""
        sections: dict[str, yaml.MappingNode] = {}
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and isinstance(value, yaml.MappingNode):
                if key.value in sections:
                    value.value = sections[key.value].value + value.value
                sections[key.value] = value
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(  # type: ignore[no-untyped-call]
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)[eE][-+]?[0-9]+$"),
    list("-+.0123456789"),
)
_Loader.add_constructor("!degrees", lambda _, node: math.radians(float(node.value)))
_Loader.add_constructor("!radians", lambda _, node: float(node.value))


class YamlPairs(list[tuple[Any, Any]]):
    """A YAML mapping in which a key may come twice."""


class _PairsLoader(_Loader):
    def pairs(self, node: yaml.MappingNode) -> YamlPairs:
        self.flatten_mapping(node)
        return YamlPairs(self.construct_pairs(node, deep=True))


_PairsLoader.add_constructor("tag:yaml.org,2002:map", _PairsLoader.pairs)


def read_yaml(path: str | os.PathLike[str], limit: int, *, pairs: bool = False) -> Any:
    name = os.fspath(path)
    text = decode(read_bytes(name, limit))
    try:
        return yaml.load(text, _PairsLoader if pairs else _Loader)
    except (yaml.YAMLError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail before the work is done, not after."""
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def check_distinct(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    taken = dict.fromkeys(
        filter(None, inputs), "the result would overwrite {}; choose another name"
    )
    for output in filter(None, outputs):
        for other, complaint in taken.items():
            linked = (
                os.path.isfile(output) and os.path.isfile(other) and os.path.samefile(output, other)
            )
            if linked or os.path.realpath(output) == os.path.realpath(other):
                raise InputError(complaint.format(other))
        taken[output] = "two outputs are both named {}"


_unfinished: WeakSet[TemporaryDirectory[str]] = WeakSet()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a file to write, which then takes the place of `path` whole, or not at all."""
    final = Path(os.path.realpath(path))
    if (os.path.exists(path) and not final.is_file()) or not os.access(final.parent, os.W_OK):
        with writing(path):
            yield Path(path)  # such as a pipe, which cannot be replaced
        return
    with writing(path):
        folder = TemporaryDirectory(prefix=f".{final.name[:100]}.", dir=final.parent)
        _unfinished.add(folder)
        with folder:
            partial = Path(folder.name, Path(path).name)
            yield partial
            if final.exists():
                shutil.copymode(final, partial)
            partial.replace(final)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """The system's own error names no file, or only a temporary one."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OSError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error


def discard_unfinished() -> None:
    """Delete half-written results, in a process that is about to end without unwinding."""
    for folder in list(_unfinished):
        folder.cleanup()


@contextmanager
def new_csv(path: str | Path, header: Iterable[str]) -> Iterator[TextIO]:
    """The file to add the rows to. It replaces an old one only when it is complete."""
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerow(map(_as_text_cell, header))
        yield file


def _as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
