"""Diesel plants: output d and reserve R±, with least ≤ d − R⁻ and d + R⁺ ≤ most, ramps and a daily carbon
cap.

A plant always runs within `power_mw`, or is made of sets that switch on and off. Running sets share the
output in proportion to their ratings, and give the plant its least and its most.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from annotated_types import Le, MaxLen
from scipy import sparse

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.investment import Investments
from pelagrid_market.components.outage import Outage, Unit, outage_key
from pelagrid_market.core.arrays import Bools, Expression, Floats, Grouping, Ints
from pelagrid_market.core.declaration import NON_NEGATIVE, POSITIVE, SHARE, Check, Columns, Key, Name, must
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import (
    MONEY_PER_H,
    MVAR,
    MW,
    MW_PER_H,
    RESERVE_PRICE,
    START_PRICE,
    TONNES_PER_H,
    Quadratic,
    Range,
)

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

COLUMNS = (
    Columns(
        "dispatch",
        "slot diesel island diesel_mw diesel_mvar reserve_up_mw reserve_down_mw emission_t",
        added="running_sets running_mw",
    ),
    Columns("realised_diesels", "slot diesel island diesel_mw", added="running_sets running_mw"),
)
_OF_SETS = "min_load", "start_cost_per_mw", "min_up_h", "min_down_h"
LONGEST_H = 168.0  # no minimum time is longer
_A_WEEK_H = Le(LONGEST_H)


@dataclass(frozen=True)
class Fuel:
    l_per_kwh: Annotated[float, must(lambda v: 0 <= v <= 5, "litres for each kWh, such as 0.27")]
    l_per_h_per_kw: Annotated[float, must(lambda v: 0 <= v <= 5, "litres an hour for each rated kW")] = 0.0


@dataclass(frozen=True)
class Diesel:
    name: Annotated[Name, Key()]
    island: Annotated[Name, Key()]
    power_mw: Annotated[
        Range,
        MW,
        NON_NEGATIVE,
        Key("It never stops.", None, None, "from `sets_mw`", saved=lambda d: not d.sets_mw),
    ]
    ramp_mw_per_h: Annotated[
        float | None,
        MW_PER_H,
        NON_NEGATIVE,
        Key("Of the plant, up or down. Sets may always start to `min_load`, and stop from it."),
    ] = None
    cost: Annotated[Quadratic, MONEY_PER_H, Key("Besides the fuel's, for each running set.", shown="0")] = (
        Quadratic()
    )
    emission: Annotated[Quadratic, TONNES_PER_H, Key("Likewise.", shown="0")] = Quadratic()
    reserve_cost: Annotated[float, RESERVE_PRICE, NON_NEGATIVE, Key("In each direction.")] = 0.0
    bus: Annotated[Name | None, Key(shown="the reference bus")] = None
    reactive_mvar: Annotated[Range | None, MVAR, Key(shown="unlimited")] = None
    sets_mw: Annotated[
        tuple[float, ...],
        MW,
        POSITIVE,
        MaxLen(24),
        Key("In place of `power_mw`: the ratings of up to 24 sets that each switch on and off.", since=2),
    ] = ()
    fuel: Annotated[
        Fuel | None,
        Key(
            "`{ l_per_kwh, l_per_h_per_kw }`. The second is for each rated kW that runs, and optional.",
            since=2,
        ),
    ] = None
    min_load: Annotated[float, SHARE, Key("Of each set, as a share of its rating.", since=2)] = 0.0
    start_cost_per_mw: Annotated[float, START_PRICE, NON_NEGATIVE, Key("Of a set's rating.", since=2)] = 0.0
    min_up_h: Annotated[
        float, NON_NEGATIVE, _A_WEEK_H, Key("Up to 168, rounded up to whole slots.", since=2)
    ] = 0.0
    min_down_h: Annotated[float, NON_NEGATIVE, _A_WEEK_H, Key("Likewise.", since=2)] = 0.0
    investments: Investments = ()
    outage: Annotated[Outage | None, outage_key("Each set fails alone.")] = None
    interruptible: bool = False  # it is not always there: it may fail, or not be built

    checks = (
        Check(lambda d: bool(d.power_mw) == bool(d.sets_mw) and "give either power_mw or sets_mw"),
        Check(
            lambda d: next(
                (
                    f"{key} needs sets_mw in place of power_mw"
                    for key in _OF_SETS
                    if getattr(d, key) and not d.sets_mw
                ),
                "",
            )
        ),
    )

    def __post_init__(self) -> None:
        if self.sets_mw:
            object.__setattr__(self, "power_mw", Range(0.0, sum(self.sets_mw)))
        if self.outage:
            object.__setattr__(self, "interruptible", True)

    @property
    def units(self) -> list[Unit]:
        parts = [f"set{number + 1}" for number in range(len(self.sets_mw))] or [""]
        return [Unit("operator.diesels", self.name, self.outage, part) for part in parts]

    def cure(self, verb: str, key: str) -> tuple[str, str]:
        return f"diesel {self.name!r} on island {self.island!r}", f"{verb} operator.diesels.{self.name}.{key}"


@dataclass(frozen=True, eq=False)
class Rate:
    """Money, tonnes or litres an hour."""

    quadratic: Floats  # [diesel], of each running set's own output
    linear: Floats  # [diesel]
    idle: Floats  # [set], while it runs

    def plus(self, other: "Rate", factor: float) -> "Rate":
        return Rate(*(a + factor * b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class Plants:
    """The diesels as arrays. One that never stops is a single set, which switches only if interruptible.

    `running` is always [set that switches, ...], and `on` the same for all sets.
    """

    def __init__(
        self, diesels: Sequence[Diesel], fuel_price: float, t_per_l: float, carbon_price: float
    ) -> None:
        self.diesels, ratings = diesels, [each.sets_mw or (each.power_mw.max,) for each in diesels]
        self.sets = Grouping(
            np.repeat(np.arange(len(diesels)), [len(each) for each in ratings]), len(diesels)
        )
        self.rating_mw: Floats = np.array([rating for each in ratings for rating in each], dtype=float)
        with_sets = np.array([bool(each.sets_mw) for each in diesels], dtype=bool)[self.sets.group]
        self.switching: Ints = np.flatnonzero(with_sets | (self._by_set("interruptible") > 0))
        self.must_run: Bools = ~with_sets[self.switching]
        self.least_mw = self._by_set("power_mw.min") + self._by_set("min_load") * self.rating_mw
        self.start_cost = (self._by_set("start_cost_per_mw") * self.rating_mw)[self.switching]
        self.min_up_h, self.min_down_h = (self._by_set(n)[self.switching] for n in ("min_up_h", "min_down_h"))
        litres = 1000 * np.array([astuple(each.fuel or Fuel(0)) for each in diesels], dtype=float).reshape(
            -1, 2
        )
        self.fuel_l = Rate(0 * litres[:, 0], litres[:, 0], litres[self.sets.group, 1] * self.rating_mw)
        self.cost = self._curve("cost").plus(self.fuel_l, fuel_price)
        self.emission_t = self._curve("emission").plus(self.fuel_l, t_per_l)
        self.running_cost = self.cost.plus(self.emission_t, carbon_price)

    def _by_set(self, parameter: str) -> Floats:
        return np.array(list(map(attrgetter(parameter), self.diesels)), dtype=float)[self.sets.group]

    def _curve(self, name: str) -> Rate:
        terms = np.array([astuple(getattr(each, name)) for each in self.diesels], dtype=float).reshape(-1, 3)
        return Rate(terms[:, 0], terms[:, 1], terms[self.sets.group, 2])

    def on(self, running: Expression) -> Expression:
        if isinstance(running, np.ndarray):
            on = np.ones((len(self.rating_mw), running.shape[1]))
            on[self.switching] = running
            return on
        placed = Grouping(self.switching, len(self.rating_mw)).matrix
        return np.outer(1 - placed.sum(axis=1), np.ones(running.shape[1])) + placed @ running

    def total(self, by_set: Floats, running: Expression) -> Expression:
        """[diesel, ...]: a figure of each set, added over those that run."""
        if isinstance(running, np.ndarray):
            return self.sets.total(by_set[:, None] * self.on(running))
        return (self.sets.matrix @ sparse.diags_array(by_set)) @ self.on(running)

    def spread(self, running: Expression) -> Floats:
        """[diesel, ...]: the sum of the squares of the sets' shares of the output."""
        squares, most = (self.total(self.rating_mw**power, running) for power in (2, 1))
        return np.asarray(np.divide(squares, most**2, out=np.ones(most.shape), where=most > 0))

    def hourly(self, rate: Rate, output_mw: Floats, running: Bools) -> Floats:
        """[diesel, ...]"""
        curve = rate.quadratic[:, None] * self.spread(running) if rate.quadratic.any() else 0.0
        return np.asarray(
            (curve * output_mw + rate.linear[:, None]) * output_mw + self.total(rate.idle, running)
        )

    def curves(self) -> list[Quadratic]:
        """Each plant's fuel and carbon with all its sets running, less what they cost at no load."""
        spread = self.spread(np.ones((len(self.switching), 1)))[:, 0]
        return list(map(Quadratic, self.running_cost.quadratic * spread, self.running_cost.linear))

    def switched(self, running: Bools, before_h: Floats | None) -> tuple[Bools, Bools]:
        """[set, slot] twice: the starts, and the stops.

        `before_h` [set] is how long each has been on, or off if negative. None makes the first slot free.
        """
        before = np.c_[running[:, 0] if before_h is None else before_h > 0, running[:, :-1]]
        return running & ~before, before & ~running

    def starts_cost(self, running: Bools, before_h: Floats | None) -> float:
        return float(self.start_cost @ self.switched(running, before_h)[0].sum(axis=1))

    def going_out_mw(self, available: Bools | None, slots: int) -> Floats:
        """[diesel, slot]: the rating of the sets whose outage begins, or lasts from the day before."""
        going = np.zeros((len(self.rating_mw), slots))
        if available is not None:
            going[self.switching] = np.diff(1.0 * available, prepend=1.0) < 0
        return self.sets.total(self.rating_mw[:, None] * going)

    def held(self, before_h: Floats | None, market: Market, available: Bools | None) -> tuple[Bools, Bools]:
        """[set, slot] twice: where a set has to be on, and off."""
        since = np.full(len(self.switching), np.inf) if before_h is None else before_h
        elapsed = np.abs(since)[:, None] + market.slot_h * (np.arange(market.slots) + 1e-6)
        was_on, out = since[:, None] > 0, np.zeros(elapsed.shape, bool) if available is None else ~available
        on = was_on & (elapsed < self.min_up_h[:, None]) & ~np.logical_or.accumulate(out, axis=1)
        return on | self.must_run[:, None] & ~out, out | ~was_on & (elapsed < self.min_down_h[:, None])


