"""A child that makes calls for its parent."""

import operator
import os
import subprocess
import sys
import time
from contextlib import closing

import pytest

from nls_motion.children import Child, ChildEnded


def test_it_gives_results_and_errors_in_order_and_says_when_it_has_died():
    with closing(Child()) as child:
        calls = [(abs, -1), (print, "noise"), (operator.floordiv, 1, 0), (os._exit, 3), (abs, -2)]
        results = [child.submit(*call) for call in calls]
        assert [result.result(60) for result in results[:2]] == [1, None]
        with pytest.raises(ZeroDivisionError):
            results[2].result(60)
        for result in results[3:]:
            with pytest.raises(ChildEnded, match="code 3"):
                result.result(60)


def test_a_busy_child_neither_holds_up_its_parents_exit_nor_outlives_it():
    script = (
        "import time; from nls_motion.children import Child\n"
        "child = Child(); child.submit(abs, 1).result(); child.submit(time.sleep, 600)"
    )
    # The child shares the pipe for errors, so this returns only once it has ended too.
    done = subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


def test_closing_ends_a_call():
    child = Child()
    result = child.submit(time.sleep, 600)
    child.close()
    assert isinstance(result.exception(0), ChildEnded)
