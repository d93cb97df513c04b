"""The operator's day-ahead dispatch against its limits and balances."""

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify.audit import Audit, numbers_at, value_at
from pelagrid_sim.verify.editions import gave_up
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.sets import at_output, coefficients
from pelagrid_sim.verify.setting import Members, Setting, attribute, column
from pelagrid_sim.verify.storage import margin_mw
from pelagrid_sim.verify.transfers import added_mw, borrowed_mw, check_largest_set, check_limits, largest_mw
from pelagrid_sim.verify.verdict import Standing


def binds(day: RecordedDay, limit: str, audit: Audit) -> bool:
    """False if the day fell back and says that it gave that limit up."""
    if day.fell_back and gave_up(day.summary, limit):
        audit.note(Standing.UNCHECKED, f"the safe dispatch gave up the {limit}, as its notes say")
        return False
    return True


def bus_load_mw(day: RecordedDay) -> Floats:
    networks = [island.network for island in day.setting.grid.islands]
    shares = np.vstack([attribute(each.buses, "load_share") if each else column([1]) for each in networks])
    return np.asarray(shares * day["islands.load_mw"][day.setting.on_islands("bus").group])


def diesel_before_mw(day: RecordedDay) -> Floats | None:
    """[diesel, 1]"""
    if value_at(day.opening, "operator.diesel_mw") is None:
        return None
    return numbers_at(day.opening, "operator.diesel_mw", (len(day.setting.grid.diesels), 1))


def reserve_to_hold_mw(day: RecordedDay, side: str) -> Floats:
    """[island, slot]: the load's margin, and upwards what storage passed on, less the reserve bought."""
    setting, passed_mw = day.setting, day["sites.passed_margin_mw"] if side == "up" else 0
    bought_mw = setting.on_islands("site").total(day.firm_mw(side) - passed_mw)
    return margin_mw(setting.market, setting.grid.load_error, day["islands.load_mw"]) - bought_mw


def reserve_spared(day: RecordedDay) -> tuple[Floats, Floats]:
    """[island, slot] twice: the upward reserve that each MW shed spares, and that spared with no load."""
    setting, load_mw = day.setting, day["islands.load_mw"]
    passed_mw = setting.on_islands("site").total(day["sites.passed_margin_mw"])
    needed_mw = margin_mw(setting.market, setting.grid.load_error, load_mw) + passed_mw
    needed_mw *= day.short_of_reserve
    return np.divide(needed_mw, load_mw, out=0 * load_mw, where=load_mw > 0), needed_mw * (load_mw <= 0)


def check_dispatch(day: RecordedDay, audit: Audit) -> None:
    _check_balance(day, audit)
    check_limits(day, audit, realised=False)
    _check_waiver(day, audit)
    _check_reserve(day, audit)
    _check_shortage(day, audit)
    _check_diesels(day, audit)
    _check_carbon(day, audit)


def _check_balance(day: RecordedDay, audit: Audit) -> None:
    setting, buses = day.setting, day.setting.on_islands("bus")
    audit.column("islands.diesel_mw", setting.on_islands("diesel").total(day["dispatch.diesel_mw"]))
    for name in "shed_mw", "dump_mw":
        audit.column(f"islands.{name}", buses.total(day[f"voltages.{name}"]))
    audit.column_within("voltages.shed_mw", 0, bus_load_mw(day))
    audit.column_within("voltages.dump_mw", 0, dump_limit_mw(setting))
    if binds(day, "power balance", audit):
        supply_mw = day["islands.diesel_mw"] + setting.on_islands("site").total(day["trades.energy_mw"])
        demand_mw = day["islands.load_mw"] - day["islands.shed_mw"] + day["islands.dump_mw"] + added_mw(day)
        audit.near("the supply in MW", "island", supply_mw, demand_mw)


def dump_limit_mw(setting: Setting) -> Floats:
    """[bus, 1]: surplus is dumped where it is made, or where a cable lands."""
    references = np.unique(setting.on_islands("bus").group, return_index=True)[1]
    landings = references[np.concatenate([each.group for each in setting.cable_ends])]
    sources = np.r_[setting.on_buses("diesel").group, setting.on_buses("site").group, landings]
    return np.where(np.isin(np.arange(len(setting.buses)), sources), np.inf, 0.0)[:, None]


