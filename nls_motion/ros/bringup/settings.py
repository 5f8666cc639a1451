"""Which parameters each launched node gets, and from where."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nls_motion.checks import check_pairs
from nls_motion.options import Assignments
from nls_motion.ros.bringup.parameter_file import (
    Section,
    read_parameters,
    read_sections,
    resolve,
    warn_of_losses,
    write_sections,
)
from nls_motion.ros.parameters import ARM, COMMANDS, NODES, gathered

_WHOLE_GRAPH = (*ARM, *COMMANDS, "use_sim_time")  # the nodes must agree on these


class Settings:
    """Parameters from an including file, then from params_file, then from the arguments."""

    def __init__(
        self,
        inherited: Iterable[Any],
        file: str | Path | None,
        given: dict[str, Any],
        namespace: str,
    ) -> None:
        self._inherited: list[Section] = []
        for each in inherited:
            if isinstance(each, tuple):
                self._inherited.append(Section("/**", dict([each])))
            else:
                self._inherited += (sections := read_sections(each))
                warn_of_losses(each, sections, namespace)
        self._sections = read_parameters(file, namespace) if file else []
        self._namespace = namespace
        self._shared = {
            name: value
            for node in reversed(NODES)
            for name, value in self.from_files(node).items()
            if name in _WHOLE_GRAPH
        }
        self._given = dict(given)
        for name in given.keys() & self._shared.keys():
            if name in ARM and isinstance(ARM[name].kind, Assignments):  # rclpy merges mappings
                pairs = check_pairs(name, self._shared[name]) | check_pairs(name, given[name])
                self._given[name] = [f"{key}:={value}" for key, value in pairs.items()]

    def from_files(self, node: str) -> dict[str, Any]:
        return gathered(resolve(self._inherited + self._sections, self._namespace, node))

    def overrides(self, node: str) -> dict[str, Any]:
        """What one of our nodes gets on top of the files."""
        own = self.from_files(node)
        shared = {name: value for name, value in self._shared.items() if own.get(name) != value}
        taken = (*NODES[node], "use_sim_time")
        return {name: value for name, value in (shared | self._given).items() if name in taken}

    def of(self, node: str) -> dict[str, Any]:
        return self.from_files(node) | self.overrides(node)

    def write(self, folder: Path, node: str, overrides: dict[str, Any]) -> Path | None:
        path = folder / f"{node}.yaml"
        return (
            path
            if write_sections(path, [*self._sections, Section("/**", overrides)], node)
            else None
        )
