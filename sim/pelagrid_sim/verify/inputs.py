"""The tables repeat the scenario's forecasts and timetables, and the prices keep to its limits."""

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.operator_rules import marginal_cost_range
from pelagrid_sim.verify.records import PRODUCTS, RecordedDay
from pelagrid_sim.verify.setting import attribute
from pelagrid_sim.verify.transfers import added_mw, rating_mw
from pelagrid_sim.verify.voyages import published_terms


def check_inputs(day: RecordedDay, audit: Audit) -> None:
    setting = day.setting
    operator, aggregator = setting.operator, setting.aggregator
    for name, forecast, measured, error in (
        ("islands.load_mw", operator.load_mw, operator.actual_load_mw, operator.grid.load_error),
        ("sites.wind_mw", aggregator.wind_mw, aggregator.actual_wind_mw, aggregator.wind_error),
        ("sites.solar_mw", aggregator.solar_mw, aggregator.actual_solar_mw, aggregator.solar_error),
    ):
        forecast_mw = np.nan_to_num(setting.on_day(forecast, day.number))
        expected, working = (
            name.startswith("islands") or ~day.sites_out("renewable", each) for each in (False, True)
        )
        audit.column(name, expected * forecast_mw)
        # The realised value is the measured one, or else a draw about the forecast, which may have no spread.
        realised_mw, measured_mw = day[f"realised_{name}"], setting.on_day(measured, day.number)
        drawn_mw = np.where(error * forecast_mw > 0, np.maximum(realised_mw, 0), forecast_mw)
        audit.column(f"realised_{name}", working * np.where(np.isnan(measured_mw), drawn_mw, measured_mw))
    if day.summary.get("horizon") is not None:
        if day.fell_back or not day.lookahead_slots:
            audit.fail("summary.json has a horizon, on a day without one")
        audit.of_size(1).figure("horizon.slots", setting.market.slots + day.lookahead_slots)
    _check_timetable(day, audit)
    audit.of_size(1).figure("monte_carlo.samples", day.options.samples)


def _check_timetable(day: RecordedDay, audit: Audit) -> None:
    setting, routes = day.setting, day.setting.fleet.routes
    names, count = setting.names["route"], len(routes)

    def in_slots(hours: str) -> Floats:
        return np.maximum(np.ceil(np.round(attribute(routes, hours) / setting.market.slot_h, 9)), 1)

    crossing = in_slots("crossing_h")
    stormy = closed(day, measured=False)
    in_time = np.arange(setting.market.slots) + crossing < setting.market.slots + day.lookahead_slots
    vessels = setting.on_day([route.vessels for route in routes], day.number) * (in_time & ~stormy)
    # A fee rule may ask any fee, but one for the whole day.
    asked = np.maximum(day["timetable.fee"][:count, :1], 0)
    for name, due in {
        "crossing_slots": crossing,
        "delay_slots": in_slots("delay_h"),
        "vessels": vessels,
        "places": vessels * attribute(routes, "batteries_per_vessel"),
        "fee": asked if day.strategy("fleet") else attribute(routes, "fee"),
    }.items():
        audit.equal(f"timetable.{name}", names, day[f"timetable.{name}"][:count], due)
    for name, due in published_terms(day).items():
        audit.equal(f"timetable.{name}", names[count:], day[f"timetable.{name}"][count:], due)


def closed(day: RecordedDay, measured: bool) -> Bools:
    """[timetabled route, slot]: by the wind, or by an event."""
    routes = day.setting.fleet.routes
    speeds = [r.actual_wind_speed_m_per_s if measured else r.wind_speed_m_per_s for r in routes]
    stormy = day.setting.on_day(speeds, day.number) > attribute(routes, "wind_limit_m_per_s", np.inf)
    return stormy | day.downtime.out([f"fleet.routes.{each.name}" for each in routes], measured)


def check_prices(day: RecordedDay, audit: Audit) -> None:
    audit = audit.of_size(1e-3 * float(np.abs(day.prices.stacked()).max(initial=0)))
    if day.edition.has_added_columns:
        _check_marginal_cost(day, audit)
    for product in PRODUCTS:
        name = f"trades.{product}_price"
        limits = day.setting.market.energy_price if product == "energy" else day.setting.market.reserve_price
        if day.traded and day.centrally_planned and not day.auctioned:
            audit.column_within(name, low=-np.inf if product == "energy" else 0)
        elif day.traded:
            audit.column_within(name, limits.min, limits.max)
        else:
            audit.column(name, limits.min if product == "energy" and day.options.aggregator else 0)


def _check_marginal_cost(day: RecordedDay, audit: Audit) -> None:
    """It is right, and caps the price at a site whose own output cannot bring it to its target."""
    market, storage, sites = day.setting.market, day.storage, day.setting.on_islands("site")
    audit = audit.of_size(max(audit.size, 1e-3 * float(day["islands.marginal_cost"].max())))
    net_mw = day["islands.load_mw"] - sites.total(day["trades.energy_mw"])
    has_room = np.abs(day["cables.sent_mw"]) < (1 - 1e-4) * rating_mw(day)
    audit.column_within("islands.marginal_cost", *marginal_cost_range(day, net_mw + added_mw(day), has_room))
    priced_as_it_is = day.options.mask_strength is None and not day.centrally_planned
    if day.traded and priced_as_it_is and not day.lookahead_slots:
        own_mwh = storage.into * market.slot_h * np.minimum(storage.output_mw, storage.free_power_mw)
        has_mwh = storage.start_mwh + (own_mwh + day["sites.inbound_mwh"]).sum(axis=1, keepdims=True)
        forced = day["sites.target_mwh"] - has_mwh > 1e-5 * day.size_mw
        cost = marginal_cost_range(day, day["islands.load_mw"], rating_mw(day) > 0)[1][sites.group]
        cap = np.where(forced, np.maximum(cost, market.energy_price.min), np.inf)
        audit.within("the price of a forced refill", "site", day["trades.energy_price"], high=cap)