def _check_reserve(day: RecordedDay, audit: Audit) -> None:
    sites, diesels = day.setting.on_islands("site"), day.setting.on_islands("diesel")
    for side in ("up", "down"):
        name, needed_mw = f"reserve_{side}_mw", reserve_to_hold_mw(day, side)
        held_mw = diesels.total(day[f"dispatch.{name}"]) + borrowed_mw(day, side)
        passed_mw = day["sites.passed_margin_mw"] if side == "down" else 0  # held by dumping
        stored_mw = sites.total(day.firm_mw(side) + day["sites.wind_margin_mw"] + passed_mw)
        audit.column_within(f"dispatch.{name}", low=0)
        lacking_mw = np.maximum(needed_mw - held_mw, 0)
        dumping_mw = day.dumps_as_reserve * (day["islands.dump_mw"] if side == "up" else lacking_mw)
        audit.column(f"islands.dump_{name}", dumping_mw)
        held_mw += dumping_mw
        audit.column(f"islands.{name}", held_mw + stored_mw)
        if side == "up":
            per_mw_shed, unloaded_mw = reserve_spared(day)
            held_mw += per_mw_shed * day["islands.shed_mw"] + unloaded_mw
        if binds(day, f"{side}ward reserve", audit):
            audit.within(f"the diesels' {side}ward reserve", "island", held_mw, needed_mw)
        if side == "up" and day.covers_largest_set and binds(day, "largest-set rule", audit):
            check_largest_set(day, audit, held_mw - needed_mw)


def _check_waiver(day: RecordedDay, audit: Audit) -> None:
    """The largest-set rule gives way only where storage cannot help, and as far as the diesels fall short."""
    setting, name, load_mw = day.setting, "islands.largest_set_waived_mw", day["islands.load_mw"]
    if not day.covers_largest_set:
        audit.require(
            np.isnan(day.columns.get(name, np.nan)).all(), f"{name} should be blank without the rule"
        )
        return
    free, zones = day.may_run(setting.market.slots), setting.zones()
    need_mw = load_mw + margin_mw(setting.market, setting.grid.load_error, load_mw)
    need_mw -= day.sets.islands.total(day.sets.rating_mw * free)
    lacking_mw, lost_mw = np.maximum(need_mw, 0), largest_mw(day, free)
    beyond_mw = np.maximum(need_mw + lost_mw, 0) + zones.total(lacking_mw)[zones.group] - lacking_mw
    audit.column_within(name, 0, np.minimum(beyond_mw, lost_mw) * (day.short_of_reserve | (not day.traded)))


def _check_shortage(day: RecordedDay, audit: Audit) -> None:
    """An island is short of reserve only if its diesels alone cannot hold it."""
    setting, sets = day.setting, day.sets
    if day.lookahead_slots or day.options.mask_strength is not None:
        return  # the shortage may lie in the look-ahead, or be a twin's
    least_mw, most_mw = sets.range_mw(day.may_run(setting.market.slots))
    sides = np.where(setting.dumps_as_reserve, 1, 2)
    room_mw = setting.on_islands("diesel").total(most_mw - least_mw) / sides
    needed_mw = reserve_to_hold_mw(day, "up") + setting.on_islands("site").total(day.firm_mw("up"))
    if day.covers_largest_set:
        needed_mw += day["islands.load_mw"] + largest_mw(day, day.may_run(setting.market.slots))
    alone = setting.at_cable_ends(np.ones(len(setting.grid.cables))) == 0  # or it may lend what it has
    for row in np.flatnonzero(day.short_of_reserve[:, 0] & alone & (needed_mw < room_mw).all(axis=1)):
        audit.fail(f"{setting.names['island'][row]} is called short of reserve, which its diesels can hold")


def check_sets(day: RecordedDay, audit: Audit, realised: bool) -> None:
    sets, on = day.sets, day.running(realised)
    out = day.sets_out(realised)
    for row, slot in np.argwhere((on & out) | (sets.must_run & ~on & ~out))[:1]:
        what = "runs while it is out of service" if on[row, slot] else "stops, though it is in service"
        audit.fail(f"{sets.names[row]}, slot {slot}: it {what}")
    excused = out | realised & day.running() & np.logical_or.accumulate(out, axis=1)  # it is back on its plan
    for row, slot in np.argwhere(sets.switched_early(on, day.sets_before_h) & ~excused)[:1]:
        what = "starts before its min_down_h" if on[row, slot] else "stops before its min_up_h"
        audit.fail(f"{sets.names[row]}, slot {slot}: it {what} is over")
    if day.edition.has_added_columns:
        due_mw = np.where(sets.plants.total(sets.switches[:, None]) > 0, sets.range_mw(on)[1], np.nan)
        audit.column(f"{'realised_diesels' if realised else 'dispatch'}.running_mw", due_mw)


