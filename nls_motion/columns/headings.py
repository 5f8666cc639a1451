"""What a column's heading means. This is the one place that knows the words.

A heading is some words, an axis and a unit: "/goal/pose/position/x", "quat_w", "p_RS_R_x [m]".
The words put it in a group, so that the x of a position is never paired with a velocity's y.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

TIME = "time"
POSITION = "position"
QUATERNION = "quaternion"
ANGLES = "angles"
ROTATION_VECTOR = "rotation vector"
AXES = {
    POSITION: "xyz",
    QUATERNION: "xyzw",
    ANGLES: ("roll", "pitch", "yaw"),
    ROTATION_VECTOR: "xyz",
}
# Ranks. A heading that is only its axis beats all others.
RTDE_FRAME = "base"  # of a UR's description: base_link, turned by half a turn
PLAIN, NAMED, GUESSED, AXIS_FIRST = range(4)

# For each unit: how many make the SI one, and its spellings.
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    TIME: {
        "s": (1, "s|secs?|seconds?"),
        "ms": (10**3, "ms|msecs?|milli(sec|second)s?"),
        "us": (10**6, "[uµμ]s|usecs?|micro(sec|second)s?"),
        "ns": (10**9, "ns|nsecs?|nano(sec|second)s?"),
    },
    POSITION: {
        "m": (1, "m|met(er|re)s?"),
        "cm": (100, "cm|centimet(er|re)s?"),
        "mm": (1000, "mm|millimet(er|re)s?"),
    },
    ANGLES: {"rad": (1, "rads?|radians?"), "deg": (180 / math.pi, "°|degs?|degrees?")},
    QUATERNION: {},
}
_UNITS[ROTATION_VECTOR] = _UNITS[ANGLES]
_WORDS = {
    TIME: "t|time|timestamp|stamp",
    POSITION: "p|t|pos|position|point|trans|translation|location|tcp|tool|ee",
    QUATERNION: "q|quat|quaternion|ori|orientation|rot|rotation",
}
_NOT_A_POSE = (
    "vel|velocity|speed|rate|dot|linear|angular|twist|acc|accel|acceleration|force|torque|"
    "wrench|gyro|mag|bias|cov|covariance|std|var|err|error|scale"
)
_LIKE_AN_ANGLE = (
    r"[abcw]|q\d|r[xyz]|r\d\d|theta|phi|psi|alpha|beta|gamma|(angle|euler|rot|ori|quat).*"
)


class Heading(NamedTuple):
    column: int
    text: str
    quantity: str = ""
    axis: str = ""
    group: tuple[str, ...] = ()
    rank: int = GUESSED
    unit: str = ""  # as written

    def si_unit(self) -> str:
        """Our name for its unit; nothing if it has none. It raises for one that we lack."""
        if not self.unit:
            return ""
        units = _UNITS[self.quantity]
        found = [name for name, (_, spelt) in units.items() if re.fullmatch(spelt, self.unit)]
        if not found:
            known = ", ".join(units) or "none"
            raise ValueError(f"column {self.text} has the unit {self.unit!r}; choose from {known}")
        return found[0]


def per_si_unit(quantity: str, unit: str) -> float:
    return _UNITS[quantity][unit][0] if unit else 1


def understand(column: int, cell: str) -> Heading:
    text = cell.lstrip("\ufeff#").strip()
    words, unit = _words_and_unit(text)
    if not words or _is_something_else(words, text):
        return Heading(column, text)
    *group, last = words
    if _any(_WORDS[TIME], [last]) or (not group and _any("n?secs?|nanosecs?|seconds", [last])):
        unit = unit if _any(_WORDS[TIME], [last]) else last
        from_ros_1 = text.startswith(("%", "field."))  # rostopic writes whole nanoseconds
        rank = PLAIN if re.match(r"(t|time)(?![a-z]|.stamp)", text.lower()) and not group else NAMED
        if from_ros_1 and not unit:
            unit = "ns"
        return Heading(column, text, TIME, "t", tuple(group), rank, unit)
    if last in AXES[ANGLES]:
        return Heading(column, text, ANGLES, last, tuple(group), NAMED if group else PLAIN, unit)
    if group[-2:] == ["tcp", "pose"] and last in tuple("012345"):  # UR's RTDE
        quantity = POSITION if int(last) < 3 else ROTATION_VECTOR
        axis = "xyz"[int(last) % 3]
        rank = GUESSED if "target" in group else NAMED
        return Heading(column, text, quantity, axis, tuple(group), rank, unit)

    terse = re.fullmatch("[qpt][xyzw]", last)  # tx may as well be a torque
    if terse:
        group = [*group, last[0]]
        last = last[1]
    elif words[0] in tuple("xyzw") and _any(f"{_WORDS[POSITION]}|{_WORDS[QUATERNION]}", [last]):
        last, *group = words
    if last in tuple("xyzw") and _any(_WORDS[QUATERNION], group):
        rank = PLAIN if words == [f"q{last}"] else NAMED
        return Heading(column, text, QUATERNION, last, tuple(group), rank, unit)
    if last in tuple("xyz"):
        rank = (
            PLAIN
            if not group
            else NAMED
            if _any(_WORDS[POSITION], group) and not terse
            else GUESSED
        )
        return Heading(column, text, POSITION, last, tuple(group), rank, unit)
    if words[0] in tuple("xyz"):  # as in KUKA's X_RIst
        unit = unit or last * _any("in|inch|inches|ft|feet", [last])  # to be refused
        return Heading(column, text, POSITION, words[0], tuple(words[1:]), AXIS_FIRST, unit)
    return Heading(column, text)


def choose(headings: Sequence[Heading], quantity: str, needed: Sequence[str]) -> list[Heading]:
    """The best group that has the needed axes, in their order. It raises if two are as good."""
    groups: dict[tuple[int, tuple[str, ...]], dict[str, Heading]] = {}
    for heading in headings:
        if heading.quantity == quantity:
            group = groups.setdefault((heading.rank, heading.group), {})
            if group.setdefault(heading.axis, heading) is not heading and heading.rank == PLAIN:
                raise ValueError(f"column {heading.text} appears twice")
    whole = sorted((key for key, group in groups.items() if group.keys() >= set(needed)))
    if len(whole) > 1 and _is_a_tie(whole[0], whole[1]):
        first, second = (groups[key][needed[0]].text for key in whole[:2])
        prefix = "q" if quantity == QUATERNION else ""
        plain = ", ".join(prefix + axis for axis in AXES[quantity])
        raise ValueError(f"both {first} and {second} could be meant; head one group {plain}")
    return (
        [groups[whole[0]][axis] for axis in AXES[quantity] if axis in groups[whole[0]]]
        if whole
        else []
    )


def _is_a_tie(first: tuple[int, tuple[str, ...]], second: tuple[int, tuple[str, ...]]) -> bool:
    """Whether two ranked groups tie. If each names a body, nothing tells which is the tool."""
    if first[0] == second[0] or second[0] == AXIS_FIRST:
        return first[0] == second[0]
    groups = first[1], second[1]
    neutral = f"{_WORDS[POSITION]}|{_WORDS[QUATERNION]}|pose|actual"
    return all(any(not _any(neutral, [word]) for word in group) for group in groups)


def names_a_frame(heading: Heading) -> bool:
    return heading.text.lower().endswith("frame_id")


def is_from_rtde(heading: Heading) -> bool:
    return heading.group[-2:] == ("tcp", "pose") and heading.text[-1:].isdigit()


def belongs_with(heading: Heading, position: Heading) -> bool:
    """Whether it can be of the same body: an elbow's or an IMU's angles are not the tool's."""
    neutral = f"{_WORDS[QUATERNION]}|pose|euler|angles?|rpy"
    return all(word in position.group or _any(neutral, [word]) for word in heading.group)


