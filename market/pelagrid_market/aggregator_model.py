"""The aggregator's problem on one day, shared by its own response and by every pricing model."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Floats, Grouping, Ints
from pelagrid_market.components.storage import (
    AggregatorDay,
    Decisions,
    Site,
    StorageData,
    add_storage,
    of_sites,
    reserve_sold_at,
)
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.model import Model
from pelagrid_market.convex.program import Program
from pelagrid_market.rules import Market
from pelagrid_market.trades import Bid, Plan, Prices


@lru_cache(maxsize=64)
def _model(
    market: Market, sites: tuple[Site, ...], sailings: tuple[tuple[int, int], ...], reserve: bool
) -> Model:
    """Each of `sailings` is the site-slot where its batteries leave, and the one where they land."""
    ends, count = np.array(sailings, dtype=np.int64).reshape(-1, 2).T, len(sites) * market.slots
    model = Model(market.slots)
    add_storage(
        model, market, sites, Grouping(ends[1], count).matrix - Grouping(ends[0], count).matrix, reserve
    )
    return model


class AggregatorModel:
    """Vectors run site by site and slot by slot. Batteries are continuous here; a search makes them whole."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self.market, self.day, self.size = market, day, day.wind_mw.size
        self.sailings, self._data = day.sailings(market), StorageData.of(market, day)
        self.data = StorageData(*map(np.ravel, vars(self._data).values()))
        self.headroom_mw = day.headroom_mw(market).ravel()
        within_site = sparse.eye_array(market.slots) - sparse.eye_array(market.slots, k=-1)
        self.rise = sparse.kron(sparse.eye_array(len(day.sites)), within_site, format="csr")  # x[t] − x[t−1]

    @cached_property
    def program(self) -> Program:
        """Its own cost, within its limits. Income is the prices times the view "bid"."""
        return self._filled(reserve=True)

    @cached_property
    def energy_only(self) -> Program:
        return self._filled(reserve=False)

    def _filled(self, reserve: bool) -> Program:
        sites = tuple(replace(site, target_mwh=0.0) for site in self.day.sites)  # which is in the day's data
        ends = zip(self.sailings.leaves.tolist(), self.sailings.lands.tolist(), strict=True)
        return _model(self.market, sites, tuple(ends), reserve).program(self._data)

    def parameter(self, name: str) -> Floats:
        return np.repeat(of_sites(self.day.sites, name), self.market.slots)

    def reserve_sold_at(self, price: float | Floats) -> Floats:
        return reserve_sold_at(self.market, self.day, price).ravel()

    def income(self, prices: Prices) -> Affine:
        """As a cost."""
        return self.program.views["bid"].dot(-self.market.slot_h * prices.stacked())

    def shipped(self, plan: Plan) -> Ints:
        """[open sailing]"""
        return plan.batteries[self.sailings.route, self.sailings.slot]

    def point(self, plan: Plan) -> Floats:
        """A plan as the variables of `program`."""
        point = np.zeros(self.program.size)
        for name, values in vars(Decisions.of(self.market, self.day, plan)).items():
            point[self.program.views[name].column] = np.ravel(values)
        return point

    def plan(self, bid: Floats, shipped: Floats) -> Plan:
        """From a stacked bid and the whole batteries on each open sailing."""
        idle = np.r_[self.data.renewable_mw, np.zeros(2 * self.size)]  # exactly so where there is no power
        energy, up, down = np.where(np.tile(self.headroom_mw, 3) > 0, bid, idle).reshape(
            3, -1, self.market.slots
        )
        batteries = np.zeros((len(self.day.timetable), self.market.slots), dtype=np.int64)
        batteries[self.sailings.route, self.sailings.slot] = np.rint(shipped)
        return Plan(Bid(energy, np.maximum(up, 0), np.maximum(down, 0)), batteries)

    def read_plan(self, point: Floats) -> Plan:
        """At a solution with whole shipments, of any program whose first variables are those of `program`."""
        return self.plan(self.program.views["bid"].at(point), self.program.views["batteries"].at(point))