def add_diesels(
    balance: Balance, market: Market, plants: Plants, committed: bool, size: Expression = None
) -> None:
    """Leaves its variables in the model's views. Unless they are `committed`, sets may run in part.

    `size` [set that switches, 1] is then a factor on each set, and may be a variable.
    """
    model, diesels, hours = balance.model, plants.diesels, market.slot_h
    networked = balance.net.networked[balance.net.diesel_bus]
    output, up, down = (model.variable(len(diesels), model.slots) for _ in range(3))
    mvar = model.on_rows(np.flatnonzero(networked), len(diesels))
    model.views |= {"diesel_mw": output, "diesel_mvar": mvar, "reserve_up_mw": up, "reserve_down_mw": down}
    balance.add(balance.net.diesel_bus, output, up, down)
    if not diesels:
        return
    running = _add_sets(model, market, plants, committed, size)
    shared = _shared(model, plants, committed)
    rate = plants.running_cost
    model.cost += hours * (rate.linear @ output + rate.idle @ plants.on(running)).sum()
    model.cost += hours * (rate.quadratic @ shared**2).sum() if rate.quadratic.any() else 0.0
    model.cost += hours * (np.array([each.reserve_cost for each in diesels]) @ (up + down)).sum()
    least, most = (plants.total(each, running) for each in (plants.least_mw, plants.rating_mw))
    model.constraints += [up >= 0, down >= 0, output - down >= least, output + up <= most]
    model.terms |= {"running": running, "shared_mw": shared}

    if rated := {
        row: each.reactive_mvar for row, each in enumerate(diesels) if each.reactive_mvar and networked[row]
    }:
        cures = [diesels[row].cure("widen", "reactive_mvar") for row in rated]
        beyond = model.shortfall(
            "reactive limit", "reactive power is {amount} Mvar beyond its limit", cures, 4
        )
        least, most = map(model.each_slot, zip(*map(astuple, rated.values()), strict=True))
        model.constraints += [mvar[list(rated)] + beyond >= least, mvar[list(rated)] - beyond <= most]


