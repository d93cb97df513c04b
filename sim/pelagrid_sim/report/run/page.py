"""Puts the page of a run together."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from itertools import chain
from typing import Any

from pelagrid_sim.outputs.audit import read_audit
from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.report.rendering import Page, ReportError
from pelagrid_sim.report.run import headline
from pelagrid_sim.report.run.accounts import accounts, fleet_account, verdicts
from pelagrid_sim.report.run.adequacy import endurance_rows, index_rows, outage_rows
from pelagrid_sim.report.run.day_tables import DRAWN, read_days, timetabled_routes, transfer_tables
from pelagrid_sim.report.run.detail import DaySelection, pack_day, rounded
from pelagrid_sim.report.run.endurance import endurance_of
from pelagrid_sim.report.run.headline import DayEntry
from pelagrid_sim.report.run.outcomes import Outcomes
from pelagrid_sim.report.run.units import RunSums, routes_of, units_of
from pelagrid_sim.report.run.voyages import Logbook, ports_of
from pelagrid_sim.report.wording import Flag, drawable, money
from pelagrid_sim.wording import command_line, count_of

# For the trend and the days. Plotly takes 5 MB, and the rest 0.8 MB at most, of a page of 15 MB.
ROOM_BYTES = 9_200_000

_SCRIPTS = (
    "unit_charts",
    "shipping_charts",
    "fleet_charts",
    "day_charts",
    "trend_charts",
    "leakage",
    "run_charts",
)
_TRENDS = {  # and their decimals
    "operator_cost": 2,
    "realised.operator_cost": 2,
    "aggregator_profit": 2,
    "fleet_income": 2,
    "emission_t": 3,
    "realised.emission_t": 3,
    "carbon_cap_t": 3,
    "shed_mwh": 6,
    "reliability": 5,
    "gap": 5,
    "monte_carlo.operator_cost_p95.value": 2,
}


def run_page(run: Run, asked: Collection[int] = ()) -> Page:
    _require_days(run, asked)
    days, manifest = [dict(day) for day in run.summary["days"]], run.manifest
    trend, leakage = _trend(days), _leakage(run)
    drawn = [*DRAWN, *transfer_tables(run)]
    each_day = read_days(run, drawn if timetabled_routes(run) is None else [*drawn, "voyages"])
    first = next(each_day)
    units = units_of(first, run)
    tally = RunSums(units, len(days), manifest.slot_h)
    outcomes, totals = Outcomes(run), run.summary["totals"]
    fleet, logbook = bool(units.routes) or units.has_vessels, Logbook(units.sites, manifest.slots)
    endurance = endurance_of(run)
    selection = DaySelection(days, asked, ROOM_BYTES - len(json.dumps([trend, leakage])))
    for day, tables in enumerate(chain([first], each_day)):
        tally.add(day, tables)
        outcomes.add(day, tables)
        days[day].setdefault("forced_shed_mwh", outcomes.forced_shed_mwh[day])
        if units.has_vessels:
            logbook.add(tables["voyages"])
        if selection.wants(day):
            words = _day_words(run, days[day], outcomes.trading, fleet)
            if units.has_vessels:
                words["routes"] = list(map(vars, routes_of(tables, units.sites)))
                words["voyages"] = logbook.today()
            lasting = endurance.on_day(day, manifest.slots) if endurance else {}
            selection.put(day, pack_day(tables, units, words, lasting))
    ports = ports_of(run, units.sites) if fleet and manifest.options.aggregator else []
    data = {
        **asdict(units),
        "slots": manifest.slots,
        "slot_h": manifest.slot_h,
        "start": manifest.start,
        "day_count": len(days),
        "opening_day": next(iter(asked), 0),
        "trend": trend | {"forced_shed_mwh": drawable(outcomes.forced_shed_mwh)},
        "kilo": bool(first["islands"].grid("load_mw").max() < 1),  # then it draws kW and kWh
        "period_days": tally.period_days,
        "batteries": rounded(tally.batteries),
        "diesel_mwh": rounded(tally.diesel_mwh),
        "ports": list(map(vars, ports)),
        "flows": [[*ends, batteries] for ends, batteries in tally.flows.items()] if ports else [],
        "leakage": leakage,
        "days": selection.days(),
    }
    words = {
        "title": manifest.scenario,
        "manifest": manifest,
        "days": days,
        "units": units,
        "outcomes": outcomes,
        "totals": totals,
        "planned": tally.by_island,
        "tiles": list(headline.tiles(days, manifest, outcomes.trading, fleet)),
        "system_tiles": list(headline.system_tiles(outcomes.pairs(), manifest.currency)),
        "flags": [*_unfinished(run), *(headline.flags(days) if days[1:] else headline.day_flags(days[0]))],
        "accounts": accounts(days, outcomes.trading, fleet),
        "fleet_account": fleet_account(totals) if units.has_vessels and outcomes.trading else None,
        "verdicts": list(verdicts(totals, outcomes.trading, partial(money, currency=manifest.currency))),
        "shown": outcomes.trading and headline.shown_and_paid(days),
        "ships": fleet and outcomes.trading,
        "adequacy": index_rows(totals.get("adequacy"), data["kilo"]),
        "endurance": endurance_rows(
            endurance, [each.name for each in units.islands], fleet and outcomes.trading
        ),
        "outages": outage_rows(run),
        "notable": headline.notable_days(days),
    }
    return Page("run", _SCRIPTS, manifest.currency, data, words)


def _require_days(run: Run, asked: Collection[int]) -> None:
    if not run.days_done:
        resume = command_line("pelagrid", "resume", run.folder)
        raise ReportError(f"the run in {run.folder} has not finished a day yet; continue it with `{resume}`")
    for day in asked:
        if not 0 <= day < run.days_done:
            raise ReportError(f"the run has no day {day}; its finished days are 0 to {run.days_done - 1}")


def _unfinished(run: Run) -> Iterator[Flag]:
    if not run.complete:
        yield Flag(
            f"Unfinished: {run.days_done:,} of {count_of(run.manifest.days, 'day')}",
            "The figures cover the finished days only. If the run has stopped, pelagrid resume continues it.",
        )


def _trend(days: Sequence[DayEntry]) -> dict[str, list[Any]]:
    return {
        **{
            key: [None if value is None else round(value, decimals) for value in headline.by_day(days, key)]
            for key, decimals in _TRENDS.items()
        },
        **{key: [day["day"] for day in days if day[key]] for key in ("fallback", "cut_short")},
    }


def _leakage(run: Run) -> dict[str, Any] | None:
    if not (run.folder / layout.LEAKAGE).exists() or (audit := read_audit(run.folder)) is None:
        return None
    from pelagrid_sim.report.leakage import leakage_lines  # with pandas, which no other run needs

    return leakage_lines(audit, "quantity")


def _day_words(run: Run, day: DayEntry, trading: bool, fleet: bool) -> dict[str, Any]:
    """What the page says and marks of a day, besides its tables."""
    marked = "operator_cost", "aggregator_profit", "emission_t", "shed_mwh"
    return {
        "tiles": [vars(tile) for tile in headline.tiles([day], run.manifest, trading, fleet)],
        "flags": [vars(flag) for flag in headline.day_flags(day)],
        "planned": {key: round(day[key], 4) for key in marked},
        "realised": {key: round(day["realised"][key], 4) for key in marked},
        "cap_t": day["carbon_cap_t"],
        "work": "queries" if day["queries"] else "nodes",
    }
