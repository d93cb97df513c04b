"""The tables repeat the scenario's forecasts and timetables, and the prices keep to its limits."""

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.operator_rules import marginal_cost_range
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import column
from pelagrid_sim.verify.voyages import published_terms


def check_inputs(day: RecordedDay, audit: Audit) -> None:
    setting = day.setting
    operator, aggregator = setting.operator, setting.aggregator
    for kind, name, forecast, measured, error in (
        ("island", "islands.load_mw", operator.load_mw, operator.actual_load_mw, operator.grid.load_error),
        ("site", "sites.wind_mw", aggregator.wind_mw, aggregator.actual_wind_mw, aggregator.wind_error),
        ("site", "sites.solar_mw", aggregator.solar_mw, aggregator.actual_solar_mw, aggregator.solar_error),
    ):
        units, forecast_mw = setting.names[kind], np.nan_to_num(setting.on_day(forecast, day.number))
        audit.equal(name, units, day[name], forecast_mw)
        # The realised value is the measured one, or else a draw about the forecast, which may have no spread.
        realised_mw, measured_mw = day[f"realised_{name}"], setting.on_day(measured, day.number)
        drawn_mw = np.where(error * forecast_mw > 0, np.maximum(realised_mw, 0), forecast_mw)
        audit.equal(
            f"realised_{name}", units, realised_mw, np.where(np.isnan(measured_mw), drawn_mw, measured_mw)
        )
    if day.summary.get("horizon") is not None:
        audit.require(
            day.lookahead_slots and not day.fell_back, "summary.json has a horizon, on a day without one"
        )
        audit.of_size(1).figure(day.summary, "horizon.slots", setting.market.slots + day.lookahead_slots)
    _check_timetable(day, audit)


def _check_timetable(day: RecordedDay, audit: Audit) -> None:
    setting, routes = day.setting, day.setting.fleet.routes
    names, count = setting.names["route"], len(routes)

    def in_slots(hours: list[float]) -> Floats:
        return np.maximum(np.ceil(np.round(column(hours) / setting.market.slot_h, 9)), 1)

    crossing = in_slots([route.crossing_h for route in routes])
    stormy = too_windy(day, measured=False)
    in_time = np.arange(setting.market.slots) + crossing < setting.market.slots + day.lookahead_slots
    vessels = setting.on_day([route.vessels for route in routes], day.number) * (in_time & ~stormy)
    # A fee rule may ask any fee, but one for the whole day.
    asked = np.maximum(day["timetable.fee"][:count, :1], 0)
    for name, due in {
        "crossing_slots": crossing,
        "delay_slots": in_slots([route.delay_h for route in routes]),
        "vessels": vessels,
        "places": vessels * column([route.batteries_per_vessel for route in routes]),
        "fee": asked if day.strategy("fleet") else column([route.fee for route in routes]),
    }.items():
        audit.equal(f"timetable.{name}", names, day[f"timetable.{name}"][:count], due)
    for name, due in published_terms(day).items():
        audit.equal(f"timetable.{name}", names[count:], day[f"timetable.{name}"][count:], due)


def too_windy(day: RecordedDay, measured: bool) -> Bools:
    """[timetabled route, slot]"""
    routes = day.setting.fleet.routes
    speeds = [r.actual_wind_speed_m_per_s if measured else r.wind_speed_m_per_s for r in routes]
    limits = [np.inf if r.wind_limit_m_per_s is None else r.wind_limit_m_per_s for r in routes]
    return day.setting.on_day(speeds, day.number) > column(limits)


def check_prices(day: RecordedDay, audit: Audit) -> None:
    market, sites = day.setting.market, day.setting.names["site"]
    audit = audit.of_size(1e-3 * float(np.abs(day.prices.stacked()).max(initial=0)))
    if not day.first_rules:
        _check_marginal_cost(day, audit)
    for product in ("energy", "reserve_up", "reserve_down"):
        name = f"trades.{product}_price"
        limits = market.energy_price if product == "energy" else market.reserve_price
        if day.traded and day.planner:
            audit.within(name, sites, day[name], low=-np.inf if product == "energy" else 0)
        elif day.traded:
            audit.within(name, sites, day[name], limits.min, limits.max)
        else:
            audit.equal(
                name, sites, day[name], limits.min if product == "energy" and day.has_aggregator else 0
            )


def _check_marginal_cost(day: RecordedDay, audit: Audit) -> None:
    """It is right, and caps the price at a site whose own output cannot bring it to its target."""
    setting, market, portfolio, load_mw = (
        day.setting,
        day.setting.market,
        day.portfolio,
        day["islands.load_mw"],
    )
    sites, cost = setting.on_islands("site"), day["islands.marginal_cost"]
    audit = audit.of_size(max(audit.size, 1e-3 * float(cost.max())))
    net_mw = load_mw - sites.total(day["trades.energy_mw"])
    audit.within("islands.marginal_cost", setting.names["island"], cost, *marginal_cost_range(day, net_mw))
    if day.traded and not (day.masked or day.planner or day.lookahead_slots):
        own_mwh = market.slot_h * np.minimum(day.output_mw(), storage.free_power_mw(market, portfolio))
        own_mwh = -storage.drawn(portfolio, -own_mwh)
        has_mwh = portfolio.start_mwh + (own_mwh + portfolio.inbound_mwh).sum(axis=1)
        forced = day["sites.target_mwh"] - has_mwh[:, None] > 1e-5 * day.size_mw
        most = np.maximum(marginal_cost_range(day, load_mw)[1][sites.group], market.energy_price.min)
        price = day["trades.energy_price"]
        audit.within(
            "the price of a forced refill", setting.names["site"], price, high=np.where(forced, most, np.inf)
        )