def _add_sets(
    model: "Model", market: Market, plants: Plants, committed: bool, size: Expression
) -> Expression:
    count, slots = len(plants.switching), market.slots
    if committed or not count:
        if count:
            model.cost += model.data(lambda day: plants.starts_cost(day.running, day.sets_before_h), 1).sum()
        return model.data(lambda day: day.running.astype(float), count, slots)
    running = model.views["running"] = model.variable(count, slots)
    starts = model.variable(count, slots)

    def was_on(unknown: bool) -> Expression:
        return model.data(
            lambda day: (
                1.0 * (np.full(count, unknown) if day.sets_before_h is None else day.sets_before_h > 0)
            ),
            count,
            1,
        )

    least = model.sized(size, model.data(lambda day: 1.0 * day.held(market)[0], count, slots))
    most = model.sized(size, 1 - model.data(lambda day: 1.0 * day.held(market)[1], count, slots))
    whole = model.sized(size, np.ones((count, slots)))
    rise = running @ model.rise - was_on(True) @ np.eye(1, slots)
    model.constraints += [running >= least, running <= most, starts >= 0, starts >= rise]
    if size is None:
        model.constraints.append(starts <= 1)
    model.cost += (plants.start_cost @ starts).sum()
    model.terms |= {"starts": starts, "stops": starts - rise}
    if any(each.ramp_mw_per_h is not None and each.min_load for each in plants.diesels):
        model.constraints += [starts <= running, starts - rise <= whole - running]  # or a start buys ramp
    before, out = was_on(False), np.zeros((count, slots))
    if any(each.interruptible and each.min_up_h for each in plants.diesels):  # an outage ends a run early
        out = model.data(
            lambda day: 0.0 * day.held(market)[1] if day.sets_available is None else ~day.sets_available,
            count,
            slots,
        )
    for row, times_h in enumerate(zip(plants.min_up_h, plants.min_down_h, strict=True)):
        up, down = map(market.whole_slots, times_h)
        if up > 1:
            model.constraints.append(_latest(up, slots) @ (starts[row] - out[row]) <= running[row])
        if down > 1:
            earlier = sparse.eye_array(slots, k=-min(down, slots)) @ running[row]
            earlier += before[row, 0] * (np.arange(slots) < down)
            model.constraints.append(_latest(down, slots) @ starts[row] <= whole[row] - earlier)
        if down >= slots > 1:  # no window above begins at the first slot, which on day 0 follows no start
            model.constraints.append(starts[row, 1:].sum() <= whole[row, 0] - running[row, 0])
    return running


