"""The auction and the contract, against results by hand and against the planner."""

from dataclasses import replace

import numpy as np
import pytest

import pelagrid
from benchmarks.oligopoly import cournot
from pelagrid._api.scenarios import unwrap
from pelagrid.strategies import BiddingRule, LearnToWithhold
from pelagrid_agents import translation
from tests.agents.markets import paid, verified
from tests.effort import long, seeds
from tests.faults.test_ships import villages
from tests.sim.adequacy.archipelagos import played, random_case
from tests.sim.verify.cases import edit_table, failures


def offering(change=None, **offer):
    def disclose(self, task):
        return change(task.offer(**offer)) if change else task.offer(**offer)

    return type("Offering", (BiddingRule,), {"disclose": disclose})


def test_honest_owners_sell_all_their_wind_at_the_diesels_marginal_cost(tmp_path):
    trades = verified(cournot(), tmp_path, method="auction").table("trades")
    assert trades["energy_mw"].sum() == pytest.approx(1.8)
    assert trades["energy_price"].tolist() == pytest.approx([16, 16], abs=1e-3)


def test_what_is_withheld_is_neither_produced_nor_paid_and_raises_the_price(tmp_path):
    done = verified(
        cournot(), tmp_path, method="auction", aggregator_strategy={"east": offering(renewable=1 / 3)}
    )
    assert done.table("realised_sites")["wind_mw"].tolist() == pytest.approx([0.3, 0.9])
    assert paid(done)[:, "energy"].tolist() == pytest.approx([0.3 * 64, 0.9 * 64], abs=1e-2)


@pytest.mark.parametrize(("settlement", "west"), [("uniform", 0.9 * 48), ("pay_as_bid", 0)])
def test_an_offer_that_is_taken_in_part_sets_the_price(tmp_path, settlement, west):
    scenario, asking = cournot(market__settlement=settlement), {"east": offering(price=48)}
    done = verified(scenario, tmp_path, method="auction", aggregator_strategy=asking)
    assert done.table("trades")["energy_mw"].tolist() == pytest.approx([0.5, 0.9], abs=1e-4)
    assert paid(done)[:, "energy"].tolist() == pytest.approx([0.5 * 48, west], abs=1e-2)


def test_dumped_power_is_not_paid_even_at_a_price_floor(tmp_path):
    scenario = cournot(operator__islands__isle__load=1.0, market__energy_price__min=30)
    assert paid(verified(scenario, tmp_path, method="auction"))[:, "energy"].tolist() == pytest.approx(
        [15, 15], abs=1e-3
    )


def test_an_owner_that_a_price_cap_leaves_short_of_its_offer_is_made_whole(tmp_path):
    scenario, asking = cournot(market__energy_price__max=20), {"east": offering(price=48)}
    done = verified(scenario, tmp_path, method="auction", aggregator_strategy=asking)
    assert paid(done)[:, "make_whole"].tolist() == pytest.approx([0.5 * 28, 0], abs=1e-2)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (offering(renewable=1.5), "site 'east', slot 0: wind_mw of 1.35 is more than the 0.9"),
        (offering(price=np.nan), "site 'east', slot 0: renewable_price of nan must be a finite number"),
        (offering(renewable=[1, 1, 1]), "needs numbers for 1 sites"),
        (offering(lambda day: None), "is a NoneType"),
        (
            offering(lambda day: replace(day, start_mwh=day.start_mwh + 1)),
            "site 'east': start_mwh of 1 is not",
        ),
        (offering(lambda day: replace(day, sites=())), "own sites"),
    ],
)
def test_a_bad_offer_is_rejected_by_name_and_the_others_day_goes_on(tmp_path, rule, words):
    rules = {"east": rule, "west": offering(renewable=0.5)}
    with pytest.warns(RuntimeWarning, match=f"the offer of the owner 'east' is rejected.*{words}"):
        done = verified(cournot(), tmp_path, method="auction", aggregator_strategy=rules)
    assert done.table("trades")["energy_mw"].tolist() == pytest.approx([0.9, 0.45])


def test_nothing_is_taken_of_an_offer_that_arrives_malformed(tmp_path, monkeypatch):
    def damaged(day, honest=translation.to_disclosure):
        return honest(replace(day, wind_mw=-day.wind_mw) if day.sites[0].name == "east" else day)

    monkeypatch.setattr(translation, "to_disclosure", damaged)
    with pytest.warns(
        RuntimeWarning, match="owner 'east' is rejected, and none is used: site 'east', slot 0"
    ):
        done = verified(cournot(), tmp_path, method="auction")
    assert done.table("trades")["energy_mw"].tolist() == pytest.approx([0, 0.9])


