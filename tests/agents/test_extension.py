"""A user's own constraints and costs in the operator's problem."""

import cvxpy as cp
import pytest

import pelagrid
from pelagrid_agents.methods import METHODS
from tests.effort import long
from tests.market.bundled_days import day_of

TINY = "two-islands-tiny"
MOST_MWH = 2.6


def less_diesel(operator):
    operator.add_constraint(operator.slot_h * cp.sum(operator.diesel_mw) <= MOST_MWH)


def test_the_limit_cuts_off_the_usual_answer(tmp_path):
    run = pelagrid.run(TINY, samples=10, out=tmp_path / "run")
    assert run.table("dispatch")["diesel_mw"].sum() > MOST_MWH + 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("thorough", [False, long(True)])
def test_every_method_honours_a_constraint(method, thorough, tmp_path):
    budget = {"nodes": 1, "queries": 24}
    if thorough:
        budget = {"nodes": 2} if method == "rbrd" else {"nodes": 5, "queries": 40}
    run = pelagrid.run(TINY, method=method, samples=10, out=tmp_path / "run", extension=less_diesel, **budget)
    assert run.table("dispatch")["diesel_mw"].sum() <= MOST_MWH + 1e-5


def test_a_cost_is_in_the_scenarios_money_and_in_the_bound(tmp_path):
    def levy(operator):
        operator.add_cost(15 * operator.slot_h * operator.diesel_mw)

    emission = day_of(TINY)[1].grid.diesels[0].emission.linear
    scenario = pelagrid.load_scenario(TINY).with_values({"operator.diesels.*.emission": {"linear": emission}})
    run = pelagrid.run(scenario, samples=10, gap=1e-6, out=tmp_path / "run", extension=levy)
    dearer = {"operator.carbon_price": day_of(TINY)[1].grid.carbon_price + 15 / emission}
    same, day = pelagrid.solve_day(scenario.with_values(dearer), gap=1e-6), run.summary["days"][0]
    assert (day["operator_cost"], day["lower_bound"]) == pytest.approx([same.operator_cost] * 2, rel=1e-5)
    assert day["costs"]["extension"] == pytest.approx(15 * run.table("dispatch")["diesel_mw"].sum(), rel=1e-5)
    verdict = pelagrid.verify(run)
    assert verdict.passed
    assert "neither the limits nor the costs of 'levy'" in str(verdict)


def test_a_function_that_reads_a_changing_value_is_compiled_anew():
    def fixed(operator):
        operator.add_cost(cp.Constant(amount))

    costs = []
    for amount in (0.0, 100.0):  # noqa: B007
        costs.append(pelagrid.solve_day(TINY, nodes=0, extension=fixed).operator_cost)
    assert costs[1] - costs[0] == pytest.approx(100, abs=1e-3)


@pytest.mark.parametrize(
    ("extension", "reason"),
    [
        (lambda o: o.add_constraint(cp.sum_squares(o.diesel_mw) >= 1), "must be convex"),
        (lambda o: o.add_cost(cp.exp(o.diesel_mw)), "no exp"),
        (lambda o: o.add_cost(-cp.square(o.diesel_mw)), "must be convex"),
        (lambda o: o.add_constraint(o.shed_mw <= -1), "the extension's constraint 1"),
        ("nowhere.py:f", "the extension's file nowhere.py does not exist"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_cause(extension, reason):
    with pytest.raises(pelagrid.PelagridError, match=reason):
        pelagrid.solve_day(TINY, nodes=0, extension=extension)