def _check_diesels(day: RecordedDay, audit: Audit) -> None:
    output_mw, (least_mw, most_mw) = day["dispatch.diesel_mw"], day.sets.range_mw(day.running())
    check_sets(day, audit, realised=False)
    audit.within("output less reserve", "diesel", output_mw - day["dispatch.reserve_down_mw"], low=least_mw)
    audit.within("output plus reserve", "diesel", output_mw + day["dispatch.reserve_up_mw"], high=most_mw)
    if binds(day, "ramp limit", audit):
        before_mw = diesel_before_mw(day)
        change_mw = np.diff(output_mw, prepend=output_mw[:, :1] if before_mw is None else before_mw)
        up_mw, down_mw = ramps_mw(day)
        audit.within("the change in output", "diesel", change_mw, -down_mw, up_mw)


def ramps_mw(day: RecordedDay, stepping: bool = True) -> list[Floats]:
    """[diesel, slot], up and down. If `stepping`, sets may start to their minimum load, and stop from it."""
    ramp_mw = day.setting.market.slot_h * attribute(day.setting.grid.diesels, "ramp_mw_per_h", np.inf)
    steps_mw = day.sets.steps_mw(day.running(), day.sets_before_h)
    up_mw, down_mw = (np.maximum(ramp_mw, stepping * each) for each in steps_mw)
    going_out = np.diff(1 * day.sets_out(), prepend=0) > 0
    return [up_mw, down_mw + day.sets.range_mw(going_out)[1]]


def _check_carbon(day: RecordedDay, audit: Audit) -> None:
    cap_t, hours = day.setting.grid.carbon_cap_t, day.setting.market.slot_h
    emission_t = hours * at_output(day.sets.emission_t(day.running()), day["dispatch.diesel_mw"])
    audit.column("dispatch.emission_t", emission_t)
    if day.summary.get("carbon_cap_t") != cap_t:
        audit.fail("carbon_cap_t in summary.json is not the scenario's")
    if cap_t is not None and binds(day, "carbon cap", audit):
        audit = audit.of_size(max(cap_t, audit.size))  # a solver meets the cap to a share of its size
        audit.within("carbon in t", ["the day"], [emission_t.sum()], high=cap_t)


def marginal_cost_range(day: RecordedDay, net_load_mw: Floats, joining: Bools) -> Floats:
    """[2, island, slot]: by merit order, what an MWh costs a hair above this load, from both sides.

    Islands are one bus where `joining` [cable, slot] says so.
    """
    costs = np.zeros((2, *net_load_mw.shape))
    for cables in {tuple(each) for each in joining.T}:
        slots, zones = (
            (np.array(cables, dtype=bool) == joining.T).all(axis=1),
            day.setting.zones(np.array(cables, dtype=bool)),
        )
        costs[:, :, slots] = _merit_order(day, zones, zones.total(net_load_mw[:, slots]))[:, zones.group]
    return costs


def _merit_order(day: RecordedDay, zones: Members, net_load_mw: Floats) -> Floats:
    grid, step_mw = day.setting.grid, 1e-5 * (day.operator_size_mw or 1)
    diesels, most_mw = day.setting.on_islands("diesel"), day.sets.range_mw(day.sets.all_on)[1]
    least_mw = attribute(grid.diesels, "power_mw.min")  # sets can stop
    curves = day.sets.running_cost(day.sets.all_on)
    costs = np.zeros((2, *net_load_mw.shape))
    for zone, load_mw in enumerate(net_load_mw):
        here, most_shed_mw = zones.group[diesels.group] == zone, max(load_mw.max(), 0) + 2 * step_mw
        quadratic, linear = np.hstack([curves[:2, here, 0], coefficients([grid.shed_cost])[:2, :, 0]])
        low, high = np.r_[least_mw[here, 0], 0], np.r_[most_mw[here, 0], most_shed_mw]
        # The supply curve is straight between the prices at which a unit starts or stops rising.
        first, last = linear + 2 * quadratic * low, linear + 2 * quadratic * high
        prices = np.unique(np.r_[first, last])[:, None]
        rising = np.clip((prices - first) / np.where(last > first, last - first, np.inf), 0, 1)
        shares = np.where(last > first, rising[:, None], np.stack([prices > first, prices >= first], 1))
        supply_mw = (low + shares * (high - low)).sum(axis=-1).ravel()
        for end, wanted_mw in enumerate((load_mw + 0.99 * step_mw, load_mw + 1.01 * step_mw)):
            costs[end, zone] = np.maximum(np.interp(wanted_mw, supply_mw, np.repeat(prices, 2), left=0), 0)
    return costs
