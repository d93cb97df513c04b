"""What the operator called in real time, and at what price."""

from itertools import combinations

import networkx as nx
import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.operator_rules import coefficients, diesel_range_mw
from pelagrid_sim.verify.records import RecordedDay


def held_mw(day: RecordedDay, side: str) -> Floats:
    return np.maximum(day[f"trades.reserve_{side}_mw"] + day["sites.wind_margin_mw"], 0)


def check_settlement(day: RecordedDay, audit: Audit, wanted_mw: Floats, delivered_mw: Floats) -> None:
    sites, names = day.setting.on_islands("site"), day.setting.names["site"]
    up_mw, down_mw = (np.maximum(sites.total(day[f"trades.reserve_{side}_mw"]), 0) for side in ("up", "down"))
    called_mw = np.median([delivered_mw, np.clip(wanted_mw, -down_mw, up_mw), wanted_mw], axis=0)
    undelivered_mw = np.maximum(called_mw - delivered_mw, 0)
    trace_mw = 1e-9 if day.first_rules else 1e-6 * storage.size_mw(day.setting.market, day.portfolio)
    reserve_mw = held_mw(day, "up") + held_mw(day, "down")
    weights = np.where(sites.total(reserve_mw)[sites.group] > trace_mw, reserve_mw, 1)
    shares = weights / sites.total(weights)[sites.group]
    for name, island_mw in ("called_mw", called_mw), ("undelivered_mw", undelivered_mw):
        audit.equal(
            f"realised_sites.{name}", names, day[f"realised_sites.{name}"], shares * island_mw[sites.group]
        )
    if not day.first_rules:
        free = _undetermined(day) & day.has_aggregator
        price = np.where(free, day["islands.marginal_cost"][sites.group], day["trades.energy_price"])
        helped = (
            np.minimum(sites.total(day["realised_sites.emergency_mw"]), called_mw - undelivered_mw) > trace_mw
        )
        price = np.maximum(price, np.where(helped, _dearest_supply(day), -np.inf)[sites.group])
        audit.equal("realised_sites.balancing_price", names, day["realised_sites.balancing_price"], price)


def _dearest_supply(day: RecordedDay) -> Floats:
    """[island, 1]"""
    grid, islands = day.setting.grid, day.setting.on_islands("diesel")
    fuel, carbon = (
        coefficients([getattr(each, name) for each in grid.diesels]) for name in ("cost", "emission")
    )
    quadratic, linear, _ = fuel + grid.carbon_price * carbon
    dearest = np.full((islands.groups, 1), -np.inf)
    np.maximum.at(dearest, islands.group, linear + 2 * quadratic * diesel_range_mw(day.setting)[1])
    return np.where(np.isfinite(dearest), dearest, grid.shed_cost.linear)


def _undetermined(day: RecordedDay) -> Bools:
    """[site, slot]: in a stretch between contacts with a storage limit, or a group, that nets no sale."""
    market, portfolio, sold_mw = day.setting.market, day.portfolio, day["trades.energy_mw"]
    nothing = 1e-5 * storage.size_mw(market, portfolio)
    free = (storage.free_power_mw(market, portfolio) <= nothing) & (np.abs(sold_mw) <= nothing)
    for index, site in enumerate(portfolio.sites):
        charge_mwh = day["trades.storage_mwh"][index, :-1]
        at_limit = (charge_mwh <= site.storage_mwh.min + nothing) | (
            charge_mwh >= site.storage_mwh.max - nothing
        )
        for first, end in combinations([0, *(np.flatnonzero(at_limit) + 1), market.slots], 2):
            free[index, first:end] |= abs(sold_mw[index, first:end].sum()) <= nothing
    used = zip(portfolio.timetable, day["shipments.batteries"], strict=True)
    links = nx.Graph([(route.origin, route.destination) for route, sent in used if sent.any()])
    links.add_nodes_from(range(len(sold_mw)))
    for group in map(list, nx.connected_components(links)):
        free[group] |= abs(sold_mw[group].sum()) <= nothing
    return np.asarray(free)
