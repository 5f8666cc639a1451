"""Compiles in another process, so that this one neither waits nor takes on its memory."""

from __future__ import annotations

import gc
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from nls_motion.children import Child, lower_priority
from nls_motion.jit.binding import ENTRIES, Entry, in_one_line, jit_is_disabled, why_no_numba
from nls_motion.jit.cache import cache_folder, is_writable

TURN = 1e-4  # seconds for which loading may keep the interpreter from the caller's thread


class Background:
    """Once `done`, either `failure` says what went wrong, or the entries are loaded."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        import_module("llvmlite.binding")  # no thread can run while its library is opened
        self._entries = entries
        self.done = False
        self.failure = ""
        self._child = Child(stderr=subprocess.DEVNULL)
        self._compilation = self._child.submit(_compile, [entry.name for entry in entries])
        self._thread = threading.Thread(target=self._finish, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._child.process.kill()
        self._thread.join()

    def _finish(self) -> None:
        error = self._compilation.exception()
        self._child.close()
        if failure := str(error) if error else self._compilation.result():
            self.failure = failure
        elif all(entry.is_ready() for entry in self._entries):
            self._load()
        else:
            self.failure = f"its code is not in {cache_folder()}"
        self.done = True

    def _load(self) -> None:
        turn = sys.getswitchinterval()
        collecting = gc.isenabled()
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
    """Return None if there is nothing to wait for, or if no other process could do the work."""
    if not find_spec("numba") or jit_is_disabled() or all(entry.is_ready() for entry in entries):
        return None
    with suppress(ImportError, OSError):  # a numba that is broken says so when it is next asked for
        return Background(entries) if is_writable() else None
    return None


def _compile(names: list[str]) -> str:
    """Compile them, in the child. Return what went wrong, or nothing."""
    lower_priority(10)  # at 19, a busy machine would leave it about a hundredth of a core
    if reason := why_no_numba():
        return reason
    try:
        for name in names:
            import_module(name.partition(":")[0])
            ENTRIES[name].compiled()
    except Exception as error:  # numba has no common base for all that it can refuse
        return in_one_line(error)
    return ""
