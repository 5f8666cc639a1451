"""The entry point: signals, errors and exit codes."""

from __future__ import annotations

import io
import os
import signal
import sys
from argparse import Namespace

from nls_motion.cli.parser import parse

SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main(argv: list[str] | None = None) -> int:
    """Exit codes: 0 done, 1 a target was missed, 2 bad input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no µ
    # An exception raised inside an import can come out as any other, so just leave.
    before = [signal.signal(number, _leave) for number in SIGNALS]
    try:
        return _run(parse(sys.argv[1:] if argv is None else argv))
    finally:
        for number, handler in zip(SIGNALS, before, strict=True):
            signal.signal(number, handler)


def _leave(*_: object) -> None:
    getattr(sys.modules.get("nls_motion.files"), "discard_unfinished", list)()
    os._exit(130)


def _run(arguments: Namespace) -> int:
    from nls_motion.errors import InputError
    from nls_motion.solvers.registry import load_plugin

    try:
        for plugin in getattr(arguments, "plugin", ()):
            load_plugin(plugin)
        if arguments.command in ("bench", "reproduce"):  # they have workers to end first
            for number in SIGNALS:
                signal.signal(number, signal.default_int_handler)
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"nls-motion: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
