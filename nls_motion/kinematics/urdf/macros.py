"""Expands xacro in a process of its own.

That bounds the time and memory of a runaway expansion, and keeps xacro's globals, and our
changes to them, out of the user's program.
"""

from __future__ import annotations

import difflib
import importlib.util
import json
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.dom import minidom

from nls_motion.children import child_environment, command_for
from nls_motion.errors import InputError
from nls_motion.kinematics.urdf.packages import find_package
from nls_motion.kinematics.urdf.xml_text import parse_xml, read_xml

MAX_SECONDS, MAX_MEMORY = 30.0, 2 << 30


def expand(
    text: str, name: str, path: str | None, arguments: Mapping[str, str]
) -> tuple[str, list[str]]:
    """Return the expanded text, and the arguments that it has no use for."""
    if not importlib.util.find_spec("xacro"):
        raise InputError(f"{name} uses xacro macros; install the xacro package")
    request = [text, path and os.path.abspath(path), {k: str(v) for k, v in arguments.items()}]
    try:
        child = subprocess.run(
            command_for(__name__),
            input=json.dumps(request).encode(),
            stdout=subprocess.PIPE,
            env=child_environment(),
            timeout=MAX_SECONDS,
            check=True,
        )
        answer = json.loads(child.stdout)
    except subprocess.TimeoutExpired:
        answer = {"error": f"it takes longer than the limit of {MAX_SECONDS:g} s"}
    except subprocess.CalledProcessError as error:
        answer = {"error": f"its process ended with code {error.returncode}"}
    if "error" in answer:
        raise InputError(f"xacro cannot expand {name}: {answer['error']}")
    for unused in answer["unused"]:  # a misspelt one may have been for a limit or a frame
        if close := difflib.get_close_matches(unused, answer["unset"], n=1, cutoff=0.8):
            raise InputError(f"{name} takes no argument {unused!r}; did you mean {close[0]}?")
    return answer["text"], answer["unused"]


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


def _answer(text: str, path: str | None, given: Mapping[str, str]) -> dict[str, Any]:
    import xacro
    from xacro import substitution_args

    own_reader, folder = xacro.parse, Path(path).parent if path else Path.cwd()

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
    document, arguments = minidom.parseString(text), _Arguments(given)
    xacro.init_stacks(path)  # includes are relative to the file
    xacro.process_doc(document, mappings=arguments)
    assert document.documentElement
    return {
        "text": document.documentElement.toxml(),
        "unused": list(arguments.unused),
        "unset": sorted(arguments.keys() - given.keys()),  # xacro has added their defaults
    }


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


if __name__ == "__main__":
    with suppress(ImportError, ValueError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    out, sys.stdout = sys.stdout, sys.stderr  # a macro may print
    try:
        reply = _answer(*json.load(sys.stdin))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as failure:  # xacro evaluates expressions, so it can raise anything
        reply = {"error": _explain(failure)}
    json.dump(reply, out)
