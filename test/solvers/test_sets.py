import numpy as np
import pytest

from nls_motion import Ball, Box, CappedSum, InputError, Orthant

N = 20
SETS = {
    "orthant": (Orthant(), lambda x: x.min() >= 0),
    "box": (Box(-1, np.arange(N)), lambda x: (x >= -1).all() and (x <= np.arange(N)).all()),
    "ball": (Ball(2, center=np.ones(N)), lambda x: np.linalg.norm(x - 1) <= 2),
    "capped": (CappedSum(-1, 3), lambda x: x.min() >= -1 and x.sum() <= 3),
}


@pytest.mark.parametrize("name", SETS)
def test_projection_is_feasible_idempotent_nonexpansive_and_nearest(name):
    project, contains = SETS[name]
    rng = np.random.default_rng(0)
    for _ in range(300):
        x, y = rng.normal(size=(2, N)) * 10.0 ** rng.integers(-2, 6)
        before, px, py = x.copy(), project(x), project(y)
        assert contains(px)
        assert np.array_equal(project(px), px)
        assert np.linalg.norm(px - py) <= np.linalg.norm(x - y) * (1 + 1e-12)
        assert (x - px) @ (py - px) <= 1e-9 * (1 + x @ x)  # the obtuse angle of a projection
        assert np.array_equal(x, before)


def test_capped_sum_shifts_and_does_not_rescale():
    assert CappedSum(0, 3)([4, 2, -1]) == pytest.approx([2.5, 0.5, 0])


def test_capped_sum_is_exact_at_the_extremes():
    assert CappedSum(0, 1)([1e308, 1e308]).tolist() == [0.5, 0.5]
    assert CappedSum(0, 1)([1e17, 1]).tolist() == [1, 0]
    assert CappedSum(0.1, 0.3)([5, 0, 1]).tolist() == [0.1] * 3


def test_a_huge_point_projects_onto_the_ball_not_its_centre():
    assert Ball(1)([3e200, 4e200]) == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Box(1, 0), "empty"),
        (lambda: Box(np.nan, 0), "NaN"),
        (lambda: Box([0, 0], [1, 1])(np.ones(3)), "shape"),
        (lambda: Ball(-1), "radius"),
        (lambda: CappedSum(1, 2)(np.ones(3)), "empty"),
    ],
)
def test_an_impossible_set_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
