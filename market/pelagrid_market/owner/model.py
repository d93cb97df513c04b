"""The aggregator's problem on one day, shared by its own response and by every pricing model."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np
from scipy import sparse

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site, StorageData, Stores, of_sites
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.model import Model
from pelagrid_market.convex.program import Assembly, Program
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.owner.plans import reserve_sold_at, with_firm_reserve

_NO_PRICE = 1e-6  # per unit


@lru_cache(maxsize=64)
def _model(market: Market, sites: tuple[Site, ...], reserve: bool) -> Model:
    model = Model(market.slots)
    data = (model.data(attrgetter(each.name), len(sites), market.slots) for each in fields(StorageData))
    Stores(sites, market).add_to(model, StorageData(*data), reserve)
    return model


@lru_cache(maxsize=64)
def _over_time(sites: int, slots: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Site by site: x[t] − x[t−1], and its inverse, the running total."""
    rise, so_far = (
        sparse.kron(sparse.eye_array(sites), sparse.csr_array(each), format="csr")
        for each in (np.eye(slots) - np.eye(slots, k=-1), np.tri(slots))
    )
    return rise, so_far


class AggregatorModel:
    """Vectors run site by site and slot by slot. Batteries are continuous here; a search makes them whole."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self.market, self.day, self.size, self.stores = market, day, day.wind_mw.size, day.stores(market)
        self.sailings, self._data = day.sailings(market), day.storage_data(market)
        self.data = StorageData(*map(np.ravel, vars(self._data).values()))
        self.headroom_mw = day.headroom_mw(market).ravel()
        self.rise, self.so_far = _over_time(len(day.sites), market.slots)

    @cached_property
    def program(self) -> Program:
        """Its own cost, within its limits. Income is the prices times the view "bid"."""
        return self._filled(reserve=True)

    @cached_property
    def energy_only(self) -> Program:
        return self._filled(reserve=False)

    def _filled(self, reserve: bool) -> Program:
        """The sailings change from day to day, so they join the compiled stores as matrices."""
        sites = tuple(replace(site, target_mwh=0.0) for site in self.day.sites)  # which is in the day's data
        stores, assembly, sailings = (
            _model(self.market, sites, reserve).program(self._data),
            Assembly(),
            self.sailings,
        )
        batteries = assembly.variables(len(sailings))
        gained = batteries.mixed(sailings.arrivals)
        named = assembly.include(
            replace(stores, views={**stores.views, **{f"{k} limit": v for k, v in stores.limits.items()}}),
            gained=gained,
        )
        shipping = {"batteries": batteries, "free_places": sailings.places - batteries}
        assembly.nonnegative += shipping.values()
        assembly.costs.append(sailings.fee * batteries)
        views = {name: named[name] for name in stores.views if name != "gained"} | {"batteries": batteries}
        return replace(
            assembly.program(views),
            limits={name: named[f"{name} limit"] for name in stores.limits} | shipping,
        )

    def parameter(self, name: str) -> Floats:
        return np.repeat(of_sites(self.day.sites, name), self.market.slots)

    def swing_mwh(self, way: int) -> Floats:
        """The most that a slot's discharge (1) or charging (−1) can move the charge."""
        return way * self.stores.drawn_mwh(way * self.day.headroom_mw(self.market)).ravel()

    def reserve_sold_at(self, price: float | Floats, most: bool = False) -> Floats:
        return reserve_sold_at(self.market, self.day, price, most).ravel()

    def firm_limits(self) -> Affine:
        """What the charge sustains, up and then down.

        A store outside its limits offers nothing, and not less. Counting from the limits that the day allows
        it keeps these rows from excluding such a bid.
        """
        stored = self.program.views["stored"]
        below_mwh = np.maximum(self.parameter("storage_mwh.min") - self.data.floor_mwh, 0)
        above_mwh = np.maximum(self.data.ceiling_mwh - self.parameter("storage_mwh.max"), 0)
        up, _ = self.stores.sustained_mw(stored + below_mwh, self.data.margin_mw)
        return stack([up, self.stores.sustained_mw(stored - above_mwh, self.data.margin_mw)[1]])

    def firm_rows(self, operator: Mapping[str, Affine]) -> list[Affine]:
        """Nonnegative where the operator counts only reserve that it buys and that the charge sustains."""
        if (firm := operator.get("firm")) is None:
            return []
        far_mw = 2 * np.abs(self.firm_limits().offset) + np.tile(self.data.power_mw, 2)
        return [operator["bid"][self.size :] - firm, self.firm_limits() - firm, firm + far_mw]

    def income(self, prices: Prices) -> Affine:
        """As a cost."""
        return self.program.views["bid"].dot(-self.market.slot_h * prices.stacked())

    def shipped(self, plan: Plan) -> Ints:
        """[open sailing]"""
        return plan.batteries[self.sailings.route, self.sailings.slot]

    @property
    def expected(self) -> Ints | None:
        """[open sailing]: the batteries that each was chosen for, if all were."""
        routes = [self.day.timetable[route].expected for route in self.sailings.route]
        if any(each is None for each in routes):
            return None
        return np.array(
            [each[slot] for each, slot in zip(routes, self.sailings.slot, strict=True)], dtype=np.int64
        )

    def point(self, plan: Plan) -> Floats:
        """A plan as the variables of `program`."""
        point = np.zeros(self.program.size)
        decisions = vars(self.day.decisions(self.market, plan)) | {"batteries": self.shipped(plan)}
        for name in decisions.keys() & self.program.views.keys():
            point[self.program.views[name].column] = np.ravel(decisions[name])
        return point

    def plan(self, bid: Floats, shipped: Floats) -> Plan:
        """From a stacked bid and the whole batteries on each open sailing."""
        idle = np.r_[self.data.renewable_mw, np.zeros(2 * self.size)]  # exactly so where there is no power
        energy, up, down = np.where(np.tile(self.headroom_mw, 3) > 0, bid, idle).reshape(
            3, -1, self.market.slots
        )
        batteries = np.zeros((len(self.day.timetable), self.market.slots), dtype=np.int64)
        batteries[self.sailings.route, self.sailings.slot] = np.rint(shipped)
        plan = Plan(Bid(energy, np.maximum(up, 0), np.maximum(down, 0)), batteries)
        return with_firm_reserve(self.market, self.day, plan)

    def with_free_reserve(self, prices: Prices, plan: Plan) -> Plan:
        """Where reserve neither costs nor earns anything, all that the store can sustain is offered."""
        market, day, bid = self.market, self.day, plan.bid
        if (cost := of_sites(day.sites, "reserve_cost")[:, None]).all():
            return plan
        discharge, room = bid.energy_mw - day.renewable_mw, day.headroom_mw(market)
        most = with_firm_reserve(
            market, day, Plan(Bid(bid.energy_mw, room - discharge, room + discharge), plan.batteries)
        )
        up, down = (
            np.where((cost == 0) & (np.abs(price) < _NO_PRICE), np.maximum(firm, 0), sold)
            for price, firm, sold in zip(
                (prices.reserve_up, prices.reserve_down),
                most.bid.firm_mw,
                (bid.reserve_up_mw, bid.reserve_down_mw),
                strict=True,
            )
        )
        return with_firm_reserve(market, day, Plan(Bid(bid.energy_mw, up, down), plan.batteries))

    def read_plan(self, point: Floats) -> Plan:
        """At a solution with whole shipments, of any program whose first variables are those of `program`."""
        return self.plan(self.program.views["bid"].at(point), self.program.views["batteries"].at(point))


def no_simultaneous_charge(model: AggregatorModel) -> bool:
    """Whether, for given shipments, no prices could make it pay to charge and discharge at once.

    That needs stored energy to be worth less than −wear / loss, and it is worth at least what the cheapest
    change of any slot's discharge would save.
    """
    market, stores, shape = model.market, model.stores, model.day.wind_mw.shape
    rent = np.maximum(
        market.reserve_price.max - 2 * model.parameter("reserve_cost") * model.data.margin_mw, 0
    )
    lowest = market.energy_price.min - rent
    delivering = lowest - 2 * model.parameter("cycling_cost") * model.headroom_mw
    value = np.minimum(
        stores.worth_stored(delivering.reshape(shape)), stores.cost_to_store(lowest.reshape(shape))
    )
    return bool((stores.turning_cost(value.min(axis=1, initial=0.0, keepdims=True)) >= 0).all())
