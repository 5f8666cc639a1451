import pytest

from nls_motion.control.history import JointHistory

S = 10**9


def test_the_joints_are_interpolated_and_a_moment_outside_is_refused():
    history = JointHistory()
    with pytest.raises(LookupError, match="no joint state"):
        history.at(0)
    for stamp, q in ((10 * S, 0.0), (12 * S, 2.0), (12 * S - 5, 2.0), (13 * S, 0.0)):
        history.add(stamp, [q])
    assert [history.at(t)[0] for t in (10 * S, 11 * S, 12 * S, 12 * S + S // 4, 0)] == [
        0,
        1,
        2,
        1.5,
        0,
    ]
    for stamp, words in ((9 * S, "4 s older"), (14 * S, "1 s newer")):
        with pytest.raises(LookupError, match=words):
            history.at(stamp)
    history.add(S, [5.0])  # the clock was set back
    assert history.at(S)[0] == 5
