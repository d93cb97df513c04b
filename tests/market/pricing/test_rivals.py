"""The cuts that rival shipments give, tried on true responses."""

import numpy as np
import pytest

from pelagrid_market.owner.model import AggregatorModel, no_simultaneous_charge
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.rivals import Contest, Rivals
from pelagrid_market.pricing.tightened import price_tightened
from tests.market.bundled_days import day_of
from tests.market.random_days import random_day, random_prices, real_day

LOSSY = [seed for seed in range(24) if no_simultaneous_charge(AggregatorModel(*real_day(seed)[::2]))]


def contested(rivals, batteries, rounds):
    contest, bounds = Contest(rivals, batteries), []
    for _ in range(rounds):
        bounds.append((solution := contest.solve()).bound)
        if not (solution.solved and contest.add_rival(solution)):
            break
    return contest, bounds


@pytest.mark.parametrize(
    ("make", "seed"),
    [*((random_day, seed) for seed in range(1, 6)), *((real_day, seed) for seed in LOSSY[:4])],
)
def test_responses_to_random_prices_are_not_cut_off_or_overpriced(make, seed):
    market, operator, day = make(seed, slots=3, most_places=2)
    search, rng, cuts = Incumbent(market, operator, day, None, None), np.random.default_rng(seed), 0
    rivals = Rivals(models := Formulations(search.model, operator))
    for _ in range(20):
        search.best = None
        search.consider(random_prices(rng, market, day))
        if (true := search.best) is None:
            continue
        contest, _ = contested(rivals, tuple(search.model.shipped(true.plan).tolist()), rounds=3)
        same = [
            models.exact.program.views["prices"] - true.prices.stacked(),
            search.model.program.views["discharge"] - (true.plan.bid.energy_mw - day.renewable_mw).ravel(),
        ]
        contest._assembly.nonnegative += [side + 1e-5 for rows in same for side in (rows, -rows)]
        assert contest.solve().value <= true.cost + 2e-2
        if (cuts := cuts + contest.rounds) >= 6:
            break
    assert cuts


def test_rivals_close_most_of_the_gap_of_the_best_shipments_and_no_more():
    """The optimum exploits whole batteries: the aggregator is about to drop one."""
    day = day_of("two-islands-tiny")
    best, model = price_tightened(*day, Budget()), AggregatorModel(*day[::2])
    rivals = Rivals(Formulations(model, day[1]))
    _, bounds = contested(rivals, tuple(model.shipped(best.proposal).tolist()), rounds=8)
    assert bounds[0] + 0.8 * (best.cost - bounds[0]) < bounds[-1] <= best.cost + 1e-3
