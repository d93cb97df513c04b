"""Deals that can be worked out by hand, and the accounts of a comparison."""

import json
from itertools import permutations

import numpy as np
import pytest

import pelagrid
from benchmarks.oligopoly import cournot
from pelagrid.strategies import LearnToWithhold
from pelagrid_market.finance.sharing import every_coalition, marginal_gains, shapley
from tests.agents.test_auction import shared_villages
from tests.sim.report.reading import text_of

pytestmark = pytest.mark.filterwarnings("ignore:the year's figures are scaled")
TURBINE = [{"name": "turbine", "cost": 8760 * 18, "life_years": 1}]  # 18 an hour


def test_the_shares_and_prices_of_a_game_small_enough_to_do_by_hand(tmp_path):
    """An hour's diesel costs 160 alone, 48.4 with one owner and 1.6 with both; east's turbine costs 18."""
    found = pelagrid.deal(cournot(aggregator__sites__east__investments=TURBINE), out=tmp_path, workers=1)
    costs = {tuple(each["members"][1:]): each["cost"] / 8760 for each in found["coalitions"]}
    assert costs == pytest.approx(
        {(): 160, ("east",): 66.4, ("west",): 48.4, ("east", "west"): 19.6}, rel=1e-5
    )
    east, west, both = 93.6, 111.6, 140.4
    shares = {
        "operator": (east + west) / 6 + both / 3,
        "east": east / 6 + (both - west) / 3,
        "west": west / 6 + (both - east) / 3,
    }
    assert found["shapley"] == pytest.approx({name: 8760 * each for name, each in shares.items()}, rel=1e-5)
    assert found["nash"] == pytest.approx(dict.fromkeys(shares, 8760 * both / 3), rel=1e-5)
    assert found["price_floor"] == pytest.approx({"east": 20, "west": 0}, abs=1e-3)
    assert found["price_ceiling"] == pytest.approx({"east": 52, "west": 52}, abs=1e-3)
    assert json.loads((tmp_path / "deal.json").read_text()) == found and "There is a deal" in text_of(
        tmp_path
    )


def test_shapleys_formula_is_the_mean_over_all_orders():
    players = list("abcd")
    gains = dict(zip(every_coalition(players), [0, *np.random.default_rng(0).normal(size=15)], strict=True))
    by_orders = np.mean([marginal_gains(players, each, gains.get) for each in permutations(players)], axis=0)
    assert shapley(players, gains.get) == pytest.approx(by_orders)
    assert by_orders.sum() == pytest.approx(gains[frozenset(players)])


@pytest.mark.long
def test_beyond_six_owners_the_shares_have_intervals(tmp_path):
    found = pelagrid.deal(cournot(7), out=tmp_path, orders=8)
    assert sum(found["shapley"].values()) == pytest.approx(158.4 * 8760, rel=1e-5)
    assert all(
        low <= found["shapley"][name] <= high for name, (low, high) in found["shapley_interval"].items()
    )


@pytest.mark.long
def test_the_fleet_is_a_player_and_adds_nothing_without_the_owner_whose_ports_it_serves(tmp_path):
    found = pelagrid.deal(shared_villages(1), out=tmp_path)
    gains = {frozenset(each["members"][1:]): each["gain"] for each in found["coalitions"]}
    assert gains[frozenset({"roofs", "fleet"})] == gains[frozenset({"roofs"})]
    assert gains[frozenset({"aggregator", "fleet"})] > gains[frozenset({"aggregator"})]


def test_a_comparison_has_each_partys_books_and_paired_intervals_over_the_seeds(tmp_path):
    contracts = [{"owner": name, "price": 30} for name in ("east", "west")]
    scenario = cournot(
        aggregator__contracts=contracts,
        aggregator__sites__east__investments=TURBINE,
        operator__load_error=0.02,
    )
    options = {"methods": ["planner", "auction", "contract"], "samples": 2, "nodes": 0}
    found = pelagrid.compare(
        scenario, out=tmp_path, seeds=3, aggregator_strategy={"west": LearnToWithhold}, **options
    )
    parties = found.parties.set_index(["regime", "party"])
    assert parties.loc["contract", "east"][["receives", "recovered"]].tolist() == pytest.approx(
        [27, 1.5], abs=1e-3
    )
    assert parties["pays"].sum() == pytest.approx(parties["receives"].sum())
    gains = [
        found.run(f"auction{end}").summary["totals"]["realised_system_cost"]
        - found.run(f"tightened{end}").summary["totals"]["realised_system_cost"]
        for end in ("", "_seed-1", "_seed-2")
    ]
    row = found.differences.query("regime == 'auction' and figure == 'system_cost'").iloc[0]
    half = 4.302653 * np.std(gains, ddof=1) / 3**0.5
    assert half > 0 and row[["low", "high"]].tolist() == pytest.approx(
        [np.mean(gains) - half, np.mean(gains) + half]
    )
    assert "Who pays and who earns" in text_of(tmp_path)
