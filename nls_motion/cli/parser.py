"""The commands' arguments. Each command imports its heavy parts only when it runs."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from nls_motion import __version__
from nls_motion.cli import bench, demo, ik, reproduce, track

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
