import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from nls_motion import Box, History, InputError, Orthant, register_method, solve
from nls_motion.bench.papers.problems import PROBLEMS, interior_root
from nls_motion.solvers.method import descending
from nls_motion.solvers.registry import METHODS

ALL = list(METHODS)
PROJECTING = [name for name in ALL if name != "midsl"]
F = PROBLEMS["interior-laplace"].F


@pytest.mark.parametrize("method", ALL)
def test_every_method_finds_an_interior_root(method):
    F = PROBLEMS["interior-exponential"].F
    result = solve(F, np.ones(50), method=method)
    assert (result.success, result.status) == (True, "converged")
    assert result.norm == np.linalg.norm(F(result.x)) <= 1e-6
    assert result.x == pytest.approx(interior_root(50), abs=1e-6)


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("problem", ["interior-laplace", "shifted-nonsmooth", "exponential"])
def test_every_call_of_F_is_counted_and_none_is_repeated(method, problem):
    seen = []

    def watched(x):
        seen.append(x.tobytes())
        return PROBLEMS[problem].F(x)

    project = None if method == "midsl" else Orthant()
    result = solve(watched, np.ones(9), method=method, project=project)
    assert result.evaluations == len(seen) == len(set(seen))
    assert not result.success or seen[-1] == result.x.tobytes()  # and none follows the answer


@pytest.mark.parametrize("method", ALL)
def test_F_may_reuse_its_output_and_overwrite_its_input(method):
    buffer, x0 = np.empty(30), np.ones(30)

    def careless(x):
        buffer[:] = F(x)
        x[:] = np.nan
        return buffer

    assert np.array_equal(solve(careless, x0, method=method).x, solve(F, x0, method=method).x)
    assert (x0 == 1).all()


@pytest.mark.parametrize(
    "method", [name for name in PROJECTING if name not in ("ittmdy", "anderson")]
)
@pytest.mark.parametrize("seed", range(5))
def test_the_distance_to_the_root_never_grows(method, seed):
    """ITTMDY's theorem allows growth by its inertial step, and anderson has no such theorem."""
    rng = np.random.default_rng(seed)
    a, skew, root = rng.normal(size=(8, 8)), rng.normal(size=(8, 8)), rng.uniform(0, 1, 8)
    matrix, points = a @ a.T / 8 + skew - skew.T, [rng.uniform(0, 3, 8)]
    solve(
        lambda x: matrix @ (x - root) + np.arctan(x - root),
        points[0],
        method=method,
        project=Orthant(),
        max_iterations=60,
        callback=lambda iterate: points.append(iterate.x),
    )
    distances = np.linalg.norm(np.array(points[:-1]) - root, axis=1)  # the last may be a trial
    assert len(distances) > 5
    assert all(b <= a * (1 + 1e-12) for a, b in pairwise(distances))


@pytest.mark.parametrize("method", ALL)
def test_directions_descend(method):
    rng, restarts = np.random.default_rng(1), 0
    for _ in range(300):
        a, (now, old, s, d) = rng.normal(size=(6, 6)), rng.normal(size=(4, 6))
        raw = METHODS[method].direction(History(now, old, s, a @ a.T @ s, d))
        restarts += now @ raw >= 0
        assert now @ descending(raw, now) < 0
        if method.startswith("sprp"):
            assert now @ raw == pytest.approx(-now @ now)
    assert (restarts > 0) == method.endswith("ttmdy")  # only its formula can climb


def test_an_undefined_direction_restarts():
    assert descending(np.array([np.nan, 1.0]), np.ones(2)).tolist() == [-1, -1]


