"""How one of this package's modules is run as a child process."""

from __future__ import annotations

import os
import sys
from pathlib import Path

# `python -m` would import from the working folder first, which may hold anything.
RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); import runpy; "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


def command_for(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-c", RUN_MODULE, module, *arguments]


def child_environment() -> dict[str, str]:
    """In it, a child imports what this process would, but not from the working folder as such."""
    folders = [os.path.abspath(folder) for folder in sys.path if folder]
    if (home := str(Path(__file__).absolute().parent.parent)) not in folders:
        folders.insert(0, home)
    return {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}