def is_like_an_angle(heading: Heading) -> bool:
    words, unit = _words_and_unit(heading.text)
    in_angles = any(re.fullmatch(spelt, unit) for _, spelt in _UNITS[ANGLES].values())
    named = heading.quantity in (QUATERNION, ANGLES) or in_angles
    named |= _any("[qo][xyzw]|roll|pitch|yaw", words) and not _any(_NOT_A_POSE, words)
    named |= _any("[abc]", words[:1]) and not _any(f"[xyz]|{_NOT_A_POSE}", words)
    return named or (_any(_LIKE_AN_ANGLE, words[-1:]) and not _any(_NOT_A_POSE, words[:-1]))


def _is_something_else(words: list[str], text: str) -> bool:
    """Such as a velocity. In a message's field, the words before "position" are only its topic."""
    if len(words) == 1 or _any("position|orientation", words[-2:-1]):
        return False
    return _any(_NOT_A_POSE, words) or bool(re.match("[vadb]_", text.lower()))


def _words_and_unit(text: str) -> tuple[list[str], str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower().replace("time stamp", "time")
    found = re.fullmatch(r"([^(\[]*)[(\[]\s*([^)\]]*?)\s*[)\]]?", spaced)
    found = found or re.fullmatch(r"(t|time|[xyz])\s*/\s*([^/]+)", spaced)
    name, unit = found.groups() if found else (spaced, "")
    words = re.findall(r"[^\W_]+|°", name)
    spellings = "|".join(spelt for units in _UNITS.values() for _, spelt in units.values())
    if not unit and len(words) > 1 and _any(spellings, words[-1:]):
        unit = words.pop()
    elif not unit and "/" not in name and len(words) > 1:  # as in pos_mm_x; a path has topics
        unit = next((word for word in words if len(word) > 1 and _any(spellings, [word])), "")
        words = [word for word in words if word != unit]
    return words, unit


def _any(pattern: str, words: Sequence[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)
