"""The operator's day-ahead dispatch against its limits and balances."""

from collections.abc import Sequence

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.units import Quadratic
from pelagrid_sim.verify.audit import Audit, numbers_at, value_at
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.sets import at_output
from pelagrid_sim.verify.setting import Setting, column
from pelagrid_sim.verify.storage import margin_mw
from pelagrid_sim.verify.verdict import Standing

# A day under the first rules has no `given_up`. Its notes own up to each limit in these words.
_ADMISSIONS = {
    "upward reserve": "upward reserve is",
    "downward reserve": "downward reserve is",
    "carbon cap": "the carbon cap",
    "ramp limit": "the ramp limit",
    "power balance": "the power balance",
    "voltage band": "the voltage is",
    "line rating": "above its rating",
    "reactive limit": "reactive power is",
}


def binds(day: RecordedDay, limit: str, audit: Audit) -> bool:
    """False if the day fell back and says that it gave that limit up."""
    admitted = (
        _ADMISSIONS[limit] in str(day.summary.get("notes"))
        if day.first_rules
        else limit in (day.summary.get("given_up") or ())
    )
    if day.fell_back and admitted:
        audit.note(Standing.UNCHECKED, f"the safe dispatch gave up the {limit}, as its notes say")
        return False
    return True


def coefficients(curves: Sequence[Quadratic]) -> Floats:
    """[(quadratic, linear, constant), unit, 1]"""
    return np.array([(c.quadratic, c.linear, c.constant) for c in curves], dtype=float).T.reshape(3, -1, 1)


def bus_load_mw(day: RecordedDay) -> Floats:
    islands = day.setting.grid.islands
    shares = [
        share for i in islands for share in ([b.load_share for b in i.network.buses] if i.network else [1])
    ]
    return np.asarray(column(shares) * day["islands.load_mw"][day.setting.on_islands("bus").group])


def diesel_before_mw(day: RecordedDay) -> Floats | None:
    """[diesel, 1]"""
    if value_at(day.opening, "operator.diesel_mw") is None:
        return None
    return np.asarray(numbers_at(day.opening, "operator.diesel_mw", (len(day.setting.grid.diesels), 1)))


def reserve_to_hold_mw(day: RecordedDay, side: str) -> Floats:
    """[island, slot]: the load's margin, and upwards what storage passed on, less the reserve bought."""
    setting, passed_mw = day.setting, (side == "up") * day["sites.passed_margin_mw"]
    bought_mw = setting.on_islands("site").total(day.firm_mw(side) - passed_mw)
    return margin_mw(setting.market, setting.grid.load_error, day["islands.load_mw"]) - bought_mw


def reserve_spared(day: RecordedDay) -> tuple[Floats, Floats]:
    """[island, slot] twice: the upward reserve that each MW shed spares, and that spared with no load."""
    setting, load_mw = day.setting, day["islands.load_mw"]
    needed_mw = margin_mw(setting.market, setting.grid.load_error, load_mw)
    needed_mw = day.short_of_reserve * (
        needed_mw + setting.on_islands("site").total(day["sites.passed_margin_mw"])
    )
    return np.divide(needed_mw, load_mw, out=0 * load_mw, where=load_mw > 0), needed_mw * (load_mw <= 0)


def check_dispatch(day: RecordedDay, audit: Audit) -> None:
    _check_balance(day, audit)
    _check_reserve(day, audit)
    _check_shortage(day, audit)
    _check_diesels(day, audit)
    _check_carbon(day, audit)


def _check_balance(day: RecordedDay, audit: Audit) -> None:
    setting, islands, buses = day.setting, day.setting.names["island"], day.setting.names["bus"]
    for name, kind, table in (
        ("diesel_mw", "diesel", "dispatch"),
        ("shed_mw", "bus", "voltages"),
        ("dump_mw", "bus", "voltages"),
    ):
        total_mw = setting.on_islands(kind).total(day[f"{table}.{name}"])
        audit.equal(f"islands.{name}", islands, day[f"islands.{name}"], total_mw)
    audit.within("voltages.shed_mw", buses, day["voltages.shed_mw"], 0, bus_load_mw(day))
    audit.within("voltages.dump_mw", buses, day["voltages.dump_mw"], 0, dump_limit_mw(setting))
    if binds(day, "power balance", audit):
        supply_mw = day["islands.diesel_mw"] + setting.on_islands("site").total(day["trades.energy_mw"])
        demand_mw = day["islands.load_mw"] - day["islands.shed_mw"] + day["islands.dump_mw"]
        audit.near("the supply in MW", islands, supply_mw, demand_mw)


