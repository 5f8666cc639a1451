"""Checks on what users pass in. Each returns the value in its proper type, or raises."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from nls_motion.arrays import FLOAT, Array
from nls_motion.errors import InputError


@dataclass(frozen=True)
class Interval:
    """The values that a number may take. `ends` is "()", "[)", "(]" or "[]"."""

    low: float = -math.inf
    high: float = math.inf
    ends: str = "()"
    whole: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as a float (an int if `whole`), or say what it should have been."""
        if type(value) is float and self.low < value < self.high and not self.whole:
            return value  # the usual case, which a step cannot spend long on
        if isinstance(value, Real) and not isinstance(value, bool):
            too_big = isinstance(value, int) and value.bit_length() > 1000
            number = math.nan if too_big else float(value)
            above = number >= self.low if self.ends[0] == "[" else number > self.low
            below = number <= self.high if self.ends[1] == "]" else number < self.high
            if above and below and (number.is_integer() or not self.whole):
                return int(number) if self.whole else number
        kind = "a whole number" if self.whole else "a number"
        raise InputError(f"{name} must be {kind} in {self}, not {value!r}")

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"


FINITE = Interval()
POSITIVE = Interval(0.0)
NON_NEGATIVE = Interval(0.0, ends="[)")
FRACTION = Interval(0.0, 1.0)
COUNT = Interval(1, 1e9, "[]", whole=True)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def check_numbers(name: str, values: Any, *, copy: bool = True) -> Array:
    """Return a float array of any shape, refusing text and complex numbers."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biuf":
            return array.astype(float, copy=copy)
    except ValueError:
        pass
    raise InputError(f"{name} must be real numbers in a regular array, not {values!r:.80}")


def check_vector(name: str, values: Any, size: int | None = None, *, finite: bool = True) -> Array:
    """Return a new 1-D float array. With `finite` off, infinities pass but NaN does not."""
    vector = check_numbers(name, values)
    if vector.ndim != 1 or vector.size == 0 or size not in (None, vector.size):
        wanted = "one or more" if size is None else size
        raise InputError(f"{name} must be a list of {wanted} numbers, not {values!r:.80}")
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if np.count_nonzero(bad):  # `any` takes several times as long
        raise InputError(f"{name} must be finite, but entry {bad.argmax()} is {vector[bad][0]}")
    return vector


def quick_vector(name: str, values: Any, names: Sequence[str]) -> list[float]:
    """`check_vector` of values `by_name`, as a list. Plain floats take a fifth of the time."""
    plain = values.tolist() if type(values) is np.ndarray and values.ndim == 1 else values
    is_plain = type(plain) in (list, tuple) and len(plain) == len(names)
    if is_plain and {*map(type, plain)} == {float} and math.isfinite(sum(plain)):
        return list(plain)
    return check_vector(name, by_name(name, values, names), len(names)).tolist()


def labels_of(values: Any) -> list[Any]:
    """Those of a DataFrame's columns or a Series's entries. Other values have none."""
    labels = getattr(values, "index" if getattr(values, "ndim", 2) == 1 else "columns", ())
    return [] if callable(labels) else [each for each in labels if isinstance(each, (str, tuple))]


def by_name(name: str, values: Any, names: Sequence[str]) -> Any:
    """Put labelled values in the order of `names`, if any label holds one.

    Others stay as they are.
    """
    labels = labels_of(values)
    if not labels or not any(re.search(rf"\b{re.escape(each)}\b", repr(labels)) for each in names):
        return values
    if missing := [each for each in names if each not in labels]:
        raise InputError(f"{name} is read by its labels, and has none for {', '.join(missing)}")
    return select(name, values, names)


def select(name: str, values: Any, labels: Sequence[Any]) -> Array:
    """Those columns or entries."""
    if getattr(values, "ndim", 2) == 1:  # a Series
        entries = values.to_numpy()
        if entries.dtype is FLOAT and values.index.is_unique:
            return entries.take(list(map(values.index.get_loc, labels)))
    columns = [check_numbers(f"{label} of {name}", _as_list(values[label])) for label in labels]
    if len({column.shape for column in columns}) > 1:
        raise InputError(f"{name} has two columns of one name")
    return np.stack(columns, axis=-1)


def _as_list(column: Any) -> Any:
    """A row of a table that also has text holds its numbers as objects."""
    array = np.asarray(column)
    return array.tolist() if array.dtype == object else array


def one_or_each(values: list[float] | None) -> Any:
    """A list from a flag or a parameter, in which a lone number stands for all joints."""
    return values[0] if values and len(values) == 1 else values


def check_pairs(name: str, given: Any) -> dict[str, str]:
    """Read pairs from words such as "length:=0.5", in a list or in one text."""
    try:
        words = shlex.split(given) if isinstance(given, str) else list(given)
        found = [re.fullmatch(r"([^:=]+):?=(.*)", word, re.DOTALL) for word in words]
    except (TypeError, ValueError):
        found = [None]
    if None in found:
        raise InputError(f"{name} must be pairs such as name:=value, not {given!r:.80}")
    return {pair[1]: pair[2] for pair in found if pair}
