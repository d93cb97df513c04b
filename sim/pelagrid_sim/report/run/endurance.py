"""How long each island could serve its load from each slot on, without ships or without its largest set.

It starts from the realised charge, and meets the realised load and renewables with every other set at full
output, its stores as one, and what cables bring of its neighbours' spare diesel and renewable power.
"""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.grid import Grid
from pelagrid_market.components.load import LOSS_OF_LOAD
from pelagrid_market.components.storage import Site, Stores, mean_site, of_sites
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.report.run.day_tables import DayTables, read_days
from pelagrid_sim.report.run.units import saved_assets

LONGEST_H = 168  # that is looked at; the run's days repeat where they end sooner
_TABLES = "realised_islands", "sites", "realised_sites", "timetable", "realised_routes"


@dataclass(frozen=True, eq=False)
class Endurance:
    """Hours, each [island, slot of the run]."""

    without_ships_h: Floats
    without_set_h: Floats

    def on_day(self, day: int, slots: int) -> dict[str, Floats]:
        return {name: each[:, day * slots : (day + 1) * slots] for name, each in vars(self).items()}


def endurance_of(run: Run) -> Endurance | None:
    """None where a party's assets are private. After a change mid-run, each day has its own assets."""
    firsts = [0, *(day for day in run.changes if day < run.days_done)]
    assets = [saved_assets(run.changes.get(day, run.folder / layout.SCENARIO)) for day in firsts]
    days = [_realised(tables) for tables in read_days(run, _TABLES)]
    series, parts, slots = [np.hstack(each) for each in zip(*days, strict=True)], [], run.manifest.slots
    for first, end, resolved in zip(firsts, [*firsts[1:], run.days_done], assets, strict=True):
        if not (resolved and resolved.operator and resolved.aggregator):
            return None
        sites = resolved.aggregator.sites if run.manifest.options.aggregator else ()
        starts = np.arange(first * slots, end * slots)
        parts.append(_endurance(resolved.public.market, resolved.operator.grid, sites, starts, *series))
    return Endurance(*np.concatenate(parts, axis=-1))


def _realised(tables: DayTables) -> tuple[Floats, Floats, Floats]:
    """[island, slot]: the load less the renewables, the charge as a slot begins, and the batteries landed."""
    names, homes = tuple(tables["realised_islands"].names("island")), tables["sites"].names("island")
    sites, realised = Grouping.by_name(homes, names), tables["realised_sites"]
    output_mw = sites.total(realised.grid("wind_mw") + realised.added_grid("solar_mw"))
    charge_mwh = np.hstack([tables["sites"].grid("start_mwh")[:, :1], realised.grid("storage_mwh")[:, :-1]])
    ports = Grouping.by_name(tables["timetable"].names("destination"), tuple(tables["sites"].names("site")))
    landed = sites.total(ports.total(tables["realised_routes"].grid("unloaded")))
    return tables["realised_islands"].grid("load_mw") - output_mw, sites.total(charge_mwh), landed


def _endurance(
    market: Market,
    grid: Grid,
    sites: tuple[Site, ...],
    starts: Ints,
    net_mw: Floats,
    charge_mwh: Floats,
    landed: Floats,
) -> Floats:
    """[(without ships, without the largest set), island, start]"""
    plants, hours = grid.plants, np.full((2, len(net_mw), len(starts)), float(LONGEST_H))
    homes = Grouping(grid.by_island(grid.diesels).group[plants.sets.group], len(net_mw))
    need_mw, trace_mw = net_mw - homes.total(plants.rating_mw)[:, None], LOSS_OF_LOAD * np.abs(net_mw).max()
    cable_mw = grid.links.capacity_mw * np.ones(net_mw.shape[1])
    for row, island in enumerate(grid.islands):
        own = [site for site in sites if site.connection.island == island.name]
        lost_mw = (
            plants.rating_mw[homes.group == row].max(initial=0) * (np.arange(len(net_mw)) == row)[:, None]
        )
        for case, (more_mw, batteries) in enumerate([(0, 0 * landed[row]), (lost_mw, landed[row])]):
            lacking_mw = grid.links.shared(need_mw + more_mw, cable_mw)[row] - trace_mw
            if lacking_mw.max() > 0:
                gained_mwh = market.battery_mwh * batteries
                hours[case, row] = _lasts_h(
                    market, own, starts, lacking_mw, charge_mwh[row, starts], gained_mwh
                )
    return hours


def _lasts_h(
    market: Market,
    sites: list[Site],
    starts: Ints,
    lacking_mw: Floats,
    charge_mwh: Floats,
    gained_mwh: Floats,
) -> Floats:
    """[start]: until the first slot in which the stores cannot give `lacking_mw` [slot]."""
    power_mw, floor, ceiling = (
        of_sites(sites, name).sum() for name in ("storage_mw", "storage_mwh.min", "storage_mwh.max")
    )
    stores = Stores([mean_site(sites, of_sites(sites, "storage_mw") + 1e-12)] if sites else [], market)
    drawn_mwh = stores.drawn_mwh(np.maximum(lacking_mw, -power_mw)[None]).sum(axis=0) * bool(sites)
    kept = float(stores.carried(np.ones((len(sites[:1]), 1))).sum())
    hours, lasting = np.full(len(starts), float(LONGEST_H)), np.arange(len(starts))
    for step in range(market.whole_slots(LONGEST_H)):
        slots = (starts[lasting] + step) % len(lacking_mw)
        charge_mwh = np.minimum(kept * charge_mwh + gained_mwh[slots] - drawn_mwh[slots], ceiling)
        fails = (lacking_mw[slots] > power_mw) | (lacking_mw[slots] > 0) & (charge_mwh < floor)
        hours[lasting[fails]] = step * market.slot_h
        lasting, charge_mwh = lasting[~fails], charge_mwh[~fails]
    return hours
