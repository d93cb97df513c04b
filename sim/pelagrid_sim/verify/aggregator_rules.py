"""The aggregator's day-ahead plan against its limits, and the count of its batteries."""

import numpy as np

from pelagrid_sim.verify import storage
from pelagrid_sim.verify.arrays import column
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import Day

NEARLY_FULL_MWH = 1e-5  # a battery this close to full counts as full


def check_storage(day: Day, audit: Audit) -> None:
    market, sites, portfolio, plan = day.setting.market, day.setting.names["site"], day.portfolio, day.plan
    discharge_mw, stored_mwh = plan.bid.energy_mw - portfolio.wind_mw, day["trades.storage_mwh"]
    audit.equal("sites.discharge_mw", sites, day["sites.discharge_mw"], discharge_mw)
    charge_mwh = storage.charge_mwh(market, portfolio, discharge_mw, plan.batteries)
    audit.equal("trades.storage_mwh", sites, stored_mwh, charge_mwh)
    before_mwh = np.c_[portfolio.start_mwh, charge_mwh[:, :-1]]
    audit.equal("sites.start_mwh", sites, day["sites.start_mwh"], before_mwh)

    margin_mw = storage.margin_mw(market, portfolio.wind_error, portfolio.wind_mw)
    power_mw = column([site.storage_mw for site in portfolio.sites])
    if day.fell_back and day.has_aggregator:
        margin_mw = np.minimum(margin_mw, power_mw)
    audit.equal("sites.wind_margin_mw", sites, day["sites.wind_margin_mw"], margin_mw)
    for side, sign in ("up", 1), ("down", -1):
        name = f"trades.reserve_{side}_mw"
        if day.traded:
            audit.within(name, sites, day[name], low=0)
            needed_mw = sign * discharge_mw + day[name] + margin_mw
            audit.within(f"the power needed {side}wards, in MW,", sites, needed_mw, high=power_mw)
        else:
            audit.equal(name, sites, day[name], 0 if day.has_aggregator else -margin_mw)
    if day.traded:
        audit.within("the charge in MWh", sites, charge_mwh, *storage.charge_limits_mwh(market, portfolio))
    else:
        audit.equal("the discharge of idle storage", sites, discharge_mw, 0)


def check_batteries(day: Day, audit: Audit) -> None:
    """Conservation at sea is in `check_storage`, whose charge loses a battery here and gains it there."""
    setting, routes, sent = day.setting, day.setting.names["route"], day["shipments.batteries"]
    audit.within("shipments.batteries", routes, sent, high=day["timetable.places"] * day.traded)
    per_vessel = column([max(route.batteries_per_vessel, 1) for route in setting.routes])
    audit.equal(
        "timetable.vessels_booked", routes, day["timetable.vessels_booked"], np.ceil(sent / per_vessel)
    )

    battery_mwh, stored_mwh = setting.market.battery_mwh, day["trades.storage_mwh"]
    largest_mwh = np.maximum([site.storage_mwh.max for site in day.portfolio.sites], day.portfolio.start_mwh)
    packs = np.ceil(largest_mwh[:, None] / battery_mwh - 1e-9)
    full = np.floor((stored_mwh + NEARLY_FULL_MWH) / battery_mwh)
    in_use = 1.0 * (stored_mwh - full * battery_mwh > NEARLY_FULL_MWH)
    for state, due in ("full", full), ("in_use", in_use), ("empty", np.maximum(packs - full - in_use, 0)):
        name = f"sites.{state}_batteries"
        audit.equal(name, setting.names["site"], day[name], due)
