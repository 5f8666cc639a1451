"""How an option is declared. Its keyword, its flag and its node parameter all follow from that."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any

from nls_motion.checks import Interval, check_choice, check_flag, check_pairs, check_vector
from nls_motion.errors import InputError


class Text:
    """The plainest kind of value, and the base of the others. Its `str` says what it takes."""

    def check(self, name: str, value: Any) -> Any:
        """Return the value in its proper type, or raise."""
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r:.80}")
        return value

    def parse(self, name: str, text: str) -> Any:
        """Return the value that a launch argument stands for."""
        return self.check(name, text)

    def flag_form(self) -> dict[str, Any]:
        """The arguments with which argparse reads it."""
        return {}

    def __str__(self) -> str:
        return type(self).__name__.lower()


class Flag(Text):
    def check(self, name: str, value: Any) -> bool:
        return check_flag(name, value)

    def parse(self, name: str, text: str) -> bool:
        word = {"1": "true", "0": "false"}.get(text, text.lower())
        return check_choice(f"{name} value", word, ("true", "false")) == "true"


@dataclass
class Number(Text):
    interval: Interval

    def check(self, name: str, value: Any) -> Any:
        return self.interval.check(name, value)

    def parse(self, name: str, text: str) -> Any:
        number: Any = text
        with suppress(ValueError):  # the check says what is wrong
            number = float(text)
        return self.check(name, number)

    def flag_form(self) -> dict[str, Any]:
        return {"type": int if self.interval.whole else float, "metavar": "N"}

    def __str__(self) -> str:
        return f"in {self.interval}"


@dataclass
class Choice(Text):
    choices: Callable[[], Iterable[str]]  # a function, as a plugin may add to them

    def check(self, name: str, value: Any) -> str:
        return check_choice(name, value, list(self.choices()))

    def flag_form(self) -> dict[str, Any]:
        return {"choices": list(self.choices())}

    def __str__(self) -> str:
        return "one of " + ", ".join(self.choices())


class Numbers(Text):
    """A list of them. A lone number counts as a list of one."""

    def check(self, name: str, value: Any) -> Any:
        is_lone = isinstance(value, (int, float)) and not isinstance(value, bool)
        return check_vector(name, [value] if is_lone else value, finite=False).tolist()

    def parse(self, name: str, text: str) -> list[float]:
        try:
            return [float(word) for word in _words(text)]
        except ValueError:
            wanted = "a number, or a list such as [1, 2]"
            raise InputError(f"{name} must be {wanted}, not {text!r}") from None

    def flag_form(self) -> dict[str, Any]:
        return {"nargs": "+", "type": float, "metavar": "N"}

    def __str__(self) -> str:
        return "numbers"


class Names(Text):
    def check(self, name: str, value: Any) -> list[str]:
        if not (isinstance(value, list) and all(isinstance(each, str) for each in value)):
            raise InputError(f"{name} must be a list of names, not {value!r:.80}")
        return value

    def parse(self, name: str, text: str) -> list[str]:
        return [word.strip("'\"") for word in _words(text)]


class Assignments(Text):
    """Words such as length:=0.5."""

    def check(self, name: str, value: Any) -> list[str] | None:
        return [f"{key}:={text}" for key, text in check_pairs(name, value).items()] or None

    def flag_form(self) -> dict[str, Any]:
        return {"nargs": "+", "metavar": "NAME:=VALUE"}


@dataclass
class Words(Text):
    """Text, or a list of words, with a grammar of its own."""

    read: Callable[[str, Any], Any]  # takes the option's name and its value

    def check(self, name: str, value: Any) -> Any:
        return self.read(name, value)

    def flag_form(self) -> dict[str, Any]:
        return {"nargs": "+", "metavar": "WORD"}


def between(low: float, high: float, *, whole: bool = False) -> Number:
    """Both ends are allowed."""
    return Number(Interval(low, high, "[]", whole))


@dataclass(frozen=True)
class Option:
    default: Any  # None if it may be left unset
    kind: Text
    description: str
    live: bool = False  # whether a running node takes a new value


def option(default: Any, kind: Text, description: str) -> Any:
    """Declare a field of a dataclass as an option, which may change while a node runs."""
    declared = Option(default, kind, description, live=True)
    return field(default=default, metadata={"option": declared})


def options_of(cls: Any) -> dict[str, Option]:
    """Those that a dataclass declares, by name."""
    return {each.name: each.metadata["option"] for each in fields(cls) if each.metadata}


def _words(text: str) -> list[str]:
    return re.split(r"[\s,]+", text.strip("[] "))
