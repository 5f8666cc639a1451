"""A long job shows how far it is, and a short one shows nothing."""

from itertools import count

import pytest

from nls_motion import progress
from nls_motion.progress import ProgressBar


def test_the_bar_appears_only_when_it_is_due_and_counts_what_came_before(capsys, monkeypatch):
    monkeypatch.setattr(progress, "monotonic", lambda: 0.0)
    with ProgressBar("solving", 100, "targets", done=10) as bar:
        bar.update(20)
        assert capsys.readouterr().err == ""
        monkeypatch.setattr(progress, "monotonic", lambda: 60.0)
        bar.update(5)
        bar.say("one has failed")
    shown = capsys.readouterr()
    assert "solving" in shown.err and "35/100" in shown.err and "one has failed\n" in shown.err
    assert shown.out == ""


def test_a_program_with_no_console_gets_no_bar(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    monkeypatch.setattr(progress, "tqdm", lambda **_: pytest.fail("a bar"))
    monkeypatch.setattr(progress, "monotonic", count(0.0, 60.0).__next__)
    assert len(list(progress.batches("writing", 30, 10))) == 3
