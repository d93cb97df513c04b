"""Losses, wear, sets and the planner, against mixed-integer programs that share no code with them."""

import cvxpy as cp
import numpy as np
import pytest

import pelagrid
from benchmarks.priced_day import first_day
from pelagrid_market.core.trades import Prices
from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.inputs.scenario import Scenario

SHED, FUEL, IDLE, CAP = 2000, 270, 40, 600


def island(seed, slots=4, floor=None):
    rng = np.random.default_rng(seed)
    return {
        "slots_per_day": slots,
        "market": {
            "energy_price": {"min": float(rng.choice([0, 40])) if floor is None else floor, "max": CAP},
            "reserve_price": {"min": 0, "max": 0},
            "risk": 0.5,
        },
        "operator": {
            "shed_cost": {"linear": SHED},
            "load_error": 0,
            "fuel_price": 1,
            "islands": [{"name": "a", "load": rng.uniform(0.1, 0.9, slots).tolist()}],
            "diesels": [
                {
                    "name": "plant",
                    "island": "a",
                    "sets_mw": [0.3, 0.7],
                    "fuel": {"l_per_kwh": FUEL / 1000, "l_per_h_per_kw": IDLE / 1000},
                    "min_load": 0.4,
                    "start_cost_per_mw": float(rng.choice([0, 30])),
                    "min_up_h": int(rng.choice([0, 2])),
                    "min_down_h": int(rng.choice([0, 2])),
                }
            ],
        },
        "aggregator": {
            "sites": [
                {
                    "name": "a",
                    "island": "a",
                    "solar": (rng.uniform(0, 1.4, slots) * (rng.random(slots) < 0.6)).tolist(),
                    "storage_mw": float(rng.uniform(0.2, 0.8)),
                    "storage_mwh": {"min": 0, "max": 1.2, "initial": float(rng.uniform(0, 1))},
                    "efficiency": {"charge": 0.93, "discharge": 0.9},
                    "wear_cost": float(rng.choice([0, 25])),
                }
            ]
        },
    }


class Oracle:
    """The island's day as a mixed-integer program."""

    def __init__(self, keys):
        self.site, self.plant = keys["aggregator"]["sites"][0], keys["operator"]["diesels"][0]
        self.slots, self.floor = keys["slots_per_day"], keys["market"]["energy_price"]["min"]
        self.load, self.solar = np.array(keys["operator"]["islands"][0]["load"]), np.array(self.site["solar"])
        self.power, self.start = self.site["storage_mw"], self.site["storage_mwh"]["initial"]
        self.into, self.out = (cp.Variable(self.slots, bounds=[0, self.power]) for _ in range(2))
        way = cp.Variable(self.slots, boolean=True)
        self.charge = self.start + cp.cumsum(0.93 * self.into - self.out / 0.9)
        self.least = np.r_[np.zeros(self.slots - 1), self.start]
        self.sold, self.wear = self.solar + self.out - self.into, self.site["wear_cost"] * cp.sum(self.out)
        self.rules = [self.into <= self.power * way, self.out <= self.power * (1 - way)]
        self.rules += [self.charge >= self.least, self.charge <= 1.2]

    def least_of(self, cost, rules=()):
        return cp.Problem(cp.Minimize(cost), [*self.rules, *rules]).solve(cp.HIGHS, mip_rel_gap=1e-7)

    def operator(self):
        on, rating = cp.Variable((2, self.slots), boolean=True), np.array(self.plant["sets_mw"])
        output, shed, rise = (
            cp.Variable(self.slots),
            cp.Variable(self.slots, nonneg=True),
            cp.diff(on, axis=1),
        )
        rules = [output >= 0.4 * rating @ on, output <= rating @ on, output + shed + self.sold >= self.load]
        rules += [on[:, 2:] >= rise[:, :-1]] * (self.plant["min_up_h"] == 2)
        rules += [1 - on[:, 2:] >= -rise[:, :-1]] * (self.plant["min_down_h"] == 2)
        starts = self.plant["start_cost_per_mw"] * rating @ cp.pos(rise)
        return cp.sum(FUEL * output + IDLE * rating @ on + SHED * shed) + cp.sum(starts), rules

    def system_cost(self):
        cost, rules = self.operator()
        return self.least_of(cost + self.wear, rules)

    def best_equilibrium(self):
        """The aggregator's optimality conditions, with a whole number for each either-or."""
        price, value = cp.Variable(self.slots, bounds=[self.floor, CAP]), cp.Variable(self.slots)
        slacks = [self.into, self.power - self.into, self.out, self.power - self.out]
        slacks += [self.charge - self.least, 1.2 - self.charge]
        duals, tight = cp.Variable((6, self.slots), nonneg=True), cp.Variable((6, self.slots), boolean=True)
        cost, rules = self.operator()
        rules += [cp.vstack(slacks) <= 1.2 * (1 - tight), duals <= 2 * CAP * tight]
        rules += [price - 0.93 * value == duals[0] - duals[1]]
        rules += [self.site["wear_cost"] - price + value / 0.9 == duals[2] - duals[3]]
        rules += [value - cp.hstack([value[1:], 0]) == duals[4] - duals[5]]
        rent = self.power * cp.sum(duals[1] + duals[3]) + (self.start - self.least) @ duals[4]
        rent += (1.2 - self.start) * cp.sum(duals[5])
        return self.least_of(cost + self.wear + self.solar @ price + rent, rules)


