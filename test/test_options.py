"""One declaration gives an option its keyword, its check, its parameter and its flag."""

import inspect
from argparse import ArgumentParser
from dataclasses import dataclass

import pytest

from nls_motion import Arm, InputError, Tracker
from nls_motion.cli.options import add_parameters
from nls_motion.options import Flag, option, options_of
from nls_motion.ros.parameters import ALL, checked
from nls_motion.tracking.options import OPTIONS, TrackerOptions


@dataclass(frozen=True)
class WithFlags(TrackerOptions):
    is_bold: bool = option(False, Flag(), "Move boldly")
    is_calm: bool = option(True, Flag(), "Move calmly")


def test_every_option_of_the_tracker_is_a_keyword_and_a_parameter():
    keywords = inspect.signature(Tracker).parameters
    for name, declared in OPTIONS.items():
        assert keywords[name].default == declared.default
        assert ALL[name].live
    for name in ("slover", "position_first"):
        with pytest.raises(TypeError, match=name):
            Tracker(Arm.planar([1]), **{name: True})


def test_a_new_boolean_is_checked_and_has_a_parameter_and_a_flag(monkeypatch):
    with pytest.raises(InputError, match="is_bold must be true or false"):
        WithFlags(is_bold=1)
    declared = {name: options_of(WithFlags)[name] for name in ("is_bold", "is_calm")}
    assert checked(declared, {"is_bold": True}) == {"is_bold": True, "is_calm": True}
    assert declared["is_bold"].kind.parse("is_bold", "True") is True

    monkeypatch.setattr("nls_motion.cli.options.ALL", declared)
    parser = ArgumentParser()
    add_parameters(parser, *declared)
    assert vars(parser.parse_args([])) == {"is_bold": None, "is_calm": None}
    given = parser.parse_args(["--is-bold", "--no-is-calm"])
    assert vars(given) == {"is_bold": True, "is_calm": False}
