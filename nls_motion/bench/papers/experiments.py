"""Each paper's experiment: its numbering of the problems and starts, its sizes and tolerance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from nls_motion.bench.papers.records import Case


@dataclass(frozen=True)
class Paper:
    citation: str
    problems: dict[str, str]  # the paper's number -> our name
    starts: tuple[str, ...]  # in the paper's order
    sizes: tuple[int, ...]
    tol: float
    experiments: dict[str, tuple[str, ...]]  # method -> the problem numbers that it ran on
    scenarios: tuple[str, ...] = ()
    tracked_by: tuple[str, ...] = ()

    def cases(self, sizes: Iterable[int]) -> Iterator[tuple[str, int, Case]]:
        """Each case, after the paper's numbers for its problem and start."""
        for n in sizes:
            for method, numbers in self.experiments.items():
                for number in numbers:
                    for k, start in enumerate(self.starts, 1):
                        yield (
                            number,
                            k,
                            Case(method, self.problems[number], start, n, self.tol, 1000),
                        )


def _numbered(prefix: str, *names: str) -> dict[str, str]:
    return {f"{prefix}{number}": name for number, name in enumerate(names, 1)}


def _up_to(last: int, prefix: str = "") -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, last + 1))


_FIVE_SIZES = (1000, 5000, 10_000, 50_000, 100_000)
# Starts 4 and 7 are printed differently, but are the same vector.
_EIGHT_STARTS = ("1", "0.1", "halving", "falling", "rising-from-0", "harmonic", "falling", "rising")
_EXPERIMENT_ONE = (*_up_to(5, "3."), "3.10")
_EXPERIMENT_TWO = "3.1", "3.2", "3.6", "3.7", "3.8", "3.10"

PAPERS = {
    "muhammad2021": Paper(
        "Muhammad, Tammer, Awwal, Elster and Ma, Inertial-type projection methods for solving "
        "convex constrained monotone nonlinear equations with applications to robotic motion "
        "control (2021)",
        _numbered(
            "3.",
            "modified-exponential",
            "nonsmooth",
            "exponential",
            "tridiagonal-exponential",
            "shifted-nonsmooth",
            "exponential-sine",
            "tridiagonal-linear",
            "laplace-exponential",
            "bidiagonal-sine",
            "scaled-exponential",
        ),
        (*_EIGHT_STARTS, "random", "1.5", "2", "0.5", "tent", "alternating"),
        _FIVE_SIZES,
        1e-6,
        {
            "cgais": _EXPERIMENT_ONE,
            "cgais-no-shift": _EXPERIMENT_ONE,
            "cgwoi": _EXPERIMENT_ONE,
            **dict.fromkeys(("sais", "dais1", "dais2"), _EXPERIMENT_TWO),
        },
        ("muhammad2021-1", "muhammad2021-2"),
        ("cgais",),
    ),
    "noinakorn2021": Paper(
        "Noinakorn, Ibrahim, Abubakar and Pakkaranang, A three-term inertial derivative-free "
        "projection method for convex constrained monotone equations (2021)",
        _numbered(
            "",
            "modified-exponential",
            "logarithmic",
            "nonsmooth-capped",
            "min-max",
            "exponential",
            "scaled-exponential",
            "tridiagonal-exponential",
            "shifted-nonsmooth",
            "trigonometric-exponential",
            "penalty",
        ),
        ("0.1", "0.2", "0.5", "1.2", "1.5", "2", "random"),
        _FIVE_SIZES,
        1e-6,
        dict.fromkeys(("ittmdy", "ittmdy-constant", "ttmdy"), _up_to(10)),
    ),
    "aji2023": Paper(
        "Aji, Awwal, Muhammadu, Khunpanuk, Pakkaranang and Panyanak, A new spectral method with "
        "inertial technique for solving system of nonlinear monotone equations and applications "
        "(2023)",
        _numbered(
            "",
            "modified-exponential",
            "logarithmic-capped",
            "nonsmooth-capped",
            "exponential",
            "shifted-nonsmooth",
            "exponential-sine",
            "tridiagonal-linear",
        ),
        _EIGHT_STARTS,
        _FIVE_SIZES,
        1e-6,
        dict.fromkeys(("isdfm", "dais1", "msgpalg"), _up_to(7)),
        ("aji2023",),
        ("isdfm",),
    ),
    "sabiu2023": Paper(
        "Sabi'u, Althobaiti, Althobaiti, Sahoo and Botmart, A scaled Polak-Ribière-Polyak "
        "conjugate gradient algorithm for constrained nonlinear systems and motion control (2023)",
        _numbered(
            "4.",
            "nonsmooth",
            "neighbour-quadratic",
            "exponential",
            "cosine-exponential",
            "modified-exponential",
        ),
        # Start 5 is printed as n - i/n, where eˣ overflows; its rows behave like 1 - i/n.
        (
            "2",
            "harmonic",
            "1",
            "rising",
            "falling",
            "twice-harmonic",
            "1-minus-harmonic",
            "minus-3",
        ),
        (500, 1000, 10_000, 50_000, 100_000),
        1e-10,
        dict.fromkeys(("sprp1", "sprp2", "sprp1-cut", "sprp2-cut"), _up_to(5, "4.")),
        ("sabiu2023",),
        ("sprp1", "sprp2"),
    ),
    "halilu2025": Paper(
        "Halilu, Mohamed, Saleh, Ahmed, Almaymuni, Majumder, Ibrahim and Almutairi, Modified "
        "iterative double step length model for solving nonlinear systems with application to "
        "motion control (2025)",
        _numbered(
            "",
            "tridiagonal-exponential",
            "tail-product",
            "sine-product",
            "chandrasekhar",
            "nonsmooth",
            "cubic-chain",
        ),
        ("0.5", "0.2", "1.5", "0.4", "1-minus-harmonic", "alternating-quarter"),
        (1000, 10_000, 100_000),
        1e-5,
        dict.fromkeys(("midsl", "midsl-1.2"), _up_to(6)),
        ("halilu2025",),
        ("midsl",),
    ),
}
