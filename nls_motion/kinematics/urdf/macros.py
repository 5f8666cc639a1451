"""Expands xacro in a process of its own.

That bounds the time and memory of a runaway expansion, and keeps xacro's globals, and our
changes to them, out of the user's program.
"""

from __future__ import annotations

import difflib
import importlib.util
import os
from collections.abc import Mapping
from concurrent import futures
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.dom import minidom

from nls_motion.children import Child, ChildEnded
from nls_motion.errors import InputError
from nls_motion.kinematics.urdf.packages import find_package
from nls_motion.kinematics.urdf.xml_text import parse_xml, read_xml

MAX_SECONDS = 30.0
MAX_MEMORY = 2 << 30


def expand(
    text: str, name: str, path: str | None, arguments: Mapping[str, str]
) -> tuple[str, list[str]]:
    """Return the expanded text, and the arguments that it has no use for."""
    if not importlib.util.find_spec("xacro"):
        raise InputError(f"{name} uses xacro macros; install the xacro package")
    given = {key: str(value) for key, value in arguments.items()}
    try:
        with closing(Child()) as child:
            call = child.submit(_expand_within_limits, text, path and os.path.abspath(path), given)
            expansion = call.result(MAX_SECONDS)
    except futures.TimeoutError:
        why = f"it takes longer than the limit of {MAX_SECONDS:g} s"
        raise InputError(f"xacro cannot expand {name}: {why}") from None
    except (ChildEnded, InputError) as error:
        raise InputError(f"xacro cannot expand {name}: {error}") from None
    for unused in expansion.unused:  # a misspelt one may have been for a limit or a frame
        if close := difflib.get_close_matches(unused, expansion.unset, n=1, cutoff=0.8):
            raise InputError(f"{name} takes no argument {unused!r}; did you mean {close[0]}?")
    return expansion.text, expansion.unused


class _Expansion(NamedTuple):
    text: str
    unused: list[str]  # the arguments that were given, and never asked for
    unset: list[str]  # those that kept their defaults


class _Arguments(dict[str, str]):
    """Notes which of them xacro asks for."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.unused = dict.fromkeys(given)

    def __getitem__(self, name: str) -> str:
        self.unused.pop(name, None)
        return super().__getitem__(name)

    def __contains__(self, name: Any) -> bool:
        self.unused.pop(name, None)
        return super().__contains__(name)


def _expand_within_limits(text: str, path: str | None, given: Mapping[str, str]) -> _Expansion:
    with suppress(ImportError, ValueError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    try:
        return _expand(text, path, given)
    except Exception as error:  # xacro evaluates expressions, so it can raise anything
        raise InputError(_explain(error)) from None


def _expand(text: str, path: str | None, given: Mapping[str, str]) -> _Expansion:
    import xacro
    from xacro import substitution_args

    own_reader = xacro.parse
    folder = Path(path).parent if path else Path.cwd()

    def read_include(stream: None, file: str) -> Any:
        if not os.path.isfile(file):  # xacro's own error, which an optional include ignores
            return own_reader(stream, file)
        parse_xml(included := read_xml(file), file)
        return minidom.parseString(included)

    def find(package: str) -> str:
        return str(find_package(package, folder))

    xacro.parse = read_include
    # xacro has no public way to say where packages are.
    substitution_args._eval_find = substitution_args._eval_dict["find"] = find  # noqa: SLF001
    document = minidom.parseString(text)
    arguments = _Arguments(given)
    xacro.init_stacks(path)  # includes are relative to the file
    xacro.process_doc(document, mappings=arguments)
    assert document.documentElement
    unset = sorted(arguments.keys() - given.keys())  # xacro has added their defaults
    return _Expansion(document.documentElement.toxml(), list(arguments.unused), unset)


def _explain(error: BaseException) -> str:
    cause = error
    while inner := getattr(cause, "exc", None):
        cause = inner
    if isinstance(cause, MemoryError):
        return f"it needs more than the limit of {MAX_MEMORY >> 30} GiB of memory"
    if isinstance(cause, InputError):
        return str(cause)
    if type(cause).__name__ == "ArgException":
        return f"it needs the argument {cause}; give {cause}:=VALUE in xacro_args or --xacro-args"
    return " ".join(str(error).split())