def test_a_contract_pays_for_what_is_used_and_dumped_and_a_whole_day(tmp_path):
    contracts = [
        {"owner": "east", "price": 100, "curtailed_price": 40},
        {"owner": "west", "price": 50, "per_day": 7},
    ]
    scenario = cournot(aggregator__contracts=contracts, aggregator__sites__east__wind=2.1)
    amounts = paid(verified(scenario, tmp_path, method="contract"))  # of the 1 MW dumped, 0.7 is east's
    assert amounts["east"][["energy", "curtailment", "fixed"]].tolist() == pytest.approx(
        [140, 28, 0], abs=1e-3
    )
    assert amounts["west"][["energy", "curtailment", "fixed"]].tolist() == pytest.approx([30, 0, 7], abs=1e-3)


def test_contracts_must_be_one_for_each_owner(tmp_path):
    with pytest.raises(pelagrid.PelagridError, match=r'aggregator\.contracts, such as { owner = "west"'):
        pelagrid.run(
            cournot(aggregator__contracts=[{"owner": "east", "price": 1}]), method="contract", out=tmp_path
        )
    with pytest.raises(pelagrid.ScenarioError, match=r"(?s)did you mean 'east'.*has a contract already"):
        cournot(aggregator__contracts=[{"owner": name, "price": 1} for name in ("eastt", "west", "west")])


def shared_villages(seed, **values):
    """With forecast errors, a look-ahead, and a rival beside the town's site."""
    rival = {"name": "roofs", "owner": "roofs", "island": "town", "solar": [0] * 4 + [0.3] * 4 + [0] * 4}
    store = {"storage_mw": 0.1, "storage_mwh": {"min": 0, "max": 0.4, "initial": 0.2}, "wear_cost": 30}
    contracts = [
        {"owner": "aggregator", "price": 200},
        {"owner": "roofs", "price": 90, "curtailed_price": 30},
    ]
    scenario = villages(seed, more_sites=[rival | store])
    errors = {"operator.load_error": 0.05, "aggregator.solar_error": 0.1, "market.lookahead_h": 6}
    return scenario.with_values(errors | {"aggregator.contracts": contracts, **values})


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_honest_offers_and_contracts_give_the_planners_dispatch_and_books_that_balance(tmp_path, seed):
    runs = {
        method: verified(shared_villages(seed), tmp_path / method, method=method, days=2, seed=seed)
        for method in ("planner", "auction", "contract")
    }
    for done in runs.values():
        totals, ledger = done.summary["totals"], done.table("payments")
        for key in "system_cost", "realised_system_cost":
            assert totals[key] == pytest.approx(runs["planner"].summary["totals"][key], rel=1e-5)
        net = (
            ledger.query("payee != 'fleet'")["amount"].sum()
            - ledger.query("payer != 'operator'")["amount"].sum()
        )
        wear = sum(day["realised"]["costs"]["cycling"] for day in done.summary["days"])
        assert net - wear == pytest.approx(sum(own["realised_profit"] for own in totals["owners"].values()))
    assert set(runs["contract"].table("payments")["payer"]) == {"operator"}


@pytest.mark.parametrize("settlement", ["uniform", long("pay_as_bid")])
@pytest.mark.parametrize("seed", seeds(1, 6))
def test_any_shares_and_prices_give_days_that_can_be_delivered(tmp_path, seed, settlement):
    def disclose(self, task):
        shares = task.rng.uniform(0.2, 1, (3, len(task.day.sites)))
        return task.offer(*shares, price=task.rng.choice([0, 80, 450], task.day.wind_mw.shape))

    rule, scenario = (
        type("Any", (BiddingRule,), {"disclose": disclose}),
        shared_villages(seed, **{"market.settlement": settlement}),
    )
    done = verified(scenario, tmp_path, method="auction", days=2, seed=seed, aggregator_strategy=rule)
    assert done.table("offers")["taken_share"].min() < 0.5


@pytest.mark.parametrize("cells", [{"renewable_price": 40}, {"taken_share": 0.9}, {"renewable_mw": 2}])
def test_a_changed_offer_fails_verify(tmp_path, cells):
    scenario = cournot(market__settlement="pay_as_bid")
    verified(scenario, tmp_path, method="auction", aggregator_strategy=offering(price=48))
    edit_table(tmp_path, "offers", lambda rows: rows[0].update(cells))
    assert failures(tmp_path, time_limit=0)


@pytest.mark.parametrize("method", ["auction", "contract"])
@pytest.mark.parametrize("seed", seeds(0, 8))
def test_both_designs_pass_the_checker_beside_cables_outages_and_flexible_loads(tmp_path, seed, method):
    case, options = random_case(seed)
    owners = unwrap(case).resolve(1).public.owners
    case = case.with_values(
        {"aggregator.contracts": [{"owner": n, "price": 90, "curtailed_price": 20} for n in owners]}
    )
    played(
        case,
        tmp_path,
        **options | {"method": method, "aggregator": True, "aggregator_strategy": LearnToWithhold},
    )