def _latest(count: int, slots: int) -> sparse.csr_array:
    """[slot, slot]: adds up each slot and those before it, `count` in all."""
    count = min(count, slots)
    return sparse.diags_array([1.0] * count, offsets=-np.arange(count), shape=(slots, slots), format="csr")


def _shared(model: "Model", plants: Plants, committed: bool) -> Expression:
    """[diesel, slot]: its square is the sum of the squares of the sets' outputs, or less while they run in
    part.
    """
    output, curved = model.views["diesel_mw"], plants.cost.quadratic + plants.emission_t.quadratic
    if not curved[plants.sets.group[plants.switching]].any():
        return output
    if committed:
        return model.multiply(
            model.data(lambda day: np.sqrt(plants.spread(day.running)), *output.shape), output
        )
    return sparse.diags_array(np.bincount(plants.sets.group) ** -0.5) @ output


def add_ramps(model: "Model", plants: Plants, slot_h: float, first_ramp: bool, committed: bool) -> None:
    """With `first_ramp`, it takes `diesel_before_mw` from each day.

    Sets may always start to their minimum load, and stop from it.
    """
    diesels = plants.diesels
    ramp_mw = slot_h * np.array([np.inf if d.ramp_mw_per_h is None else d.ramp_mw_per_h for d in diesels])
    if not len(rows := np.flatnonzero(np.isfinite(ramp_mw))) or (first := int(not first_ramp)) == model.slots:
        return
    change = model.views["diesel_mw"][rows] @ model.rise
    if first_ramp:
        change -= model.data(lambda day: day.diesel_before_mw[rows], len(rows), 1) @ np.eye(1, model.slots)
    cures = [diesels[row].cure("raise", "ramp_mw_per_h") for row in rows.tolist()]
    allowed = model.each_slot(ramp_mw[rows])
    allowed += model.shortfall("ramp limit", "the ramp limit is exceeded by {amount} MW", cures, 8)
    up, down = _steps_beyond_ramp(model, plants, ramp_mw[rows], rows, committed)
    if any(
        diesels[row].interruptible for row in rows.tolist()
    ):  # a set that goes out of service drops its load at once
        down = down + model.data(
            lambda day: plants.going_out_mw(day.sets_available, model.slots)[rows], *change.shape
        )
    model.constraints += [(allowed + up - change)[:, first:] >= 0, (allowed + down + change)[:, first:] >= 0]


