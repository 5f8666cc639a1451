"""The entry point: signals, errors and exit codes."""

from __future__ import annotations

import io
import os
import signal
import sys


def main(argv: list[str] | None = None) -> int:
    """Exit codes: 0 done, 1 a target was missed, 2 bad input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no µ
    # An exception raised inside an import can come out as any other, so just leave.
    before = {
        number: signal.signal(number, lambda *_: os._exit(130))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    from nls_motion.cli.parser import COMMANDS, build_parser
    from nls_motion.errors import InputError
    from nls_motion.solvers.registry import load_plugin

    try:
        arguments = build_parser().parse_args(argv)
        for plugin in getattr(arguments, "plugin", ()):
            load_plugin(plugin)
        if arguments.command in ("bench", "reproduce"):  # they have workers to end first
            for number in before:
                signal.signal(number, signal.default_int_handler)
        return int(COMMANDS[arguments.command].run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"nls-motion: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
