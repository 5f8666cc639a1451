"""The compile cache, on a copy of the package and an entry point that compiles quickly."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nls_motion
from nls_motion import Arm, InputError, Tracker, register_method
from nls_motion.ik.engine import why_uncompiled

pytestmark = pytest.mark.skipif(
    bool(why_uncompiled(None)), reason=f"needs numba: {why_uncompiled(None)}"
)

ENTRY = "from nls_motion.jit import clip\ndef entry(x):\n    return clip(x, 0.0, 1.0)\n"
SCRIPT = """
from nls_motion.entry import entry
from nls_motion.jit.compiler import compile_entry
print(compile_entry(entry, (0.0,), nogil=False, keep=True)(5.0))
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "site" / "nls_motion"
    shutil.copytree(
        Path(nls_motion.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "entry.py").write_text(ENTRY)
    return package


def start(install, cache):
    environment = {**os.environ, "NLS_MOTION_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], cwd=install.parent, env=environment, **pipes
    )


def outcome(process):
    output = process.communicate(timeout=200)[0]
    return float(output.split()[-1]), "is compiling" in output


def test_processes_that_start_together_compile_once_and_leave_the_install_alone(install, tmp_path):
    files = set(install.rglob("*"))
    outcomes = [outcome(process) for process in [start(install, tmp_path / "c") for _ in range(3)]]
    assert sorted(outcomes) == [(1.0, False), (1.0, False), (1.0, True)]
    assert set(install.rglob("*")) == files


@pytest.mark.long
def test_an_upgrade_of_a_callee_or_a_damaged_cache_compiles_again(install, tmp_path):
    assert outcome(start(install, tmp_path / "c")) == (1.0, True)
    callee = install / "jit" / "__init__.py"
    callee.write_text(callee.read_text().replace("else high if", "else 2 * high if"))
    assert outcome(start(install, tmp_path / "c")) == (2.0, True)
    for damage in (lambda data: data[:40], lambda data: data[:512] + bytes(512) + data[1024:]):
        for file in (tmp_path / "c").rglob("*.nbc"):
            file.write_bytes(damage(file.read_bytes()))
        assert outcome(start(install, tmp_path / "c")) == (2.0, True)
    assert outcome(start(install, tmp_path / "c")) == (2.0, False)


@pytest.mark.long
def test_a_cache_that_cannot_be_written_is_used(install, tmp_path):
    assert outcome(start(install, tmp_path / "c")) == (1.0, True)
    (folder,) = (tmp_path / "c").iterdir()
    (lock := folder / "entry.lock").unlink(missing_ok=True)
    lock.mkdir()  # so that root cannot take it either
    folder.chmod(0o555)
    output = start(install, tmp_path / "c").communicate(timeout=200)[0]
    folder.chmod(0o755)
    assert output == "1.0\n"


def test_it_runs_with_nowhere_to_keep_the_code(install):
    output = start(install, install / "entry.py" / "below-a-file").communicate(timeout=200)[0]
    assert "set NLS_MOTION_CACHE" in output
    assert output.split()[-1] == "1.0"


def test_a_rule_that_numba_refuses_runs_uncompiled_and_says_so(own_methods, warnings):
    register_method("fancy", lambda h: -np.array([float(f"{value!r}") for value in h.F.tolist()]))
    tracker = Tracker(Arm.planar([1, 1]), q0=[0, 1], solver="fancy")
    assert (tracker.compiled, tracker.step((1, 1)).status) == (False, "reached")
    assert "uncompiled" in warnings.text
    with pytest.raises(InputError, match="numba refuses"):
        Tracker(Arm.planar([1, 1]), solver="fancy", compiled=True)


def test_changing_solver_compiles_nothing():
    from numba.core import event

    Tracker(Arm.planar([1, 1]), solver="lm")
    with event.install_recorder("numba:compile") as recorder:
        for solver in ("cgais", "midsl"):
            Tracker(Arm.planar([1, 2, 3]), solver=solver).step(np.eye(4), 0.1)
    assert recorder.buffer == []


@pytest.mark.parametrize("failure", ["ImportError", "AttributeError", "OSError", "SystemError"])
def test_a_numba_that_fails_to_import_costs_one_warning(tmp_path, failure):
    (tmp_path / "numba.py").write_text(f"raise {failure}('broken')")
    script = (
        "from nls_motion import *; arm = Arm.planar([1, 1]); tracker = Tracker(arm)\n"
        "print(tracker.compiled, tracker.step((1, 1)).status, "
        "inverse_kinematics(arm, (1, 1)).status)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "False reached reached\n"
    (warning,) = done.stderr.splitlines()
    assert f"{failure}: broken" in warning


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.codegen.CPUCodeLibrary._finalize_final_module",
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.codegen.JITCodeLibrary",
    ],
)
@pytest.mark.long
def test_a_numba_whose_private_parts_have_changed_costs_one_warning(tmp_path, change):
    script = (
        f"import numba.core.compiler; {change}\n"
        "from nls_motion import *; tracker = Tracker(Arm.planar([1, 1]), clearance=0.01)\n"
        "print(tracker.compiled, tracker.step((1, 1)).status)"
    )
    environment = {**os.environ, "NLS_MOTION_CACHE": str(tmp_path / "c")}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "False reached\n"
    (warning,) = done.stderr.splitlines()
    assert "runs uncompiled" in warning


def test_a_users_own_numba_code_is_still_vectorised(install, tmp_path):
    own = (
        "import numba, numpy\n@numba.njit\ndef twice(x):\n    for i in range(len(x)): x[i] *= 2\n"
        "twice(numpy.ones(9)); print('x double>' in twice.inspect_llvm(twice.signatures[0]))"
    )
    environment = {**os.environ, "NLS_MOTION_CACHE": str(tmp_path / "c")}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT + own], cwd=install.parent, env=environment
    )
    assert output.split()[-1] == b"True"
