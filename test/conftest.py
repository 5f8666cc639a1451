import logging
import os
from collections import Counter
from warnings import warn

import pytest

from nls_motion import InputError
from nls_motion.bench.speed.workloads import example_urdfs
from nls_motion.ros.bringup.processes import isolate
from nls_motion.solvers import registry

if worker := os.environ.get("PYTEST_XDIST_WORKER"):  # each its own domain, as /clock is global
    os.environ["ROS_DOMAIN_ID"] = str(
        60 + (int(os.environ["ROS_DOMAIN_ID"]) + int(worker[2:])) % 40
    )
else:
    isolate()  # before anything starts ROS
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def own_methods():
    """Lets a test register methods, and forgets them afterwards."""
    before = dict(registry.METHODS)
    yield
    registry.METHODS.clear()
    registry.METHODS.update(before)


@pytest.fixture
def robots():
    """The URDF files of example-robot-data, and Pinocchio to judge by."""
    pytest.importorskip("pinocchio")
    try:
        return example_urdfs()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture
def warnings(caplog, monkeypatch):
    """What the package logs."""
    monkeypatch.setattr(logging.getLogger("nls_motion"), "propagate", True)  # launch turns it off
    return caplog


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pytest_configure(config):
    config.addinivalue_line("markers", "launch_test: run by the launch_testing plugin")
    config.addinivalue_line("markers", "long: `make test-long` runs it, and `make test` does not")
    config.addinivalue_line("markers", "sweep(every): only one of so many cases is not long")


@pytest.hookimpl(hookwrapper=True)
def pytest_pycollect_makemodule():
    """launch_testing imports each file here, where pytest 7 takes one skip for the whole run's."""
    outcome = yield
    if outcome.excinfo and isinstance(skip := outcome.excinfo[1], pytest.skip.Exception):
        warn(f"a file of tests is skipped: {skip}", stacklevel=1)
        outcome.force_result(None)


# Each compiles something long, and the workers begin with them.
COMPILING = (
    "test_the_python_examples_run[tutorial.md]",
    "test_a_program_that_steers_among_obstacles",
    "test_a_program_that_carries_a_part_over_a_wall_and_along_a_path",
    "test_the_compiled_engine_is_the_default",
)


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if sweep := item.get_closest_marker("sweep"):
            if cases[item.function] % sweep.kwargs["every"]:
                item.add_marker(pytest.mark.long)
            cases[item.function] += 1
    items.sort(key=turn_of)


def turn_of(item):
    """Start the long compilations at once, and fill the wait with tests that need none."""
    if item.name in COMPILING:
        return COMPILING.index(item.name)
    needs_none = item.path.parent.name in ("solvers", "kinematics", "paths")
    return (
        len(COMPILING) if needs_none and "own_robot" not in item.path.name else len(COMPILING) + 1
    )
