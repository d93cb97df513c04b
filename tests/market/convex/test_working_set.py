"""Whatever was solved before, a sifted program has the answer of the whole one."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from pelagrid_market.convex import solvers
from pelagrid_market.convex.model import Model
from pelagrid_market.convex.solvers import Status

SIZE = 30


def chain(cone):
    """Most variables rest on zero, and most of the limits on neighbours are far off."""
    model = Model(slots=1)
    x = model.views["x"] = model.variable(SIZE)
    model.cost = cp.sum_squares(x) + 5 * cp.sum(x)
    model.constraints = [x >= 0, x <= 80, x[1:] + x[:-1] <= 6, *[cp.norm(x) <= 7] * cone]
    return model.program()


@pytest.mark.parametrize("cone", [False, True])
def test_it_agrees_with_the_whole_program_as_costs_and_limits_change(cone, monkeypatch):
    program, rng, sizes = chain(cone), np.random.default_rng(1), []
    x, statuses = program.views["x"], set()
    for name in "_by_piqp", "_by_clarabel":
        real = getattr(solvers, name)
        monkeypatch.setattr(solvers, name, lambda p, *a, real=real: sizes.append(len(p.rows)) or real(p, *a))
    for step in range(12):
        pulled, pinned = rng.choice(SIZE - 1, 2, replace=False)
        cost = x[pulled : pulled + 2].dot(-rng.uniform(0, 20))
        extra = [x[pinned : pinned + 1] - rng.uniform(0.1, 1)], [x[:2] - [0.0, 2.0, 4.0][step % 3]], cost
        monkeypatch.setattr(solvers, "_WORTH_SIFTING", np.inf)
        whole, rows = replace(program).solve(*extra), sizes[-1]
        monkeypatch.setattr(solvers, "_WORTH_SIFTING", 0)
        sifted = program.solve(*extra)
        assert sifted.status is whole.status
        assert (sifted.value, sifted.bound) == pytest.approx((whole.value, whole.bound), abs=1e-4)
        assert sifted.duals == pytest.approx(whole.duals, abs=1e-2)
        statuses.add(sifted.status)
    assert statuses == {Status.SOLVED, Status.INFEASIBLE}
    assert min(sizes) < rows / 2


def test_a_limit_wrongly_taken_to_be_met_never_makes_a_program_infeasible(monkeypatch):
    monkeypatch.setattr(solvers, "_WORTH_SIFTING", 0)
    program = chain(cone=False)
    assert program.solve().value == pytest.approx(0, abs=1e-6)
    assert program.solve(nonnegative=[program.views["x"][:2].dot() - 2]).value == pytest.approx(12, abs=1e-6)