def dump_limit_mw(setting: Setting) -> Floats:
    """[bus, 1]: surplus is dumped where it is made."""
    sources = np.r_[setting.on_buses("diesel").group, setting.on_buses("site").group]
    return np.where(np.isin(np.arange(len(setting.buses)), sources), np.inf, 0.0)[:, None]


def _check_reserve(day: RecordedDay, audit: Audit) -> None:
    setting, islands = day.setting, day.setting.names["island"]
    for side in ("up", "down"):
        name = f"reserve_{side}_mw"
        held_mw = setting.on_islands("diesel").total(day[f"dispatch.{name}"])
        margins_mw = (
            day["sites.wind_margin_mw"] + (side == "down") * day["sites.passed_margin_mw"]
        )  # by dumping
        stored_mw = setting.on_islands("site").total(day.firm_mw(side) + margins_mw)
        audit.within(f"dispatch.{name}", setting.names["diesel"], day[f"dispatch.{name}"], low=0)
        lacking_mw = np.maximum(reserve_to_hold_mw(day, side) - held_mw, 0)
        dumping_mw = day.dumps_as_reserve * (day["islands.dump_mw"] if side == "up" else lacking_mw)
        audit.equal(f"islands.dump_{name}", islands, day[f"islands.dump_{name}"], dumping_mw)
        held_mw += dumping_mw
        audit.equal(f"islands.{name}", islands, day[f"islands.{name}"], held_mw + stored_mw)
        if side == "up":
            per_mw_shed, unloaded_mw = reserve_spared(day)
            held_mw += per_mw_shed * day["islands.shed_mw"] + unloaded_mw
        if binds(day, f"{side}ward reserve", audit):
            audit.within(f"the diesels' {side}ward reserve", islands, held_mw, reserve_to_hold_mw(day, side))


def _check_shortage(day: RecordedDay, audit: Audit) -> None:
    """An island is short of reserve only if its diesels alone cannot hold it."""
    setting, sets = day.setting, day.sets
    if day.lookahead_slots or day.masked:  # the shortage may lie in the look-ahead, or be a twin's
        return
    least_mw, most_mw = sets.range_mw(sets.may_run(day.sets_before_h, setting.market.slots))
    room_mw = setting.on_islands("diesel").total(most_mw - least_mw) / np.where(
        setting.dumps_as_reserve, 1, 2
    )
    needed_mw = reserve_to_hold_mw(day, "up") + setting.on_islands("site").total(day.firm_mw("up"))
    for island in np.flatnonzero(day.short_of_reserve[:, 0] & (needed_mw < room_mw).all(axis=1)):
        audit.require(
            False, f"{setting.names['island'][island]} is called short of reserve, which its diesels can hold"
        )


def check_sets(day: RecordedDay, audit: Audit, realised: bool) -> None:
    sets, on = day.sets, day.running(realised)
    for row, slot in np.argwhere(sets.switched_early(on, day.sets_before_h))[:1]:
        what = "starts before its min_down_h" if on[row, slot] else "stops before its min_up_h"
        audit.require(False, f"{sets.names[row]}, slot {slot}: it {what} is over")
    if not day.first_rules:
        name = f"{'realised_diesels' if realised else 'dispatch'}.running_mw"
        due_mw = np.where(sets.plants.total(1.0 * sets.switches[:, None]) > 0, sets.range_mw(on)[1], np.nan)
        audit.equal_or_blank(name, day.setting.names["diesel"], day[name], due_mw)


