"""Compiles in another process, so that this one neither waits nor takes on its memory."""

from __future__ import annotations

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from nls_motion.children import child_environment, command_for
from nls_motion.jit.binding import ENTRIES, Entry, in_one_line, jit_is_disabled, why_no_numba
from nls_motion.jit.cache import cache_folder, is_writable

TURN = 1e-4  # seconds for which loading may keep the interpreter from the caller's thread


class Background:
    """Once `done`, either `failure` says what went wrong, or the entries are loaded."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        import_module("llvmlite.binding")  # no thread can run while its library is opened
        self._entries, self.done, self.failure = entries, False, ""
        names = (entry.name for entry in entries)
        self._child = start_module(__name__, *names, stderr=subprocess.PIPE)
        self._thread = threading.Thread(target=self._finish, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._child.kill()
        self._thread.join()

    def _finish(self) -> None:
        assert self._child.stdin and self._child.stderr
        with self._child.stdin, self._child.stderr:
            said = self._child.stderr.read().decode(errors="replace").splitlines()
            code = self._child.wait()
        if code:
            last_words = said[-1] if code > 0 and said else ""
            self.failure = last_words or f"its process ended with code {code}"
        elif all(entry.is_ready() for entry in self._entries):
            self._load()
        else:
            self.failure = f"its code is not in {cache_folder()}"
        self.done = True

    def _load(self) -> None:
        turn, collecting = sys.getswitchinterval(), gc.isenabled()
        sys.setswitchinterval(TURN)
        gc.disable()  # a full collection would stop every thread for tens of milliseconds
        try:
            for entry in self._entries:
                entry.compiled()
        except Exception as error:  # the caller goes on uncompiled, whatever it was
            self.failure = in_one_line(error)
        finally:
            gc.freeze()
            sys.setswitchinterval(turn)
            if collecting:
                gc.enable()


def compile_if_needed(entries: Sequence[Entry]) -> Background | None:
    """None if there is nothing to wait for, or if no other process could do the work."""
    if not find_spec("numba") or jit_is_disabled() or all(entry.is_ready() for entry in entries):
        return None
    with suppress(ImportError, OSError):  # a numba that is broken says so when it is next asked for
        return Background(entries) if is_writable() else None
    return None


def start_module(name: str, *arguments: str, **pipes: Any) -> subprocess.Popen[bytes]:
    """One of this package's modules as a process, with the same cache, and a pipe for its input."""
    return subprocess.Popen(
        command_for(name, *arguments),
        stdin=subprocess.PIPE,
        env={**child_environment(), "NLS_MOTION_CACHE": str(cache_folder().parent.absolute())},
        **pipes,
    )


def lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):  # Windows has none
        os.nice(niceness)


def _end_with_the_parent() -> None:
    os.read(0, 1)  # the pipe closes however the parent ends
    os._exit(1)


if __name__ == "__main__":
    lower_priority(10)  # at 19, a busy machine would leave it about a hundredth of a core
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    if reason := why_no_numba():
        sys.exit(reason)
    for name in sys.argv[1:]:
        import_module(name.partition(":")[0])
        try:
            ENTRIES[name].compiled()
        except Exception as error:  # numba has no common base for all that it can refuse
            sys.exit(in_one_line(error))
