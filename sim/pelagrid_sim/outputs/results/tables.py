"""A day's rows of every table in the run folder."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelagrid_market.components.sailing import charge_tolerance_mwh
from pelagrid_market.components.storage import TWIN_COLUMNS
from pelagrid_market.core.arrays import Grouping
from pelagrid_market.core.rules import Market
from pelagrid_sim.engine.record import DayRecord
from pelagrid_sim.outputs.results.monte_carlo import (
    closed_forms,
    covers_of,
    diesels_by_island,
    or_zero,
    paths_of,
)
from pelagrid_transport.message import Record
from pelagrid_transport.messages.reports import BegunOutage, OffersReport, Payment, SailedLeg, SetsReport
from pelagrid_transport.messages.stages import SolverProgress

Columns = dict[str, list[Any]]  # every column but `day`
_PERCENTILES = np.arange(101)


def day_tables(record: DayRecord, market: Market) -> dict[str, Columns]:
    paths = vars(paths_of(record))
    spread = {name: np.percentile(values[1:], _PERCENTILES).tolist() for name, values in paths.items()}
    outages = record.operator.outages + record.aggregator.outages + record.fleet.outages
    return {
        **_site_tables(record, market),
        **_route_tables(record, market.slots),
        **_island_tables(record),
        **_equipment_tables(record),
        **_transfer_tables(record),
        "outages": _columns(BegunOutage, sorted(outages, key=lambda each: each.slot)),
        "spread": {"percentile": _PERCENTILES.tolist(), **spread},
        "progress": _columns(SolverProgress, record.pricing.history),
        "payments": _columns(Payment, record.ledger),
        "messages": record.messages,
        "twin": _twin_table(record),
        "offers": _offers_table(record),
        "voyages": _columns(SailedLeg, record.fleet.voyages),
    }


def _columns(kind: type[Record], rows: Sequence[Record]) -> Columns:
    return {name: [getattr(row, name) for row in rows] for name in kind.model_fields}


def _by_slot(labels: Mapping[str, Sequence[Any]], **arrays: NDArray[Any] | None) -> Columns:
    """One row for each slot and unit, from labels [unit] and arrays [unit, slot]."""
    units, slots = next(each for each in arrays.values() if each is not None).shape
    return {
        "slot": np.repeat(np.arange(slots), units).tolist(),
        **{name: list(values) * slots for name, values in labels.items()},
        **{
            name: [None] * (units * slots) if values is None else (values.T + 0).ravel().tolist()  # no −0.0
            for name, values in arrays.items()
        },
    }


def _site_tables(record: DayRecord, market: Market) -> dict[str, Columns]:
    plan, prices, outcome = record.plan, record.dispatch.prices, record.aggregator
    labels = {"site": [site.site for site in plan.sites], "island": [site.island for site in plan.sites]}
    nearly_mwh, target_mwh = charge_tolerance_mwh(market), plan.target_mwh
    full = np.floor((plan.stored_mwh + nearly_mwh) / market.battery_mwh).astype(np.int64)
    in_use = (plan.stored_mwh - full * market.battery_mwh > nearly_mwh).astype(np.int64)
    return {
        "trades": _by_slot(
            labels,
            **{f"{product}_price": price for product, price in prices},
            **dict(plan.bid),
            storage_mwh=plan.stored_mwh,
        ),
        "sites": _by_slot(
            labels,
            wind_mw=plan.wind_mw,
            wind_margin_mw=plan.wind_margin_mw,
            discharge_mw=plan.bid.energy_mw - plan.wind_mw - or_zero(plan.solar_mw),
            solar_mw=plan.solar_mw,
            firm_up_mw=plan.bid.firm_up_mw,
            firm_down_mw=plan.bid.firm_down_mw,
            start_mwh=np.hstack([plan.start_mwh[:, None], plan.stored_mwh[:, :-1]]),
            inbound_mwh=plan.inbound_mwh,
            full_batteries=full,
            in_use_batteries=in_use,
            empty_batteries=np.maximum(plan.packs[:, None] - full - in_use, 0),
            passed_margin_mw=plan.passed_margin_mw,
            target_mwh=None if target_mwh is None else np.outer(target_mwh, np.ones(market.slots)),
        ),
        "realised_sites": _by_slot(
            labels,
            wind_mw=outcome.wind_mw,
            solar_mw=outcome.solar_mw,
            discharge_mw=outcome.discharge_mw,
            storage_mwh=outcome.stored_mwh,
            called_mw=record.settlement.called_mw,
            undelivered_mw=record.settlement.undelivered_mw,
            emergency_mw=outcome.emergency_mw,
            balancing_price=record.settlement.price,
        ),
    }


def _twin_table(record: DayRecord) -> Columns:
    """What a sealed aggregator bid as. A figure of the whole day is repeated in each slot."""
    names = TWIN_COLUMNS.added.split()
    if not (twins := [plan.twin for plan in record.plans.values() if plan.twin]):
        return {name: [] for name in names}
    told = [(dict(each) | (each.parameters or {}), 0 * each.wind_mw.T) for each in twins]
    arrays = {
        name: np.vstack([(np.transpose(own.get(name, 0.0)) + zeros).T for own, zeros in told])
        for name in names[2:]
    }
    return _by_slot({"site": [site.site for site in record.plan.sites]}, **arrays)


def _offers_table(record: DayRecord) -> Columns:
    if (offers := record.dispatch.offers) is None:
        return {name: [] for name in ("slot", "site", *OffersReport.model_fields, "taken_share")}
    return _by_slot(
        {"site": [site.site for site in record.plan.sites]}, **dict(offers), taken_share=record.plan.taken
    )


def _route_tables(record: DayRecord, slots: int) -> dict[str, Columns]:
    offers, fleet = record.timetable.routes, record.fleet
    labels = {
        **{
            name: [getattr(o, name) for o in offers]
            for name in ("route", "crossing_slots", "delay_slots", "fee")
        },
        "origin": [origin for origin, _ in record.plan.route_sites],
        "destination": [destination for _, destination in record.plan.route_sites],
    }
    places = np.array([offer.places for offer in offers]).reshape(-1, slots)
    return {
        "shipments": _by_slot(labels, batteries=record.plan.batteries),
        "timetable": _by_slot(
            labels, vessels=record.timetable.vessels, places=places, vessels_booked=fleet.vessels
        ),
        "realised_routes": _by_slot(labels, **{name: v for name, v in fleet if isinstance(v, np.ndarray)}),
    }


def _island_tables(record: DayRecord) -> dict[str, Columns]:
    dispatch, outcome, labels = record.dispatch, record.operator, {"island": record.dispatch.islands}
    buses = Grouping.by_name([island for island, _ in dispatch.buses], dispatch.islands)
    diesels, cover, expected = diesels_by_island(record), covers_of(record).net, closed_forms(record)
    return {
        "islands": _by_slot(
            labels,
            load_mw=dispatch.load_mw,
            diesel_mw=diesels.total(dispatch.diesel_mw),
            shed_mw=buses.total(dispatch.shed_mw),
            dump_mw=buses.total(dispatch.dump_mw),
            reserve_up_mw=cover.up_mw,
            reserve_down_mw=cover.down_mw,
            reliability=1 - record.aggregator.uncovered / (len(outcome.cost) - 1),
            reliability_closed_form=1 - expected["net_up"] - expected["net_down"],
            marginal_cost=dispatch.marginal_cost,
            largest_set_waived_mw=dispatch.waived_mw,
            dump_reserve_up_mw=dispatch.dump_reserve_up_mw,
            dump_reserve_down_mw=dispatch.dump_reserve_down_mw,
            loss_of_load_probability=None
            if outcome.shedding is None
            else outcome.shedding / (len(outcome.cost) - 1),
        ),
        "realised_islands": _by_slot(
            labels,
            load_mw=outcome.load_mw,
            diesel_mw=diesels.total(outcome.diesel_mw),
            shed_mw=outcome.shed_mw,
            dump_mw=outcome.dump_mw,
        ),
    }


def _equipment_tables(record: DayRecord) -> dict[str, Columns]:
    dispatch = record.dispatch
    diesels = _labels(dispatch.diesels, "diesel", "island")
    return {
        "dispatch": _by_slot(
            diesels,
            diesel_mw=dispatch.diesel_mw,
            diesel_mvar=dispatch.diesel_mvar,
            reserve_up_mw=dispatch.reserve_up_mw,
            reserve_down_mw=dispatch.reserve_down_mw,
            emission_t=dispatch.emission_t,
        )
        | _running(dispatch.sets, *dispatch.diesel_mw.shape),
        "realised_diesels": _by_slot(diesels, diesel_mw=record.operator.diesel_mw)
        | _running(record.operator.sets, *dispatch.diesel_mw.shape),
        "voltages": _by_slot(
            _labels(dispatch.buses, "island", "bus"),
            voltage_pu=dispatch.voltage_pu,
            shed_mw=dispatch.shed_mw,
            dump_mw=dispatch.dump_mw,
        ),
        "flows": _by_slot(_labels(dispatch.lines, "island", "from_bus", "to_bus"), flow_mw=dispatch.flow_mw),
    }


def _transfer_tables(record: DayRecord) -> dict[str, Columns]:
    tables, none, lent = {}, np.zeros((0, 1)), record.dispatch.lent
    for when, told in ("", record.dispatch.transfers), ("realised_", record.operator.transfers):
        cables = {"cable": told.cables if told else ()}
        loads = _labels(told.flexible_loads if told else (), "flexible_load", "island")
        sent_mw, loss_mw, drawn_mw = (told.sent_mw, told.loss_mw, told.drawn_mw) if told else [none] * 3
        tables[f"{when}cables"] = _by_slot(cables, sent_mw=sent_mw, loss_mw=loss_mw)
        tables[f"{when}flexible_loads"] = _by_slot(loads, drawn_mw=drawn_mw)
    up_mw, down_mw = (lent.up_mw, lent.down_mw) if lent else (none, none)
    return tables | {"cable_reserve": _by_slot(cables, up_mw=up_mw, down_mw=down_mw)}


def _running(sets: SetsReport | None, diesels: int, slots: int) -> Columns:
    """Sets are numbered from 1 within their diesel. One without sets has neither column."""
    own = [np.flatnonzero(sets.diesel == diesel if sets else False) for diesel in range(diesels)]
    cells = [
        (
            " ".join(map(str, 1 + np.flatnonzero(on := sets.running[rows, slot]))),
            float(sets.rating_mw[rows] @ on),
        )
        if sets and len(rows)
        else ("", None)
        for slot in range(slots)
        for rows in own
    ]
    return {"running_sets": [each[0] for each in cells], "running_mw": [each[1] for each in cells]}


def _labels(units: Sequence[tuple[str, ...]], *names: str) -> Columns:
    return {name: [unit[index] for unit in units] for index, name in enumerate(names)}
