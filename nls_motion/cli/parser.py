"""Parses the command line, importing only the command that is named, so --help is quick."""

from __future__ import annotations

import argparse
import re
from importlib import import_module
from typing import Any, NoReturn

from nls_motion import __version__

COMMANDS = {
    "demo": "run one scenario on the real ROS 2 nodes, and save a picture",
    "view": "show a simulated arm in a browser, with a target to drag",
    "track": "follow a scenario or a waypoint file without ROS; exit 1 if the arm cannot",
    "ik": "find joints for one target; exit 1 if there are none",
    "plan": "find a way to one goal, round any obstacles; exit 1 if there is none",
    "compile": "compile the solvers now, so that no later run has to",
    "bench": "compare the methods with each other, and the tracker with other libraries",
    "reproduce": "rerun a paper's experiments, and set its claims beside the results",
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def parse(argv: list[str]) -> argparse.Namespace:
    """The arguments, with the command's own function as `run`."""
    parser = Parser(prog="nls-motion", description="Least-squares motion tracking for serial arms.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = import_module(f"nls_motion.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)