def day_from(keys):
    return first_day(Scenario.from_dict(keys).resolve(1))


@pytest.mark.parametrize("seed", range(8))
def test_tightened_comes_within_half_a_per_cent_of_the_best_equilibrium_and_its_bound_stays_below(seed):
    best, found = Oracle(island(seed)).best_equilibrium(), price_tightened(*day_from(island(seed)), Budget())
    assert best - 1e-3 <= found.cost <= 1.005 * best + 1e-3
    assert found.lower_bound <= best + 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_the_planner_comes_near_the_least_system_cost(seed, tmp_path):
    keys = island(seed, slots=12)
    run = pelagrid.run(pelagrid.Scenario.from_dict(keys), method="planner", samples=1, out=tmp_path)
    least = Oracle(keys).system_cost()
    assert least - 1e-3 <= run.summary["totals"]["system_cost"] <= 1.015 * least


@pytest.mark.parametrize("seed", range(5))
def test_at_negative_prices_a_store_never_charges_and_discharges_at_once(seed):
    keys, energy = island(seed, slots=8, floor=-300), np.random.default_rng(seed).uniform(-300, 60, 8)
    (market, _, day), oracle = day_from(keys), Oracle(keys)
    prices = Prices(energy[None], np.zeros((1, 8)), np.zeros((1, 8)))
    plan = Responder(market, day).answer(prices, None)
    assert profit(market, day, prices, plan) == pytest.approx(
        -oracle.least_of(oracle.wear - energy @ oracle.sold), abs=1e-3
    )


@pytest.mark.parametrize("method", ["planner", "tightened"])
def test_a_shortage_of_energy_is_shed_once_the_store_is_empty(method):
    tables = island(0, floor=40)
    tables["operator"]["islands"][0]["load"] = [0.2] * 4
    tables["operator"]["diesels"][0].update(start_cost_per_mw=1000, sets_mw=[0.7], min_load=1)
    tables["aggregator"]["sites"][0].update(
        solar=0, storage_mw=0.5, storage_mwh={"min": 0, "max": 1, "initial": 0.88, "target": 0}
    )
    run = pelagrid.run(pelagrid.Scenario.from_dict(tables), method=method, nodes=0, samples=1)
    assert run.table("islands")["shed_mw"].tolist() == pytest.approx([0, 0, 0, 0.008], abs=1e-4)
