"""The bound for linear costs, beside equilibria and beside the bound that it improves on."""

import numpy as np
import pytest

from pelagrid_market.core.trades import Prices
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.pricing.envelope_relaxation import envelope_bound
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.result import disclosed_base
from tests.effort import seeds
from tests.faults.test_ships import cleared


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_it_lies_between_the_participation_bound_and_the_equilibria_near_the_best(seed):
    day, rng = cleared(seed, "tightened"), np.random.default_rng(seed)
    given = day.task.market, day.task.day, day.portfolio
    market, operator, owner, pricing = disclosed_base(*given).per_unit((*given, day.pricing))
    search = Incumbent(market, operator, owner, None, None)
    search.consider(pricing.prices, pricing.proposal, pricing.running)
    for factors in rng.uniform(0.9, 1.05, (5, len(owner.sites), 1)):
        energy = (factors * pricing.prices.energy).clip(market.energy_price.min, market.energy_price.max)
        search.consider(Prices(energy, pricing.prices.reserve_up, pricing.prices.reserve_down))
    floor = Formulations(search.model, operator).participation_bounds(search.responder)(())
    assert floor - 1e-3 <= envelope_bound(AggregatorModel(market, owner), operator) <= search.cost + 1e-3