@pytest.mark.parametrize("method", PROJECTING)
def test_a_root_outside_the_set_is_no_success(method):
    result = solve(lambda x: x + 1, [-1, 3, 0.5, 2], method=method, project=Orthant())
    assert (result.success, result.status) == (False, "stalled")
    assert (result.x.tolist(), result.norm) == ([0] * 4, 2.0)


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize(
    ("function", "status"),
    [
        (lambda x: x * np.nan, "non_finite"),
        (lambda x: np.exp(1e4 * x), "non_finite"),
        (lambda x: np.where(x == 1, 1.0, np.nan), "non_finite"),
        (lambda x: np.where(x >= 1, 1.0, -9.0), "line_search_failed"),
        (lambda x: -x * 1e3, "not_monotone"),
        (lambda x: -np.arctan(x) - 2, "not_monotone"),
    ],
)
def test_a_failure_names_its_cause_and_keeps_the_best_point(method, function, status):
    result = solve(function, np.ones(3), method=method, max_iterations=50)
    if method == "anderson" and function(np.ones(3))[0] == -1e3:  # its secants find this root
        assert result.x == pytest.approx(0, abs=1e-9)
        return
    assert (result.success, result.status) == (False, status)
    assert np.isfinite(result.x).all()
    with np.errstate(all="ignore"):
        assert not result.norm > np.linalg.norm(function(np.ones(3))) or result.norm == np.inf


def test_a_trial_outside_the_domain_only_shortens_the_step():
    assert solve(lambda x: 10 * np.log(x), [3.0], project=Box(0.1)).x == pytest.approx([1])


@pytest.mark.parametrize("method", ALL)
def test_the_callback_sees_each_iteration(method):
    seen = []
    result = solve(F, np.ones(9), method=method, callback=lambda it: seen.append(it.iterations))
    assert seen == list(range(1, result.iterations + 1))


def test_the_callback_can_stop_and_the_budget_holds():
    def stop_at_three(iterate):
        if iterate.iterations == 3:
            raise StopIteration

    stopped = solve(F, np.ones(9), callback=stop_at_three)
    spent = solve(F, np.ones(9), max_iterations=2)
    assert (stopped.status, stopped.iterations) == ("stopped", 3)
    assert (spent.status, spent.iterations) == ("max_iterations", 2)


@pytest.mark.parametrize("method", ALL)
def test_every_option_takes_its_default_and_refuses_nonsense(method):
    defaults = METHODS[method].defaults()
    given = solve(F, np.ones(9), method=method, options=defaults)
    assert np.array_equal(given.x, solve(F, np.ones(9), method=method).x)
    for name in defaults:
        for bad in (-1, np.nan, "1"):
            with pytest.raises(InputError, match=name):
                solve(F, np.ones(9), method=method, options={name: bad})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "newton"}, "newton.*cgais.*midsl"),
        ({"options": {"rho": 0.5}}, "rho.*shrink"),
        ({"options": {"inertia": lambda k: 2}}, r"inertia\(1\)"),
        ({"method": "sprp2", "options": {"min_scale": 1e5}}, "max_scale"),
        ({"method": "midsl", "project": Orthant()}, "no projection step"),
        ({"F": lambda x: x[1:]}, r"F returned shape \(2,\)"),
        ({"F": lambda x: x * 1j}, "real numbers"),
        ({"project": lambda x: 0.0}, "project returned shape"),
        ({"x0": [1, np.inf]}, "x0 must be finite"),
        ({"x0": []}, "x0"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"F": F, "x0": np.ones(3), **arguments})


def test_memory_does_not_grow_with_the_iterations():
    def peak(iterations):
        tracemalloc.start()
        solve(F, np.ones(20_000), method="cgais", tol=0, max_iterations=iterations)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size / (8 * 20_000)

    assert peak(60) <= peak(10) + 4 < 50


def test_a_registered_rule_takes_options_and_cannot_replace_another(own_methods):
    register_method("scaled", lambda h, scale=0.3: -scale * h.F)
    quick, slow = (solve(F, np.ones(9), method="scaled", options={"scale": s}) for s in (0.3, 0.03))
    assert quick.success
    assert quick.iterations < slow.iterations
    with pytest.raises(InputError, match="already"):
        register_method("isdfm", lambda h: -h.F)


@pytest.mark.parametrize("method", PROJECTING)
def test_a_projection_onto_the_edge_of_Fs_domain_backs_off(method):
    result = solve(np.log, [5, 0.1, 30], method=method, project=Orthant())
    assert result.iterations > 1
    assert result.norm < 0.1
