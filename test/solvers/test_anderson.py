"""The accelerated method, on the papers' interior-root cases and on others."""

from itertools import product

import numpy as np
import pytest

from nls_motion import Ball, Box, register_method, solve
from nls_motion.bench.papers.problems import PROBLEMS, STARTS
from nls_motion.bench.papers.records import Case
from nls_motion.bench.papers.runs import run_case


@pytest.mark.long
def test_it_solves_the_interior_cases_with_fewer_evaluations_than_df_sane():
    pytest.importorskip("scipy")
    names = [name for name, problem in PROBLEMS.items() if not problem.corner]
    ours = [run_case(Case("anderson", *case, 1000, 1e-6, 1000)) for case in product(names, STARTS)]
    assert np.mean([record.solved for record in ours]) >= 0.99
    ratios = [
        record.evaluations / rival.evaluations
        for record in ours
        if record.solved
        and record.problem not in ("penalty", "interior-rotation")  # it takes long to fail
        if (
            rival := run_case(Case("df-sane", record.problem, record.start, 1000, 1e-6, 1000))
        ).solved
    ]
    assert len(ratios) > 240
    assert np.mean(np.log(ratios)) < 0


@pytest.mark.parametrize("seed", range(30))
def test_it_solves_random_monotone_systems_within_their_sets(seed):
    rng, n = np.random.default_rng(seed), 60
    a, b = rng.normal(size=(2, n, n)) / np.sqrt(n)
    matrix = a @ a.T + 10 ** rng.uniform(-1.5, 0) * np.eye(n) + rng.choice([0, 0.3, 1]) * (b - b.T)
    bend, root = rng.choice([np.arctan, np.sinh, lambda v: v**3]), rng.uniform(-1, 1, n)
    project, seen = [Box(-1, 1), Ball(np.linalg.norm(root) + 0.1)][seed % 2], []
    result = solve(
        lambda x: matrix @ (x - root) + bend(x - root),
        rng.uniform(-3, 3, n),
        method="anderson",
        project=project,
        callback=lambda iterate: seen.append(iterate.x),
    )
    assert (result.success, result.x) == (True, pytest.approx(root, abs=1e-4))
    assert all(project(x) == pytest.approx(x) for x in seen)


def test_a_program_may_still_register_its_own_anderson(own_methods):
    register_method("anderson", lambda h, own=1.0: -own * h.F)
    assert solve(lambda x: x - 1, [0.0], method="anderson", options={"own": 0.5}).success
