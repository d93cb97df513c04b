"""What passes over midnight, and every battery at sea until it lands."""

from dataclasses import replace
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.audit import Audit, numbers_at, value_at
from pelagrid_sim.verify.inputs import closed
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import attribute
from pelagrid_sim.verify.transfers import spare_mwh

_STATE = "states.jsonl"
_CARRIED = "aggregator.stored_mwh", "operator.diesel_mw", "operator.sets_h", "operator.prices", "fleet.routes"
_LISTED = "operator.made_ahead_mwh", "operator.repairs", "aggregator.repairs", "fleet.repairs"


def check_carry_over(day: RecordedDay, audit: Audit) -> None:
    _check_opening(day, audit)
    _check_sets(day, audit)
    day.downtime.check_closing(day.closing, audit)
    if day.setting.grid.flexible_loads:
        due = np.maximum(spare_mwh(day, realised=True)[:, 0], 0)
        carried = numbers_at(day.closing, "operator.made_ahead_mwh", due.shape)
        audit.near(f"operator.made_ahead_mwh in the next line of {_STATE}", "flexible_load", carried, due)
    names, closing = day.setting.names, day.closing
    for kind, path, name in (
        ("site", "aggregator.stored_mwh", "realised_sites.storage_mwh"),
        ("diesel", "operator.diesel_mw", "realised_diesels.diesel_mw"),
    ):
        carried = numbers_at(closing, path, (len(names[kind]),))
        audit.equal(f"{path} in the next line of {_STATE}", kind, carried, day[name][:, -1])
    if len(owners := day.setting.owners) > 1:
        states = value_at(closing, "owners")
        for owner, own in zip(
            owners, day.setting.by_owner.group == np.arange(len(owners))[:, None], strict=True
        ):
            carried = numbers_at(
                states.get(owner) if isinstance(states, dict) else None, "stored_mwh", (own.sum(),)
            )
            due = day["realised_sites.storage_mwh"][own, -1]
            audit.equal(
                f"the charge in the next line of {_STATE}", [f"owner {owner!r}"] * len(due), carried, due
            )
    if day.traded:
        for product, prices in vars(day.prices).items():
            carried = horizon_prices(day, product)[:, : prices.shape[1]]
            audit.equal(f"the {product} price in the next line of {_STATE}", "site", carried, prices)
    else:
        audit.require(
            value_at(closing, "operator.prices") == value_at(day.opening, "operator.prices"),
            f"the prices in {_STATE} changed on a day without a market",
        )
    for index, route in enumerate(_routes(day, closing)):
        state, source = replace(audit, summary=route), f"{_STATE} for {names['route'][index]}"
        state.figure("places", day["timetable.places"][index].sum(), source)
        state.figure("booked", day["shipments.batteries"][index].sum(), source)
        state.figure("fee", day["timetable.fee"][index, 0], source)


def horizon_prices(day: RecordedDay, product: str) -> Floats:
    shape = len(day.storage.day.sites), day.setting.market.slots + day.lookahead_slots
    return numbers_at(day.closing, f"operator.prices.{product}", shape)


def _check_sets(day: RecordedDay, audit: Audit) -> None:
    sets, rows = day.sets, np.flatnonzero(day.sets.switches)
    if not len(rows):
        return
    before_h = day.sets_before_h
    audit.require(
        day.number == 0 or (before_h is not None and (np.abs(before_h) > 0).all()),
        f"{_STATE} does not say how long each set had been on or off",
    )
    audit.of_size(1).equal(
        f"operator.sets_h in the next line of {_STATE}",
        [sets.names[row] for row in rows],
        numbers_at(day.closing, "operator.sets_h", rows.shape),
        sets.ages_h(day.running(realised=True), before_h)[rows, -1],
    )


def _check_opening(day: RecordedDay, audit: Audit) -> None:
    market, today = day.setting.market, day.storage.day
    start_mwh = numbers_at(day.opening, "aggregator.stored_mwh", today.start_mwh.shape)
    if day.number == 0:
        empty = all(value_at(day.opening, path) is None for path in _CARRIED) and not _cargo(day.opening)
        empty &= not any(value_at(day.opening, path) for path in _LISTED)
        audit.require(empty, f"day 0 of {_STATE} must carry nothing")
        start_mwh = np.array([site.initial_mwh for site in day.setting.aggregator.sites])
    elif not np.isfinite(numbers_at(day.opening, "operator.diesel_mw", (len(audit.names["diesel"]),))).all():
        audit.fail(f"{_STATE} does not give each diesel's output the day before")
    audit.equal("the charge at the start", "site", today.start_mwh, start_mwh)
    inbound_mwh = np.zeros(today.wind_mw.shape)
    for route, due in zip(today.timetable, _at_sea(day, day.opening), strict=True):
        inbound_mwh[route.destination] += market.battery_mwh * _padded(due, market.slots)[: market.slots]
    audit.column("sites.inbound_mwh", inbound_mwh if day.traded else 0)


