"""An honest aggregator behind `ask`, which remembers what it was asked."""

from dataclasses import replace

import numpy as np

from pelagrid_market.core.units import Range
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Budget
from pelagrid_market.privacy.trials import Trials
from tests.market.random_days import random_day


class Desk:
    def __init__(self, market, day):
        self.responder, self.messages = Responder(market, day), []

    def __call__(self, offers):
        self.messages.append(list(offers))
        return [self.responder.respond(prices).bid for prices in offers]


def trials_of(market, operator, aggregator, queries=50, seconds=None):
    desk = Desk(market, aggregator)
    return Trials(market, operator, desk, Budget(nodes=0, queries=queries, seconds=seconds), None), desk


def binding_cost(market, operator, aggregator, prices):
    """From a fresh response and a fresh dispatch, which raises if the bid cannot be served."""
    bid = Responder(market, aggregator).respond(prices).bid
    return Dispatcher(market, operator).dispatch(bid).cost + bid.payment(prices, market.slot_h)


def plain_day(seed=2, slots=6, **site_values):
    """Two routes into one site, with ordinary prices and batteries."""
    market, operator, day = random_day(seed, slots)
    market = replace(
        market, slot_h=1.0, energy_price=Range(10, 250), reserve_price=Range(0, 100), battery_mwh=0.15
    )
    values = {"storage_mw": 1.2, "storage_mwh": Range(0.5, 2.5), "target_mwh": 1.4, **site_values}
    sites = tuple(replace(site, **values) for site in day.sites)
    day = replace(day, sites=sites, start_mwh=np.full(len(sites), values["target_mwh"]))
    return market, replace(operator, grid=replace(operator.grid, carbon_cap_t=None)), day


def without_diesel(operator, island):
    """That island's reserve and charging can then come from the aggregator only."""
    diesels = tuple(each for each in operator.grid.diesels if each.island != island)
    return replace(operator, grid=replace(operator.grid, diesels=diesels))