def _check_diesels(day: RecordedDay, audit: Audit) -> None:
    diesels, output_mw = day.setting.names["diesel"], day["dispatch.diesel_mw"]
    least_mw, most_mw = day.sets.range_mw(day.running())
    check_sets(day, audit, realised=False)
    audit.within("output less reserve", diesels, output_mw - day["dispatch.reserve_down_mw"], low=least_mw)
    audit.within("output plus reserve", diesels, output_mw + day["dispatch.reserve_up_mw"], high=most_mw)
    if binds(day, "ramp limit", audit):
        before_mw = diesel_before_mw(day)
        change_mw = np.diff(output_mw, prepend=output_mw[:, :1] if before_mw is None else before_mw)
        up_mw, down_mw = ramps_mw(day)
        audit.within("the change in output", diesels, change_mw, -down_mw, up_mw)


def ramps_mw(day: RecordedDay, stepping: bool = True) -> list[Floats]:
    """[diesel, slot], up and down. If `stepping`, sets may start to their minimum load, and stop from it."""
    rates = [
        np.inf if each.ramp_mw_per_h is None else each.ramp_mw_per_h for each in day.setting.grid.diesels
    ]
    steps_mw = day.sets.steps_mw(day.running(), day.sets_before_h)
    return [np.maximum(day.setting.market.slot_h * column(rates), stepping * each) for each in steps_mw]


def _check_carbon(day: RecordedDay, audit: Audit) -> None:
    setting, cap_t = day.setting, day.setting.grid.carbon_cap_t
    emission_t = setting.market.slot_h * at_output(
        day.sets.emission_t(day.running()), day["dispatch.diesel_mw"]
    )
    audit.equal("dispatch.emission_t", setting.names["diesel"], day["dispatch.emission_t"], emission_t)
    audit.require(
        day.summary.get("carbon_cap_t") == cap_t, "carbon_cap_t in summary.json is not the scenario's"
    )
    if cap_t is not None and binds(day, "carbon cap", audit):
        # A solver meets the cap to a share of its size.
        audit.of_size(max(cap_t, audit.size)).within(
            "carbon in t", ["the day"], [emission_t.sum()], high=cap_t
        )


def marginal_cost_range(day: RecordedDay, net_load_mw: Floats) -> tuple[Floats, Floats]:
    """[island, slot] twice: by merit order, what an MWh costs a hair above this load, from both sides."""
    grid = day.setting.grid
    size_mw = day["islands.load_mw"].max() / 2 or max([0, *(each.power_mw.max for each in grid.diesels)]) or 1
    step_mw = 1e-5 * size_mw
    diesels, most_mw = day.setting.on_islands("diesel"), day.sets.range_mw(day.sets.all_on)[1]
    least_mw = column([each.power_mw.min for each in grid.diesels])  # sets can stop
    curves = day.sets.running_cost(day.sets.all_on)
    costs = np.zeros((2, *net_load_mw.shape))
    for island, load_mw in enumerate(net_load_mw):
        here, most_shed_mw = diesels.group == island, max(load_mw.max(), 0) + 2 * step_mw
        quadratic, linear = np.hstack([curves[:2, here, 0], coefficients([grid.shed_cost])[:2, :, 0]])
        low, high = np.r_[least_mw[here, 0], 0], np.r_[most_mw[here, 0], most_shed_mw]
        # The supply curve is straight between the prices at which a unit starts or stops rising.
        first, last = linear + 2 * quadratic * low, linear + 2 * quadratic * high
        prices = np.unique(np.r_[first, last])[:, None]
        rising = np.clip((prices - first) / np.where(last > first, last - first, np.inf), 0, 1)
        shares = np.stack(
            [np.where(last > first, rising, side) for side in (prices > first, prices >= first)], 1
        )
        supply_mw = (low + shares * (high - low)).sum(axis=-1).ravel()
        for end, wanted_mw in enumerate((load_mw + 0.99 * step_mw, load_mw + 1.01 * step_mw)):
            costs[end, island] = np.maximum(np.interp(wanted_mw, supply_mw, np.repeat(prices, 2), left=0), 0)
    return costs[0], costs[1]
