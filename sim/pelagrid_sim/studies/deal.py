"""Is there a deal, and what is a fair one? Each coalition is a point of a sweep."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from pelagrid_agents.designs import PLANNER, methods_that
from pelagrid_agents.sections import FleetSection
from pelagrid_market.components.contract import Contract
from pelagrid_market.core.units import Range
from pelagrid_market.errors import PelagridError
from pelagrid_market.finance.sharing import (
    Coalition,
    every_coalition,
    marginal_gains,
    sampled_orders,
    shapley,
)
from pelagrid_sim.durable import replace_text
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved, Scenario
from pelagrid_sim.outputs.runs import Run, layout, open_run
from pelagrid_sim.outputs.runs.claim import fresh_folder, names_in, writing
from pelagrid_sim.studies.comparison.accounts import half_width
from pelagrid_sim.studies.replays import StudyObserver
from pelagrid_sim.studies.sweep.grid import SweepGrid
from pelagrid_sim.studies.sweep.job import PointOutcome
from pelagrid_sim.studies.sweep.plan import Study
from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, SweepObserver, run_sweep
from pelagrid_sim.wording import count_of

DEAL, _RUNS = "deal.json", "coalitions"
MOST_LISTED, DEFAULT_ORDERS, _MOST_ORDERS = 6, 20, 400  # owners; of arrival
_OPERATOR, _FLEET = "operator", "fleet"


@dataclass(frozen=True, eq=False)
class Deal:
    folder: Path
    summary: dict[str, Any]  # as `deal.json` has it


@dataclass(frozen=True)
class _Coalitions(Study):
    """Its one axis is no key of a scenario: each value lists those whose assets run."""

    whole: Resolved = field(kw_only=True)

    def resolve(self, values: dict[str, Any]) -> Resolved:
        return _with_only(self.whole, frozenset(values["members"]))


def _with_only(whole: Resolved, members: Coalition) -> Resolved:
    """The others' sites stay, but empty, since a vessel may be at home in one.

    A price of 1 counts the MWh.
    """
    section, fleet = whole.aggregator, whole.fleet
    assert section and fleet
    kept, empty = [site.owner in members for site in section.sites], Range(0.0, 0.0)
    sites = tuple(
        site
        if own
        else replace(
            site,
            storage_mw=0.0,
            storage_mwh=empty,
            initial_mwh=0.0,
            target_mwh=0.0,
            investments=(),
            storage_outage=None,
            renewable_outage=None,
        )
        for site, own in zip(section.sites, kept, strict=True)
    )
    series: dict[str, Any] = {
        name: tuple(each if own else None for each, own in zip(getattr(section, name), kept, strict=True))
        for name in ("wind_mw", "actual_wind_mw", "solar_mw", "actual_solar_mw")
    }
    contracts = tuple(Contract(owner, 1.0) for owner in whole.public.owners)
    if _FLEET not in members:  # vessels that the operator owns stay
        fleet = replace(fleet, routes=()) if fleet.owner == _OPERATOR else FleetSection(routes=())
        fleet = replace(
            fleet, events=tuple(each for each in fleet.events if any(map(each.stops, fleet.units)))
        )
    events = tuple(
        each for each in section.events if any(each in section.of(name).events for name in members)
    )
    section = replace(section, sites=sites, contracts=contracts, events=events, **series)
    return replace(whole, aggregator=section, fleet=fleet)


def find_deal(
    scenario: Scenario,
    folder: Path | None,
    observer: StudyObserver,
    *,
    days: int | None = None,
    start: str | None = None,
    seed: int = 0,
    nodes: int | None = 0,
    orders: int | None = None,
    workers: int | None = None,
) -> Deal:
    whole, options = scenario.resolve(days, start), RunOptions(PLANNER, 1, seed, nodes=nodes)
    if not (whole.operator and whole.aggregator and whole.fleet and whole.aggregator.sites):
        raise PelagridError("a deal needs an owner; add a site under [[aggregator.sites]]")
    orders = DEFAULT_ORDERS if orders is None else orders
    if not (isinstance(orders, Integral) and 4 <= orders <= _MOST_ORDERS):
        raise PelagridError(f"--orders must be a whole number from 4 to {_MOST_ORDERS}; found {orders!r}")
    folder = folder or fresh_folder(f"deal-{whole.public.name}")
    if set(names_in(folder)) - {DEAL, _RUNS, layout.REPORT}:
        raise PelagridError(f"{folder} holds other files and is not a deal; --out needs a new folder")
    owners, fleet = list(whole.public.owners), whole.fleet
    players = owners + [_FLEET] * bool(fleet.routes or (fleet.vessels and fleet.owner != _OPERATOR))
    everyone, sampled = (
        frozenset(players),
        sampled_orders(players, orders, seed) * (len(owners) > MOST_LISTED),
    )
    prefixes = [frozenset(order[:size]) for order in sampled for size in range(len(players) + 1)]
    coalitions = (
        list(dict.fromkeys([*prefixes, *(everyone - {each} for each in players)]))
        if sampled
        else every_coalition(players)
    )
    shippers = {each.owner for each in (*fleet.routes, *fleet.ports)}
    working = {each: each if each & shippers else each - {_FLEET} for each in coalitions}
    runs = _runs(
        scenario, whole, options, list(dict.fromkeys(working.values())), folder / _RUNS, workers, observer
    )

    market, totals = whole.public.market, runs[working[everyone]].summary["totals"]
    yearly = 8760 / (whole.days * market.slots * market.slot_h)
    assets = {name: own["capital_cost"] for name, own in totals["owners"].items()}
    assets |= {_OPERATOR: totals["operator_capital_cost"], _FLEET: totals["fleet_capital_cost"]}
    cost = {
        each: yearly
        * (runs[working[each]].summary["totals"]["system_cost"] + sum(assets[n] for n in {_OPERATOR, *each}))
        for each in sorted(coalitions, key=len)
    }

    def gain(coalition: Coalition) -> float:
        return float(cost[frozenset()] - cost[coalition])

    parties, intervals = [_OPERATOR, *players], None
    if sampled:
        pairs = np.reshape(
            [marginal_gains(players, each, gain) for each in sampled], (-1, 2, len(parties))
        ).mean(axis=1)
        values, halves = pairs.mean(axis=0), [half_width(each) for each in pairs.T.tolist()]
        intervals = {
            name: [mean - half, mean + half] for name, mean, half in zip(parties, values, halves, strict=True)
        }
    else:
        values = shapley(players, gain)
    floors, ceilings, used = {}, {}, {}
    for owner, mwh, spent in _sales(runs[working[everyone]], owners):
        used[owner], needed = yearly * mwh, yearly * (spent + assets[owner])
        floors[owner] = needed / used[owner] if mwh > 1e-6 else None
        ceilings[owner] = (
            (needed + gain(everyone) - gain(everyone - {owner})) / used[owner] if mwh > 1e-6 else None
        )
    summary = {
        "format": layout.FORMAT,
        "scenario": whole.public.name,
        "currency": whole.public.currency,
        "days": whole.days,
        "start": whole.public.start.isoformat() if whole.public.start else None,
        "gain": gain(everyone),
        "coalitions": [
            {
                "members": [_OPERATOR, *(name for name in players if name in each)],
                "cost": amount,
                "gain": gain(each),
            }
            for each, amount in cost.items()
        ],
        "shapley": dict(zip(parties, values.tolist(), strict=True)),
        "shapley_interval": intervals,
        "nash": dict.fromkeys(parties, max(gain(everyone), 0.0) / len(parties)),
        "price_floor": floors,
        "price_ceiling": ceilings,
        "used_mwh": used,
        "warnings": list(_warnings(whole.days, yearly, list(runs.values()))),
    }
    with writing(folder):
        replace_text(folder / DEAL, json.dumps(summary, indent=2) + "\n")
    return Deal(folder, summary)


def _runs(
    scenario: Scenario,
    whole: Resolved,
    options: RunOptions,
    coalitions: list[Coalition],
    folder: Path,
    workers: int | None,
    observer: StudyObserver,
) -> dict[Coalition, Run]:
    members = tuple(sorted(each) for each in coalitions)
    grid = SweepGrid({"members": members}, tuple(methods_that("contracts")), (options.seed,))

    class Points(SweepObserver):
        def sweep_opened(self, folder: Path, points: int, finished: int, to_run: int) -> None:
            self.done = finished
            observer.progressed("Coalitions", finished, points)

        def point_ended(self, point: int, outcome: PointOutcome) -> None:
            self.done += 1
            observer.progressed("Coalitions", self.done, grid.size)

    study = _Coalitions(scenario, grid, options, whole=whole)
    table = run_sweep(study, folder, ClusterOptions(workers=workers), keep_runs=True, observer=Points()).table
    for names, row in zip(members, table.to_dict("records"), strict=True):
        if row["status"] != "ok":
            raise PelagridError(
                f"the run of the operator with {', '.join(names) or 'nobody'} failed: {row['reason']}"
            )
    return {each: open_run(folder / run) for each, run in zip(coalitions, table["run"], strict=True)}


def _sales(run: Run, owners: list[str]) -> Iterator[tuple[str, float, float]]:
    """Each owner's net sales that were used, and its running costs."""
    ledger = run.table("payments").query("stage == 'day_ahead'")
    for owner in owners:
        mwh = float(ledger["amount"][ledger["payee"] == owner].sum())
        yield owner, mwh, mwh - run.summary["totals"]["owners"][owner]["profit"]


def _warnings(days: int, yearly: float, runs: list[Run]) -> Iterator[str]:
    if yearly > 1.01:
        yield (
            f"the year's figures are scaled from {count_of(days, 'day')}, whose weather and first charge "
            "weigh heavily; a decision needs --days 365"
        )
    if fallen := sum(bool(each.summary["totals"]["fallback_days"]) for each in runs):
        yield f"the costs of {count_of(fallen, 'coalition')} include days that fell back to the safe dispatch"
    alone = runs[0].summary["totals"]
    if (shed := alone["shedding_cost"]) > 0.01 * abs(alone["system_cost"]):
        share = shed / alone["system_cost"]
        yield f"the operator alone sheds load, and {share:.0%} of its cost is the shed_cost"