def _steps_beyond_ramp(
    model: "Model", plants: Plants, ramp_mw: Floats, rows: Ints, committed: bool
) -> list[Expression]:
    """[row, slot], up and down: by how much the minimum load of the sets that switch exceeds the ramp.

    While sets may run in part, it is the chord of that convex function.
    """
    least_mw = (
        plants.sets.matrix.toarray()[np.ix_(rows, plants.switching)] * plants.least_mw[plants.switching]
    )
    if not (beyond_mw := np.maximum(least_mw.sum(axis=1) - ramp_mw, 0)).any():
        return [0.0, 0.0]
    if not committed:
        chord = least_mw * (beyond_mw / (beyond_mw + ramp_mw + (beyond_mw == 0)))[:, None]
        return [chord @ model.terms[way] for way in ("starts", "stops")]

    def step_mw(way: int, day: Any) -> Floats:
        switched = plants.switched(day.running, day.sets_before_h)[way]
        return np.asarray(np.maximum(least_mw @ switched - ramp_mw[:, None], 0))

    return [model.data(partial(step_mw, way), len(rows), model.slots) for way in (0, 1)]


def add_carbon_cap(model: "Model", market: Market, plants: Plants, cap_t: float) -> None:
    """Σ emission ≤ cap on each day, as a cone scaled to a cap of one."""
    text = f"the carbon cap of {cap_t * model.unit_mw:g} t is exceeded by {{amount}} t"
    places = [
        "all islands together" + f" on day +{number}" * bool(number) for number in range(len(market.days))
    ]
    cures = [(place, "raise operator.carbon_cap_t_per_day") for place in places]
    allowed = cap_t + np.zeros((len(cures), 1)) + model.shortfall("carbon cap", text, cures, 2, daily=True)
    scale, rate = max(cap_t, 1e-3), plants.emission_t
    linear = market.slot_h * (
        rate.linear @ model.views["diesel_mw"] + rate.idle @ plants.on(model.terms["running"])
    )
    rooted = sparse.diags_array(np.sqrt(market.slot_h * rate.quadratic / scale)) @ model.terms["shared_mw"]
    for number, day in enumerate(market.days):
        curved = model.sum_squares(rooted[:, day]) if rate.quadratic.any() else 0.0
        model.constraints.append(curved <= (allowed[number, 0] - linear[day].sum()) / scale)
