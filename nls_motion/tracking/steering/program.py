"""A small quadratic program: least squares within bounds.

    minimise  ½ damping ‖x - prior‖² + ½ Σ (row · x - target)² / softness

The first rows always count. Each of the others counts only while row · x is below its target, so
it is an inequality that gives way a little, and there is always an answer.

It is a primal active-set method. Each round solves for the multipliers of the rows that count, so
its cost is linear in the number of variables. Contacts repeat each other, so an inequality is
ignored until the answer without it breaks it.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.collision.proof.contacts import MAX_CONTACTS
from nls_motion.ik.cholesky import factorise_row, solve_lower, solve_upper
from nls_motion.jit import Floats, Struct, clip, copy, dot_n, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Joints

MAX_ROWS = 6 + MAX_CONTACTS
REGULAR = 1e-14  # of a diagonal entry: the least pivot, where rows repeat
MET = 1e-7  # a smaller violation is not worth a round
NONE = -1
IGNORED, SLACK, ACTIVE = range(3)  # the states of a row

PerRow = Annotated[Floats, MAX_ROWS]


class Program(Struct):
    n: int
    damping: float
    prior: Joints
    lower: Joints
    upper: Joints
    equalities: int
    rows: int
    row: Annotated[Floats, MAX_ROWS, MAX_JOINTS]
    target: PerRow
    softness: PerRow
    x: Joints
    load: PerRow  # the multipliers

    free: Joints  # 0 for a variable that is held on a bound; else 1
    state: PerRow
    size: int  # of the active set
    active: PerRow  # the numbers of its rows
    factored: int  # how many of them the Cholesky factor covers
    gram: Annotated[Floats, MAX_ROWS, MAX_ROWS]
    multiplier: PerRow
    trial: Joints  # the minimum for the active set, with the held variables' bounds left out


@jitable
def solve(program: Program) -> None:
    n = program.n
    x = program.x
    program.size = 0
    program.factored = 0
    for i in range(n):
        x[i] = clip(program.prior[i], program.lower[i], program.upper[i])
        program.free[i] = x[i] == program.prior[i]
    for r in range(program.rows):
        program.state[r] = program.load[r] = IGNORED
        if r < program.equalities:
            _activate(program, r)
    for _ in range(10 * (n + program.rows)):
        _find_trial(program)
        if not (_go_to_trial(program) or _release(program) or _admit(program)):
            break


@jitable
def _activate(program: Program, r: int) -> None:
    program.state[r] = ACTIVE
    program.active[program.size] = r
    program.size += 1


@jitable
def _find_trial(program: Program) -> None:
    n = program.n
    size = program.size
    trial = program.trial
    multiplier = program.multiplier
    for k in range(program.factored, size):
        r = int(program.active[k])
        for i in range(n):
            trial[i] = program.free[i] * program.row[r][i]
        for j in range(k + 1):
            program.gram[k][j] = dot_n(trial, program.row[int(program.active[j])], n)
        program.gram[k][k] += program.damping * program.softness[r]
        factorise_row(program.gram, k, REGULAR)
    program.factored = size
    for i in range(n):
        trial[i] = program.prior[i] if program.free[i] else program.x[i]
    for k in range(size):
        r = int(program.active[k])
        multiplier[k] = program.target[r] - dot_n(program.row[r], trial, n)
    solve_lower(program.gram, multiplier, size)
    solve_upper(program.gram, multiplier, size)
    copy(program.prior, trial, n)
    for k in range(size):
        r = int(program.active[k])
        program.load[r] = multiplier[k]
        for i in range(n):
            trial[i] += multiplier[k] * program.row[r][i]


@jitable
def _go_to_trial(program: Program) -> bool:
    """Return whether a constraint is in the way, which then joins the active set."""
    n = program.n
    x = program.x
    trial = program.trial
    share = 1.0
    variable = NONE
    row = NONE
    for i in range(n):
        bound = clip(trial[i], program.lower[i], program.upper[i])
        if program.free[i] and abs(bound - x[i]) < share * abs(trial[i] - x[i]):
            share = abs(bound - x[i]) / abs(trial[i] - x[i])
            variable = i
    for r in range(program.equalities, program.rows):
        if program.state[r] == SLACK:
            slack = -program.target[r]
            closing = 0.0
            for i in range(n):
                slack += program.row[r][i] * x[i]
                closing += program.free[i] * program.row[r][i] * (x[i] - trial[i])
            if max(slack, 0.0) < share * closing:
                share = max(slack, 0.0) / closing
                variable = NONE
                row = r
    for i in range(n):
        x[i] += program.free[i] * (1.0 if i == variable else share) * (trial[i] - x[i])
        x[i] = clip(x[i], program.lower[i], program.upper[i])
    if variable != NONE:
        program.free[variable] = 0.0
        program.factored = 0
    if row != NONE:
        _activate(program, row)
    return share < 1.0


@jitable
def _release(program: Program) -> bool:
    """Take the rows that pull out of the active set, or else a bound. Return whether any does."""
    before = program.size
    program.size = program.equalities
    for k in range(program.equalities, before):
        r = int(program.active[k])
        if program.load[r] < 0.0:
            program.state[r] = SLACK
            program.load[r] = 0.0
            program.factored = min(program.factored, program.size)
        else:
            _activate(program, r)
    worst = NONE
    most = 0.0
    if program.size == before:
        for i in range(program.n):
            inward = abs(clip(program.trial[i], program.lower[i], program.upper[i]) - program.x[i])
            if not program.free[i] and inward > most:
                worst = i
                most = inward
    if worst != NONE:
        program.free[worst] = 1.0
        program.factored = 0
    return worst != NONE or program.size < before


@jitable
def _admit(program: Program) -> bool:
    """Heed the most violated of the rows that were ignored so far. Return whether there is one."""
    worst = NONE
    most = MET
    for r in range(program.equalities, program.rows):
        if program.state[r] == IGNORED:
            violation = program.target[r] - dot_n(program.row[r], program.x, program.n)
            if violation > most:
                worst = r
                most = violation
    if worst != NONE:
        _activate(program, worst)
    return worst != NONE
