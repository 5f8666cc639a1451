"""The methods by name. One line here puts a method in the library, CLI, node and benchmarks."""

from __future__ import annotations

import inspect
import re
import runpy
from dataclasses import replace

from nls_motion.errors import InputError
from nls_motion.jit import jitable
from nls_motion.solvers.method import Armijo, Method, Rule
from nls_motion.solvers.methods import anderson, cgais, isdfm, ittmdy, midsl, rivals, sais, sprp

BUILT_IN = (
    cgais.CGAIS,
    cgais.CGWOI,
    sais.SAIS,
    isdfm.ISDFM,
    rivals.DAIS1,
    rivals.DAIS2,
    rivals.MSGPALG,
    sprp.SPRP1,
    sprp.SPRP2,
    ittmdy.ITTMDY,
    ittmdy.TTMDY,
    midsl.MIDSL,
    anderson.ANDERSON,
)
METHODS = {method.name: method for method in BUILT_IN}
BASELINE = "lm"  # needs the Jacobian, so it tracks but finds no roots


def tracking_solvers() -> list[str]:
    return [name for name, method in METHODS.items() if method.tracking] + [BASELINE]


def register_method(name: str, direction: Rule) -> None:
    """Offer your own rule, `direction(history, **parameters) -> d`, wherever a method is chosen.

    It runs in the projection loop with iSDFM's line search and no inertia, and in the tracker
    with Armijo backtracking. Its keyword arguments become options of `solve`.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"a method's name is lower-case letters, digits and _, not {name!r}")
    if name in tracking_solvers():  # it may replace one of ours that only finds roots
        raise InputError(f"there is already a method named {name!r}")
    if not inspect.isfunction(direction):
        raise InputError(f"direction must be a function, not {direction!r}")
    parameters = list(inspect.signature(direction).parameters.values())
    if not parameters or any(p.default is p.empty for p in parameters[1:]):
        raise InputError("direction must take the history, then only arguments with defaults")
    roots = replace(isdfm.ROOTS, inertia=0.0)
    METHODS[name] = Method(name, jitable(direction), roots, Armijo(shrink=0.5))


def load_plugin(path: str) -> None:
    """Run a Python file that calls `register_method`."""
    try:
        runpy.run_path(path)
    except Exception as error:
        raise InputError(f"plugin {path} failed: {type(error).__name__}: {error}") from error
