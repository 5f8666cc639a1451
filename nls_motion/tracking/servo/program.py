"""A small quadratic program: minimise ½xᵀHx - bᵀx within bounds, with soft rows a·x ≥ least.

A dual active-set method. It begins at the free minimum, and takes in the most violated constraint
until none is left. The rows are soft, so there is always an answer.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.collision.contacts import MAX_CONTACTS
from nls_motion.collision.pairs import MAX_JOINTS
from nls_motion.ik.cholesky import factorise_row, solve_lower, solve_upper
from nls_motion.jit import Floats, Struct, clip, copy, dot_n, jitable

ITERATIONS = MOST_ACTIVE = 48
HARD = 1e-11  # the softness of a bound, which keeps the active set's equations regular
MET = 1e-9

Vector = Annotated[Floats, MAX_JOINTS]
PerRow = Annotated[Floats, MAX_CONTACTS]
PerActive = Annotated[Floats, MOST_ACTIVE]


class Program(Struct):
    n: int
    hessian: Annotated[Floats, MAX_JOINTS, MAX_JOINTS]  # its lower half; `prepare` factorises it
    linear: Vector  # b; `prepare` whitens it
    lower: Vector
    upper: Vector
    rows: int
    row: Annotated[Floats, MAX_CONTACTS, MAX_JOINTS]
    least: PerRow
    softness: PerRow  # how far a row gives way for each unit of its load
    x: Vector
    load: PerRow  # the multipliers

    size: int  # of the active set
    active: PerActive  # a row's number; for a bound on x[i], `rows` + i
    whitened: Annotated[Floats, MOST_ACTIVE, MAX_JOINTS]
    shortfall: PerActive  # at the free minimum
    multiplier: PerActive
    trial: PerActive
    give: PerActive
    gram: Annotated[Floats, MOST_ACTIVE, MOST_ACTIVE]


@jitable
def prepare(program: Program) -> None:
    """Once for each objective. The constraints may then change between solves."""
    for i in range(program.n):
        factorise_row(program.hessian, i, HARD)
    solve_lower(program.hessian, program.linear, program.n)


@jitable
def solve(program: Program) -> None:
    n, x, program.size = program.n, program.x, 0
    for r in range(program.rows):
        program.load[r] = 0.0
    for _ in range(ITERATIONS):
        copy(program.linear, x, n)
        for k in range(program.size):
            for i in range(n):
                x[i] += program.multiplier[k] * program.whitened[k][i]
        solve_upper(program.hessian, x, n)
        worst = _most_violated(program)
        if worst < 0:
            break
        _take_in(program, worst)
        _balance(program)
    for k in range(program.size):
        if program.active[k] < program.rows:
            program.load[int(program.active[k])] = program.multiplier[k]
    for i in range(n):
        x[i] = clip(x[i], program.lower[i], program.upper[i])


@jitable
def _most_violated(program: Program) -> int:
    """Rows go first, as meeting them usually brings x within most of its bounds."""
    x, worst, most = program.x, -1, MET
    for r in range(program.rows):
        violation = program.least[r] - dot_n(program.row[r], x, program.n)
        if violation > most and not _is_active(program, r):
            worst, most = r, violation
    for i in range(program.n if worst < 0 else 0):
        violation = max(program.lower[i] - x[i], x[i] - program.upper[i])
        if violation > most and not _is_active(program, program.rows + i):
            worst, most = program.rows + i, violation
    return worst


@jitable
def _is_active(program: Program, constraint: int) -> bool:
    found = False
    for k in range(program.size):
        found |= program.active[k] == constraint
    return found


@jitable
def _take_in(program: Program, constraint: int) -> None:
    n, k, i = program.n, program.size, constraint - program.rows
    a = program.whitened[k]
    if i < 0:
        copy(program.row[constraint], a, n)
        least = program.least[constraint]
    else:
        for j in range(n):
            a[j] = 0.0
        a[i] = 1.0 if program.x[i] < program.lower[i] else -1.0
        least = program.lower[i] if a[i] > 0.0 else -program.upper[i]
    solve_lower(program.hessian, a, n)
    program.give[k] = program.softness[constraint] if i < 0 else HARD * dot_n(a, a, n)
    program.active[k], program.multiplier[k], program.size = constraint, 0.0, k + 1
    program.shortfall[k] = least - dot_n(a, program.linear, n)
    _extend_gram(program, k)


@jitable
def _extend_gram(program: Program, k: int) -> None:
    for j in range(k + 1):
        program.gram[k][j] = dot_n(program.whitened[k], program.whitened[j], program.n)
    program.gram[k][k] += program.give[k]
    factorise_row(program.gram, k, HARD)


@jitable
def _balance(program: Program) -> None:
    """Find the multipliers that meet the active set, and let go of any that would pull."""
    multiplier, trial = program.multiplier, program.trial
    while program.size:
        copy(program.shortfall, trial, program.size)
        solve_lower(program.gram, trial, program.size)
        solve_upper(program.gram, trial, program.size)
        share, leaving = 1.0, -1
        for k in range(program.size):
            if trial[k] < 0.0 and multiplier[k] < share * (multiplier[k] - trial[k]):
                share, leaving = multiplier[k] / (multiplier[k] - trial[k]), k
        for k in range(program.size):
            multiplier[k] += share * (trial[k] - multiplier[k])
        if leaving < 0:
            return
        last = program.size = program.size - 1
        program.active[leaving], multiplier[leaving] = program.active[last], multiplier[last]
        program.shortfall[leaving] = program.shortfall[last]
        program.give[leaving] = program.give[last]
        copy(program.whitened[last], program.whitened[leaving], program.n)
        for k in range(leaving, last):
            _extend_gram(program, k)
