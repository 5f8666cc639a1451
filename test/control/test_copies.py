"""A message that comes by two subscriptions."""

import pytest

from nls_motion.control.requests.copies import Copies


@pytest.mark.parametrize(
    ("arrivals", "passed_on"),
    [
        ("Aa", "a"),
        ("aA", "a"),
        ("AaAa", "aa"),
        ("abA", "ab"),  # a replay does not undo another publisher's newer message
        ("Aba", "ab"),
        ("bAB", "bab"),  # an older message that is sent again does not have the last word
        ("ab...A", "aba"),
    ],
)
def test_each_is_passed_on_once_and_the_newest_last(arrivals, passed_on):
    """Capitals come by the complete one, and a dot is a pause."""
    copies = Copies(window=3.5)
    new = [
        each.lower()
        for now, each in enumerate(arrivals)
        if each != "." and not copies.is_copy(each.lower().encode(), now, complete=each.isupper())
    ]
    assert "".join(new) == passed_on
