"""The five papers' test problems and starting points, each defined once, and a few more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nls_motion.arrays import Array
from nls_motion.solvers.sets import Box, CappedSum, Orthant

Map = Callable[[Array], Array]


@dataclass(frozen=True)
class RootProblem:
    """F, and its convex set for a given size.

    `corner` marks a root at 0 on the set's edge. Any overshoot is projected straight onto
    such a root, which flatters bold methods, so these problems are reported apart.
    """

    F: Map
    constraint: Callable[[int], Map | None] = lambda n: None
    corner: bool = False


def _index(n: int) -> Array:
    return np.arange(1.0, n + 1)


def _before(x: Array) -> Array:
    """x_{i-1}, with 0 for the first."""
    return np.concatenate(([0.0], x[:-1]))


def _after(x: Array) -> Array:
    """x_{i+1}, with 0 for the last."""
    return np.concatenate((x[1:], [0.0]))


def exponential(x: Array) -> Array:
    return np.exp(x) - 1


def modified_exponential(x: Array) -> Array:
    f = np.exp(x) + x - 1
    f[0] = np.exp(x[0]) - 1
    return f


def scaled_exponential(x: Array) -> Array:
    return _index(x.size) / x.size * np.exp(x) - 1


def logarithmic(x: Array) -> Array:
    return np.log(x + 1) - x / x.size


def nonsmooth(x: Array) -> Array:
    return 2 * x - np.sin(np.abs(x))


def shifted_nonsmooth(x: Array) -> Array:
    return x - np.sin(np.abs(x - 1))


def min_max(x: Array) -> Array:
    return np.minimum(np.minimum(np.abs(x), x * x), np.maximum(np.abs(x), x * x * x))


def exponential_sine(x: Array) -> Array:
    return np.exp(x) ** 2 + 1.5 * np.sin(2 * x) - 1


def tridiagonal_exponential(x: Array) -> Array:
    return x - np.exp(np.cos((_before(x) + x + _after(x)) / (x.size + 1)))


def tridiagonal_linear(x: Array) -> Array:
    return _before(x) + 2.5 * x + _after(x) - 1


def laplace_exponential(x: Array) -> Array:
    return -_before(x) + 2 * x - _after(x) + np.exp(x) - 1


def bidiagonal_sine(x: Array) -> Array:
    f = x + np.sin(x) - 1
    f[1:-1] += x[1:-1] - x[:-2]
    return f


def trigonometric_exponential(x: Array) -> Array:
    left, right = x[:-1], x[1:]
    f = np.zeros_like(x)
    f[:-1] += 3 * left * left * left + 2 * right - 5 + np.sin(left - right) * np.sin(left + right)
    f[1:] += 4 * right - left * np.exp(left - right) - 3
    return f


def penalty(x: Array) -> Array:
    return 2e-5 * (x - 1) + 4 * (x.dot(x) - 0.25) * x


def neighbour_quadratic(x: Array) -> Array:
    neighbour = np.append(x[1:], x[-2])
    return 2 * x + neighbour - neighbour**2 / 3


def cosine_exponential(x: Array) -> Array:
    # Printed with x_{i-2}, which does not exist for i = 2; x_{i-1} is the nearest reading.
    return np.cos(x) - 9 + 3 * x + 8 * np.exp(np.append(x[1], x[:-1]))


def tail_product(x: Array) -> Array:
    return 1 - x**2 + x * (1 + x * x[-3] * x[-2] * x[-1]) - 2


def sine_product(x: Array) -> Array:
    return x - 3 * x * (np.sin(x) / 3 - 33 / 50) + 2


def chandrasekhar(x: Array) -> Array:
    """The H-equation with c = 0.1, at the nodes μ_i = (i - ½)/n.

    μ_i/(μ_i + μ_j) = (i - ½)/(i + j - 1) depends on j through i + j alone, so the sum over j
    is a convolution: O(n log n) by FFT, with no n × n matrix.
    """
    n = x.size
    sums = np.fft.irfft(_hilbert_spectrum(n) * np.fft.rfft(x[::-1], 2 * n))[n - 1 : 2 * n - 1]
    return x - 1 / (1 - 0.1 / (2 * n) * (_index(n) - 0.5) * sums)


@lru_cache(maxsize=2)
def _hilbert_spectrum(n: int) -> np.ndarray:
    return np.fft.rfft(1 / _index(2 * n))


def cubic_chain(x: Array) -> Array:
    squares = x * x
    own = 2 * squares
    own[[0, -1]] = squares[[0, -1]]
    f = (_before(squares) + own + _after(squares)) * x - 1
    f[-1] += 1
    return f


def interior_root(n: int) -> Array:
    """The root of the three problems below: uneven, and well inside the orthant."""
    return 1.0 + 0.5 * np.sin(_index(n))


def interior_exponential(x: Array) -> Array:
    return exponential(x - interior_root(x.size))


def interior_laplace(x: Array) -> Array:
    return laplace_exponential(x - interior_root(x.size))


def interior_rotation(x: Array) -> Array:
    """Monotone but no gradient: its Jacobian has a large skew part."""
    v = x - interior_root(x.size)
    return v + np.arctan(v) + _after(v) - _before(v)


def _orthant(_n: int) -> Map:
    return Orthant()


PROBLEMS = {
    "exponential": RootProblem(exponential, _orthant, corner=True),
    "modified-exponential": RootProblem(modified_exponential, _orthant, corner=True),
    "logarithmic": RootProblem(logarithmic, _orthant, corner=True),
    "nonsmooth": RootProblem(nonsmooth, _orthant, corner=True),
    "nonsmooth-capped": RootProblem(nonsmooth, lambda n: CappedSum(0, n), corner=True),
    "min-max": RootProblem(min_max, _orthant, corner=True),
    "exponential-sine": RootProblem(exponential_sine, _orthant, corner=True),
    "laplace-exponential": RootProblem(laplace_exponential, _orthant, corner=True),
    "neighbour-quadratic": RootProblem(neighbour_quadratic, _orthant, corner=True),
    "cosine-exponential": RootProblem(cosine_exponential, _orthant, corner=True),
    "scaled-exponential": RootProblem(scaled_exponential, _orthant),
    "logarithmic-capped": RootProblem(logarithmic, lambda n: CappedSum(-1, n)),
    "shifted-nonsmooth": RootProblem(shifted_nonsmooth, lambda n: CappedSum(-1, n)),
    "tridiagonal-exponential": RootProblem(tridiagonal_exponential, _orthant),
    "tridiagonal-linear": RootProblem(tridiagonal_linear, _orthant),
    "bidiagonal-sine": RootProblem(bidiagonal_sine, lambda n: Box(lower=-3)),
    "trigonometric-exponential": RootProblem(trigonometric_exponential, _orthant),
    "penalty": RootProblem(penalty, _orthant),
    "tail-product": RootProblem(tail_product),
    "sine-product": RootProblem(sine_product),
    "chandrasekhar": RootProblem(chandrasekhar),
    "cubic-chain": RootProblem(cubic_chain),
    "interior-exponential": RootProblem(interior_exponential, _orthant),
    "interior-laplace": RootProblem(interior_laplace, _orthant),
    "interior-rotation": RootProblem(interior_rotation, _orthant),
}


def _constant(value: float) -> Callable[[int], Array]:
    return lambda n: np.full(n, value)


STARTS: dict[str, Callable[[int], Array]] = {
    **{f"{value:g}": _constant(value) for value in (0.1, 0.2, 0.4, 0.5, 1.0, 1.2, 1.5, 2.0)},
    "minus-3": _constant(-3.0),
    "halving": lambda n: 0.5 ** _index(n),
    "falling": lambda n: 1 - _index(n) / n,
    "rising": lambda n: _index(n) / n,
    "rising-from-0": lambda n: (_index(n) - 1) / n,
    "harmonic": lambda n: 1 / _index(n),
    "twice-harmonic": lambda n: 2 / _index(n),
    "1-minus-harmonic": lambda n: 1 - 1 / _index(n),
    "tent": lambda n: 5 * np.minimum(_index(n) / (n + 1), 1 - _index(n) / (n + 1)),
    "alternating": lambda n: (-1) ** _index(n) * _index(n) / (_index(n) + 3),
    "alternating-quarter": lambda n: -((-1) ** _index(n)) / 4,
    "random": lambda n: np.random.default_rng(0).random(n),
}