def check_cargo(day: RecordedDay, audit: Audit) -> None:
    """A battery that is loaded arrives once, when it is due, and is aboard until it is unloaded."""
    audit = audit.of_size(1)
    _check_hazards(day, audit)
    known = [(route.name, route.origin, route.destination) for route in day.setting.vessel_routes]
    for cargo in _cargo(day.opening), _cargo(day.closing):
        listed = [tuple(value_at(each, key) for key in ("route", "origin", "destination")) for each in cargo]
        if not all(each in known and listed.count(each) == 1 for each in listed):
            audit.fail(f"fleet.cargo in {_STATE} must list only routes of the day's timetable, each once")
    slots, names = day.setting.market.slots, day.setting.names["route"]
    loaded, late, unloaded = (day[f"realised_routes.{name}"] for name in ("loaded", "late", "unloaded"))
    waiting, aboard = np.zeros((2, *loaded.shape))
    carried = zip(_at_sea(day, day.opening), _at_sea(day, day.closing), strict=True)
    for route, (before, after) in enumerate(carried):
        crossing, delay = (int(day[f"timetable.{name}_slots"][route, 0]) for name in ("crossing", "delay"))
        due = _padded(before, max(slots + crossing + delay, slots + len(after)))
        due[crossing : crossing + slots] += loaded[route] - late[route]
        due[crossing + delay : crossing + delay + slots] += late[route]
        waiting[route] = np.cumsum(due[:slots] - unloaded[route])
        aboard[route] = before.sum() + np.cumsum(loaded[route] - unloaded[route])
        due[slots] += waiting[route, -1]
        found = _padded(after, len(due) - slots)
        audit.equal(f"tomorrow's at_sea in {_STATE}", [names[route]], [found], due[slots:])
    audit.column("realised_routes.waiting", waiting)
    audit.column("realised_routes.aboard", aboard)


def _check_hazards(day: RecordedDay, audit: Audit) -> None:
    """Only a route that has a hazard suffers from it, and a storm or an event stops every sailing."""
    routes, names, booked = day.setting.fleet.routes, day.setting.names["route"], day["shipments.batteries"]
    cancelling = np.where(closed(day, measured=True), 1, attribute(routes, "cancel_probability"))
    for name, chance, exposed in (
        ("realised_routes.cancelled", cancelling, booked),
        ("realised_routes.late", attribute(routes, "delay_probability"), day["realised_routes.loaded"]),
    ):
        found, rows = day[name], day.vessel_rows  # the vessels' hazards are checked with their voyages
        audit.within(name, names[rows], found[rows], high=exposed[rows])
        timetabled = exposed[: len(routes)]
        audit.within(name, names, found[: len(routes)], timetabled * (chance == 1), timetabled * (chance > 0))


def _routes(day: RecordedDay, state: Any) -> list[Any]:
    """One entry for each timetabled route, which is None where the state has none."""
    routes, count = value_at(state, "fleet.routes"), len(day.setting.fleet.routes)
    return routes if isinstance(routes, list) and len(routes) == count else [None] * count


def _cargo(state: Any) -> list[Any]:
    cargo = value_at(state, "fleet.cargo") or []
    return cargo if isinstance(cargo, list) else [None]


def _at_sea(day: RecordedDay, state: Any) -> list[Floats]:
    """By route, the batteries due in each slot from that state's day on."""
    if value_at(state, "day") == 0:
        return [np.zeros(0) for _ in day.setting.routes]
    rows = [value_at(route, "at_sea") for route in _routes(day, state)]
    for route in day.setting.vessel_routes:
        own = (value_at(each, "at_sea") for each in _cargo(state) if value_at(each, "route") == route.name)
        rows.append(next(own, []))
    return [numbers_at({"row": r}, "row", (len(r) if isinstance(r, list) else 1,)) for r in rows]


def _padded(counts: Floats, length: int) -> Floats:
    return np.pad(counts, (0, max(length - len(counts), 0)))
