"""Users' files: reading text however it was saved, and checks on what is written."""

from __future__ import annotations

import codecs
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from nls_motion.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def decode(data: bytes, name: str, *, fallback: str | None = None) -> str:
    """Decode by the byte-order mark, else by an XML declaration, else as UTF-8 or `fallback`."""
    encoding = _marked_encoding(data) or _declared_encoding(data) or "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"{name} declares an unknown encoding, {encoding!r}") from None
    except UnicodeDecodeError as error:
        if fallback and encoding == "utf-8":
            return data.decode(fallback, errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not valid {encoding}; save it as UTF-8") from None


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


def read_yaml(
    path: str | os.PathLike[str], limit: int, *, fallback: str | None = None, pairs: bool = False
) -> Any:
    name = os.fspath(path)
    text = decode(read_bytes(name, limit), name, fallback=fallback)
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


_unfinished: set[Path] = set()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a file to write, which then takes the place of `path` whole, or not at all."""
    final = Path(os.path.realpath(path))
    if (os.path.exists(path) and not final.is_file()) or not os.access(final.parent, os.W_OK):
        with writing(path):
            yield Path(path)  # such as a pipe, which cannot be replaced
        return
    partial = final.with_name(f".{final.stem[:100]}.{os.getpid()}{Path(path).suffix}")
    _unfinished.add(partial)
    try:
        with writing(path):
            yield partial
            if final.exists():
                shutil.copymode(final, partial)
            partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
        _unfinished.discard(partial)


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
    """For a process that is about to end without unwinding."""
    for partial in list(_unfinished):
        partial.unlink(missing_ok=True)


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows as a zero in every other byte.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if even + odd > min(len(data), 200) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared_encoding(data: bytes) -> str | None:
    found = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", data)
    # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    if found and not found[1].lower().startswith((b"utf-16", b"utf-32")):
        return found[1].decode().lower()
    return None
