"""A user's own constraints and costs in the operator's problem."""

import cvxpy as cp
import numpy as np
import pytest

import pelagrid
from pelagrid_agents.designs import DESIGNS
from tests.effort import long
from tests.market.bundled_days import day_of

TINY = "two-islands-tiny"
MOST_MWH = 2.6


def less_diesel(operator):
    operator.add_constraint(operator.slot_h * cp.sum(operator.diesel_mw) <= MOST_MWH)


def test_the_limit_cuts_off_the_usual_answer(tmp_path):
    run = pelagrid.run(TINY, samples=10, out=tmp_path / "run")
    assert run.table("dispatch")["diesel_mw"].sum() > MOST_MWH + 0.1


@pytest.mark.parametrize("method", DESIGNS)
@pytest.mark.parametrize("thorough", [False, long(True)])
def test_every_method_honours_a_constraint(method, thorough, tmp_path):
    budget = {"nodes": 1, "queries": 24}
    if thorough:
        budget = {"nodes": 2} if method == "rbrd" else {"nodes": 5, "queries": 40}
    case = pelagrid.load_scenario(TINY).with_values(
        {"aggregator.contracts": [{"owner": "aggregator", "price": 90}]}
    )
    run = pelagrid.run(case, method=method, samples=10, out=tmp_path / "run", extension=less_diesel, **budget)
    assert run.table("dispatch")["diesel_mw"].sum() <= MOST_MWH + 1e-5


@pytest.mark.long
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
        (lambda o: o.add_constraint(o.diesel_mw <= np.nan), "constraint 1 has a NaN"),
        (lambda o: o.add_constraint(o.diesel_mw <= cp.Parameter(name="cap")), "'cap', which has no value"),
        (
            lambda o: o.add_cost(cp.Parameter(name="levy") * o.diesel_mw),
            "cost 1 .*'levy', which has no value",
        ),
        (lambda o: o.add_cost(np.nan * o.diesel_mw), "cost 1 has a NaN"),
        (lambda o: o.add_cost(np.inf * o.shed_mw), "cost 1 has an infinite"),
        (lambda o: o.add_constraint(o.diesel_mw >= np.inf), "constraint 1 can never hold"),
        (lambda o: o.add_constraint(o.diesel_mw == 1e20), "constraint 1 can never hold"),
        (lambda o: o.add_constraint(np.inf * o.diesel_mw <= 1), "is infinite other than as a limit"),
        ("nowhere.py:f", "the extension's file nowhere.py does not exist"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_cause(extension, reason):
    with pytest.raises(pelagrid.PelagridError, match=reason):
        pelagrid.solve_day(TINY, nodes=0, extension=extension)


@pytest.mark.parametrize("far", [np.inf, 1e20, 1e12, 1e7])
@pytest.mark.parametrize(
    "limit",
    [
        lambda o, far: o.diesel_mw <= far,
        lambda o, far: o.diesel_mw + far >= o.load_mw[:1],
        lambda o, far: cp.sum_squares(o.diesel_mw) <= cp.Parameter(value=far),
    ],
)
def test_a_limit_that_is_out_of_reach_changes_nothing(limit, far):
    day = pelagrid.solve_day(TINY, nodes=0, extension=lambda o: o.add_constraint(limit(o, far)))
    assert day.operator_cost == pytest.approx(pelagrid.solve_day(TINY, nodes=0).operator_cost, rel=1e-6)


def test_a_finite_limit_holds_among_infinite_ones():
    def cost(limit):
        return pelagrid.solve_day(
            TINY, gap=1e-6, extension=lambda o: o.add_constraint(limit(o))
        ).operator_cost

    mixed = cost(lambda o: o.diesel_mw <= np.array([[np.inf, 1e20, 0.1]]))
    assert mixed == pytest.approx(cost(lambda o: o.diesel_mw[:, 2] <= 0.1), rel=1e-5)
    assert mixed > 1.01 * pelagrid.solve_day(TINY, gap=1e-6).operator_cost
