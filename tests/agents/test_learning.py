"""Owners that learn, by a strategy or through PettingZoo."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import pelagrid
from benchmarks.oligopoly import cournot
from pelagrid.strategies import BiddingRule, LearnToWithhold
from tests.agents.markets import verified
from tests.agents.test_auction import shared_villages


class Diary(BiddingRule):
    def disclose(self, task):
        task.memory["told"] = task.yesterday_profit
        return task.day


@pytest.mark.parametrize("owners", [1, 2])
def test_a_strategy_is_told_what_it_earned_yesterday(tmp_path, owners):
    scenario = cournot(owners, operator__load_error=0.1, aggregator__wind_error=0.1)
    done = verified(scenario, tmp_path, method="auction", days=3, aggregator_strategy={"east": Diary})
    earned = [day["realised"]["owners"]["east"]["profit"] for day in done.summary["days"]]
    assert [each["told"] for each in done.memory("east")] == [None, *earned[:2]]


@pytest.mark.long
@pytest.mark.parametrize(("owners", "seed"), [(1, 1), (2, 0), (3, 2)])
def test_learners_reach_the_cournot_nash_quantity(owners, seed):
    model = pelagrid.MarketModel(
        cournot(owners),
        method="auction",
        days=400,
        samples=1,
        nodes=0,
        seed=seed,
        aggregator_strategy=LearnToWithhold,
    )
    while model.running:
        model.step()
    sold_mw = 2 - model.datacollector.get_model_vars_dataframe()["diesel_mwh"]
    assert sold_mw[-50:].mean() == pytest.approx(2 * owners / (owners + 1), rel=0.08)


def test_the_environment_passes_pettingzoos_own_tests():
    def make():
        return pelagrid.parallel_env(cournot(operator__load_error=0.1), days=6)

    parallel_api_test(make(), num_cycles=10)
    parallel_seed_test(make, num_cycles=10)


def test_the_reward_is_the_days_profit_and_an_observation_is_the_owners_own():
    env = pelagrid.parallel_env(cournot(), days=1)
    env.reset(seed=0)
    seen, rewards, _, truncated, infos = env.step({"east": [1 / 3, 1, 0], "west": [7, 1, 0]})
    assert rewards == pytest.approx({"east": 0.3 * 64, "west": 0.9 * 64}, abs=1e-2)
    assert seen["east"] == pytest.approx(np.array([[0, 0.9, 64, 0.3]]), abs=1e-2)
    assert "is rejected" in infos["west"]["warnings"][0] and all(truncated.values()) and not env.agents


def test_the_environment_plays_ships_and_stores_as_a_run_does(tmp_path):
    env = pelagrid.parallel_env(scenario := shared_villages(0), days=2)
    env.reset(seed=3)
    rewards = [env.step(dict.fromkeys(env.agents, (1, 1, 0)))[1] for _ in range(2)]
    days = pelagrid.run(scenario, method="auction", days=2, seed=3, nodes=0, samples=1, out=tmp_path).summary[
        "days"
    ]
    for reward, day in zip(rewards, days, strict=True):
        assert reward == pytest.approx(
            {name: own["profit"] for name, own in day["realised"]["owners"].items()}
        )
