"""Each paper's headline claims, beside what our own runs show."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.profiles import wins
from nls_motion.bench.papers.records import Record


@dataclass(frozen=True)
class Evidence:
    records: Sequence[Record]
    errors: Mapping[str, Array]  # a motion run in the paper's own form -> its error at each step

    def of(self, *methods: str) -> list[Record]:
        return [record for record in self.records if record.method in methods]


HOLDS = "holds"
FAILS = "does not hold"
UNTESTABLE = "cannot be tested"
LEEWAY = 0.1  # by which a share may fall short, as papers read theirs off a graph
NEAR = 10.0  # the factor by which an error may exceed one that is given as a power of ten
RULES = (
    f"A claimed share holds if ours is at most {100 * LEEWAY:g} points less, and a claimed error "
    f"if ours is at worst {NEAR:g} times as large. Each comparison is among its own methods "
    "alone, so its shares differ from those in a table of more. A tie counts for each."
)

Measure = Callable[[Evidence], tuple[str, str]]  # a verdict, and what it rests on


def _verdict(holds: object) -> str:
    return HOLDS if holds else FAILS


def _beats(ours: str, rivals: str, measure: str, claimed: float = 0.0) -> Measure:
    """`rivals` has their names, with spaces between."""

    def judge(evidence: Evidence) -> tuple[str, str]:
        others = rivals.split()
        share = wins(evidence.of(ours, *others), measure)
        text = f"best in {measure}, of {len(evidence.of(ours))} cases: "
        text += ", ".join(f"{name} {share[name]:.0%}" for name in (ours, *others))
        is_best = all(share[ours] > share[other] for other in others)
        return _verdict(is_best and share[ours] >= claimed - LEEWAY), text

    return judge


def _solves(least: float, *methods: str, within: int | None = None, judged: int = 1) -> Measure:
    """It holds if one of the first `judged` methods solves that share. The rest are to compare."""

    def judge(evidence: Evidence) -> tuple[str, str]:
        counts = {
            method: (
                sum(r.solved and r.iterations <= (within or r.iterations) for r in records),
                len(records),
            )
            for method in methods
            for records in [evidence.of(method)]
        }
        parts = ", ".join(f"{name} {count} of {total}" for name, (count, total) in counts.items())
        holds = any(count >= least * total for count, total in list(counts.values())[:judged])
        return _verdict(holds), f"solved{f' within {within} iterations' if within else ''}: {parts}"

    return judge


def _undefined(rivals: str, *ours: str) -> Measure:
    reason = f"it rests on {rivals}, which the paper does not define"
    return lambda evidence: (UNTESTABLE, f"{reason}; {_solves(0.0, *ours)(evidence)[1]}")


def _motion(evidence: Evidence) -> tuple[str, str]:
    text = "; ".join(
        f"{name}: median {np.median(errors):.0e} m, worst {errors.max():.0e} m"
        for name, errors in evidence.errors.items()
    )
    return _verdict(max(errors.max() for errors in evidence.errors.values()) <= NEAR * 1e-5), text


def _same_iterations(printed: str, matching: str) -> Measure:
    """Judge a printed setting, where another is known to give the paper's own iteration counts."""

    def judge(evidence: Evidence) -> tuple[str, str]:
        pairs = list(zip(evidence.of(printed), evidence.of(matching), strict=True))
        same = sum(abs(a.iterations - b.iterations) <= 1 for a, b in pairs)
        text = f"{printed} is within one iteration of {matching} in {same} of {len(pairs)} cases"
        return _verdict(same >= (1.0 - LEEWAY) * len(pairs)), text

    return judge


_TRACKING = {"The tracking error is near 1e-5 m": _motion}

CLAIMS: dict[str, dict[str, Measure]] = {
    "muhammad2021": {
        "CGAIS needs fewer iterations than CGWOI": _beats("cgais", "cgwoi", "iterations"),
        "The same, with r = 0 in place of 0.01": _beats("cgais-no-shift", "cgwoi", "iterations"),
        "CGAIS needs fewer evaluations than CGWOI": _beats("cgais", "cgwoi", "evaluations"),
        "With a budget of 20, CGAIS solves 99% and CGWOI 50%": _solves(
            0.99 - LEEWAY, "cgais", "cgais-no-shift", "cgwoi", within=20
        ),
        "CGAIS beats HSS": _undefined("HSS", "cgais"),
        "SAIS wins about 90% of cases in iterations": _beats(
            "sais", "dais1 dais2", "iterations", 0.9
        ),
        "The same in evaluations": _beats("sais", "dais1 dais2", "evaluations", 0.9),
        **_TRACKING,
    },
    "noinakorn2021": {
        "Inertia wins 85% of cases in iterations": _beats("ittmdy", "ttmdy", "iterations", 0.85),
        "Inertia wins 85% of cases in evaluations": _beats("ittmdy", "ttmdy", "evaluations", 0.85),
        "Inertia wins 75% of cases in time": _beats("ittmdy", "ttmdy", "seconds", 0.75),
        "The printed constant inertia of 0.9 converges": _solves(
            1.0, "ittmdy-constant", "ittmdy", "ttmdy"
        ),
    },
    "aji2023": {
        "iSDFM needs the fewest iterations in 72% of cases": _beats(
            "isdfm", "dais1 msgpalg", "iterations", 0.72
        ),
        "iSDFM needs the fewest evaluations in 70% of cases": _beats(
            "isdfm", "dais1 msgpalg", "evaluations", 0.70
        ),
        **_TRACKING,
    },
    "sabiu2023": {
        "SPRP solves every case within 5 iterations": _solves(
            1.0, "sprp1-cut", "sprp2-cut", "sprp1", "sprp2", within=5, judged=4
        ),
        "SPRP needs the fewest iterations and evaluations": _undefined(
            "MPRPA, DFSP and STCGM", "sprp1", "sprp2"
        ),
        **_TRACKING,
    },
    "halilu2025": {
        "MIDSL solves every case": _solves(1.0, "midsl", "midsl-1.2"),
        "The tables come from ρ = 1.2": _same_iterations("midsl-1.2", "midsl"),
        "MIDSL needs the fewest iterations and the least time": _undefined(
            "IDS and MDFDD", "midsl"
        ),
        **_TRACKING,
    },
}
