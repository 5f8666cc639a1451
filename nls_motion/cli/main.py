"""The entry point. Each command imports its heavy parts only when it runs."""

from __future__ import annotations

import argparse
import io
import os
import re
import signal
import sys
from typing import Any, NoReturn

from nls_motion import __version__
from nls_motion.cli import bench, demo, ik, reproduce, track
from nls_motion.errors import InputError
from nls_motion.solvers.registry import load_plugin

COMMANDS = {"demo": demo, "track": track, "ik": ik, "bench": bench, "reproduce": reproduce}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def build_parser() -> Parser:
    parser = Parser(prog="nls-motion", description="Least-squares motion tracking for serial arms.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    return parser


def main(argv: list[str] | None = None) -> int:
    """Exit codes: 0 done, 1 a target was missed, 2 bad input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no µ
    arguments = build_parser().parse_args(argv)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for plugin in getattr(arguments, "plugin", ()):
            load_plugin(plugin)
        return int(COMMANDS[arguments.command].run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"nls-motion {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)
