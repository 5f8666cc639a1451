"""Child processes: a module run as a program, or a process that calls functions for its parent.

`multiprocessing` would import the user's main module again, and so run an unguarded script twice.
"""

from __future__ import annotations

import os
import pickle
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

# `python -m` would import from the working folder first, which may hold anything.
BOOTSTRAP = (
    f"import sys; sys.path[:] = filter(None, sys.path); import {__name__} as c; c.run_main()"
)

_calls: SimpleQueue[Any] = SimpleQueue()  # in a child: those that wait, and None for a cancellation


def start_module(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run it as `python -m` would, on this process's import path. It starts deaf to Ctrl-C."""
    home = str(Path(__file__).absolute().parent.parent)
    folders = [os.path.abspath(folder) for folder in sys.path if folder]
    path = os.pathsep.join(folders if home in folders else [home, *folders])
    command = [sys.executable, "-c", BOOTSTRAP, module, *arguments]
    with _interrupts_held():
        return subprocess.Popen(command, env={**os.environ, "PYTHONPATH": path}, **options)


class ChildEnded(Exception):
    pass


class Child:
    """A process that makes calls one after another. It ends with its parent, however that ends."""

    def __init__(self, **options: Any) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = start_module(__name__, **pipes, **options)
        self._writing = threading.Lock()
        self._submitted: SimpleQueue[tuple[Any, Future[Any]] | None] = SimpleQueue()
        # It does all the waiting. Unlike an executor's thread, it cannot hold up Python's exit.
        self._waiter = threading.Thread(target=self._make_calls, daemon=True)
        self._waiter.start()

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The result raises what the call did, or ChildEnded. See `is_wanted` for cancelling it."""
        result: Future[Any] = Future()
        self._submitted.put(((function, arguments), result))
        return result

    def close(self) -> None:
        self.process.kill()
        self._submitted.put(None)
        self._waiter.join()
        with suppress(OSError), self.process:  # that closes its pipes, and waits for it
            pass

    def _make_calls(self) -> None:
        for call, result in iter(self._submitted.get, None):
            self._call(call, result)

    def _call(self, call: Any, result: Future[Any]) -> None:
        if result.cancelled():
            return
        assert self.process.stdout
        try:
            self._send(call)
            result.add_done_callback(self._tell_if_cancelled)
            value, error = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            value = None
            error = ChildEnded(f"its process ended with code {self.process.wait()}")
        except Exception as refusal:  # pickle has no common base for all that it can refuse
            value = None
            error = refusal
        with suppress(InvalidStateError):  # it was cancelled meanwhile
            if error:
                result.set_exception(error)
            else:
                result.set_result(value)

    def _tell_if_cancelled(self, result: Future[Any]) -> None:
        if result.cancelled():
            with suppress(OSError, ValueError):
                self._send(None)

    def _send(self, message: Any) -> None:
        assert self.process.stdin
        with self._writing:
            _write(self.process.stdin, message)


class LazyChild:
    """A `Child` that starts at its first call, and again at the call after it has ended."""

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._child: Child | None = None

    @property
    def is_running(self) -> bool:
        return self._child is not None and not self._child.has_ended

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._child is None or self._child.has_ended:
            self.close()
            self._child = Child()
            self._child.submit(lower_priority, self._niceness)
        return self._child.submit(function, *arguments)

    def close(self) -> None:
        if self._child:
            self._child.close()


def is_wanted() -> bool:
    """Tell a child whether its present call has not been cancelled."""
    return _calls.empty()


def lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):  # Windows has none
        os.nice(niceness)


def run_main() -> None:
    """Every child begins here."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    module = sys.argv.pop(1)
    if module == __name__:
        _serve()
    else:
        runpy.run_module(module, run_name="__main__", alter_sys=True)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a user's plugin or macro may print
    threading.Thread(target=_listen, daemon=True).start()
    for function, arguments in filter(None, iter(_calls.get, ...)):
        try:
            _write(answers, (function(*arguments), None))
        except Exception as error:  # the parent raises it
            _write(answers, (None, error))


def _listen() -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                _calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the pipe closes however the parent ends


def _write(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot reach it while Python starts."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows has none
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
