"""Which parameters each launched node gets, and from where."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nls_motion.ros.bringup.parameter_file import (
    Section,
    read_parameters,
    read_sections,
    resolve,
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
        self._inherited = [
            section
            for each in inherited
            for section in (
                [Section("/**", dict([each]))] if isinstance(each, tuple) else read_sections(each)
            )
        ]
        self._sections, self._namespace = (
            read_parameters(file, namespace) if file else [],
            namespace,
        )
        self._shared = {
            name: value
            for node in reversed(NODES)
            for name, value in self.from_files(node).items()
            if name in _WHOLE_GRAPH
        }
        self._given = given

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
