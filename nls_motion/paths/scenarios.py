"""The named scenarios: an arm, a curve for it, and perhaps obstacles."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.obstacle_text import parse_obstacles
from nls_motion.collision.options import clearance_for
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.lissajous import Lissajous, Triple


@dataclass(frozen=True)
class Scenario:
    arm: str
    curve: Lissajous
    duration: float = 10.0
    clearance: float | None = None
    obstacles: tuple[str, ...] = ()  # as in a flag or a parameter

    def times(self, steps: int = 200) -> Array:
        """The ends of equal steps; the papers take 200."""
        return np.linspace(0.0, self.duration, steps + 1)[1:]


def _paper_curve(amplitude: float, frequencies: Triple, phase: float = 0.0) -> Lissajous:
    return Lissajous((1.5, math.sqrt(3) / 2), (amplitude, amplitude), frequencies, (0.0, phase))


_SLOW = (math.pi / 5, math.pi / 5)
_TOOL_DOWN = from_rpy(rpy=(0.0, math.pi, 0.0))

SCENARIOS = {
    "muhammad2021-1": Scenario("planar2", _paper_curve(0.2, (3.0, 2.0))),
    "muhammad2021-2": Scenario("planar2", _paper_curve(0.2, (1.0, 2.0))),
    "aji2023": Scenario("planar2", _paper_curve(0.2, (3.0, 2.0)), duration=20.0),
    "sabiu2023": Scenario("planar2", _paper_curve(0.2, _SLOW, math.pi / 3)),
    "halilu2025": Scenario("planar3", _paper_curve(0.4, _SLOW, math.pi / 3)),
    "obstacle": Scenario(
        "planar3",
        Lissajous((1.5, 1.3), (0.6, 0.3), (math.pi / 5, 2 * math.pi / 5), (-math.pi / 2, 0.0)),
        clearance=0.05,
        obstacles=("cylinder 0.25 0.1 1.4 -0.2 0",),
    ),
    "spatial6": Scenario(
        "spatial6",
        Lissajous(
            (0.42, 0.0, 0.32),
            (0.08, 0.2, 0.05),
            (2 * math.pi / 5, math.pi / 5, 3 * math.pi / 5),
            (0.0, 0.0, 0.0),
            _TOOL_DOWN,
        ),
    ),
}


def default_scenario(arm: str) -> str:
    """The first scenario that was made for a built-in arm."""
    return next(name for name, scenario in SCENARIOS.items() if scenario.arm == arm)


def collision_options(values: Mapping[str, Any], arm: Arm) -> dict[str, Any]:
    """The clearance and obstacles of a `Tracker`, from flags or parameters, or their scenario."""
    clearance, obstacles = _clearance_and_texts(values, arm)
    return {"clearance": clearance, "obstacles": parse_obstacles(obstacles or [])}


def clearance_in(values: Mapping[str, Any], arm: Arm) -> float | None:
    """Return the clearance, or None for an arm that is not checked."""
    return _clearance_and_texts(values, arm)[0]


def _clearance_and_texts(values: Mapping[str, Any], arm: Arm) -> tuple[float | None, Any]:
    clearance = values["clearance"]
    obstacles = values["obstacles"]
    if scenario := SCENARIOS.get(values.get("scenario") or ""):
        clearance = scenario.clearance if clearance is None else clearance
        obstacles = obstacles or list(scenario.obstacles)
    has_obstacles = bool(obstacles or values.get("attached"))
    return clearance_for(arm, clearance, has_obstacles=has_obstacles), obstacles
