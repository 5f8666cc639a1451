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
    errors: Mapping[str, Array]  # a motion run's name -> its error at each step

    def of(self, *methods: str) -> list[Record]:
        return [record for record in self.records if record.method in methods]


Measure = Callable[[Evidence], str]


def _head_to_head(ours: str, rival: str, measure: str) -> Measure:
    def text(evidence: Evidence) -> str:
        share = wins(evidence.of(ours, rival), measure)
        return f"best or tied in {measure}: {ours} {share[ours]:.0%}, {rival} {share[rival]:.0%}"

    return text


def _solved(*methods: str, within: int | None = None) -> Measure:
    def text(evidence: Evidence) -> str:
        parts = []
        for method in methods:
            records = evidence.of(method)
            count = sum(r.solved and r.iterations <= (within or r.iterations) for r in records)
            parts.append(f"{method} {count} of {len(records)}")
        return f"solved{f' within {within} iterations' if within else ''}: {', '.join(parts)}"

    return text


def _undefined(rivals: str, ours: Measure) -> Measure:
    return lambda evidence: f"rests on {rivals}, which the paper does not define; {ours(evidence)}"


def _motion(evidence: Evidence) -> str:
    return "; ".join(
        f"{name}: median {np.median(errors):.0e} m, worst {errors.max():.0e} m"
        for name, errors in evidence.errors.items()
    )


_TRACKING = {"The tracking error is near 1e-5 m": _motion}

CLAIMS: dict[str, dict[str, Measure]] = {
    "muhammad2021": {
        "CGAIS needs fewer iterations than CGWOI": _head_to_head("cgais", "cgwoi", "iterations"),
        "The same, with r = 0 in place of 0.01": _head_to_head(
            "cgais-no-shift", "cgwoi", "iterations"
        ),
        "CGAIS needs fewer evaluations than CGWOI": _head_to_head("cgais", "cgwoi", "evaluations"),
        "With a budget of 20, CGAIS solves 99% and CGWOI 50%": _solved(
            "cgais", "cgais-no-shift", "cgwoi", within=20
        ),
        "CGAIS beats HSS": _undefined("HSS", _solved("cgais")),
        "SAIS wins about 90% of cases": _undefined("DAIS 1 and DAIS 2", _solved("sais")),
        **_TRACKING,
    },
    "noinakorn2021": {
        "Inertia wins 85% of cases in iterations": _head_to_head("ittmdy", "ttmdy", "iterations"),
        "Inertia wins 85% of cases in evaluations": _head_to_head("ittmdy", "ttmdy", "evaluations"),
        "Inertia wins 75% of cases in time": _head_to_head("ittmdy", "ttmdy", "seconds"),
        "The printed constant inertia of 0.9 converges": _solved(
            "ittmdy-constant", "ittmdy", "ttmdy"
        ),
    },
    "aji2023": {
        "iSDFM needs the fewest iterations in 72% of cases": _undefined(
            "DAIS1 and MSGPALG", _solved("isdfm")
        ),
        "iSDFM needs the fewest evaluations in 70% of cases": _undefined(
            "DAIS1 and MSGPALG", _solved("isdfm", within=3)
        ),
        **_TRACKING,
    },
    "sabiu2023": {
        "SPRP solves every case within 5 iterations": _solved(
            "sprp1-cut", "sprp2-cut", "sprp1", "sprp2", within=5
        ),
        "SPRP needs the fewest iterations and evaluations": _undefined(
            "MPRPA, DFSP and STCGM", _solved("sprp1", "sprp2")
        ),
        **_TRACKING,
    },
    "halilu2025": {
        "MIDSL solves every case": _solved("midsl", "midsl-1.2"),
        "The results use ρ = 1.2 (they match our default, 1.8)": _head_to_head(
            "midsl", "midsl-1.2", "iterations"
        ),
        "MIDSL needs the fewest iterations and the least time": _undefined(
            "IDS and MDFDD", _solved("midsl", within=10)
        ),
        **_TRACKING,
    },
}
