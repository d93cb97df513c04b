"""The aggregator's storage: a store of swappable batteries at each site.

Delivery to the grid is positive. With s the discharge, E the state of charge, a± the reserve sold, w the
margin kept for the renewables and y the batteries shipped:

    E[t] = E[t−1] − h·(s⁺/ηd − ηc·s⁻) + e·(arrivals − departures)        floor ≤ E ≤ ceiling
    ±s + a± + w ≤ P        a± ≥ 0        0 ≤ y ≤ places
    cost = h·Σ (k·s² + wear·s⁺ + C(a± + w)²) + Σ fee·y − value·(E[last] − target)

A model has s⁺ = max(s, 0) as a variable, so it could charge and discharge at once. Every search excludes
that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from scipy import sparse

from pelagrid_market.components.investment import Investments
from pelagrid_market.components.sailing import (
    OpenSailings,
    Sailings,
    charge_tolerance_mwh,
    in_route_order,
    open_sailings,
    possible_swaps,
)
from pelagrid_market.core.arrays import Expression, Floats, Grouping, Ints
from pelagrid_market.core.declaration import NON_NEGATIVE, Check, Columns, Key, declared, must
from pelagrid_market.core.rules import FIRST_RULES, LATEST_RULES, Connection, Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.core.units import LIMIT_TOLERANCE, MW, MWH, PRICE, PRICE_SLOPE, Range, steady
from pelagrid_market.errors import InfeasibleDayError

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

TWIN_COLUMNS = Columns(
    "twin",
    "",
    added="slot site wind_mw solar_mw wind_error solar_error storage_mw min_mwh max_mwh target_mwh "
    "start_mwh cycling_cost reserve_cost wear_cost stored_value",
)
COLUMNS = (
    TWIN_COLUMNS,
    Columns(
        "trades",
        "slot site energy_price reserve_up_price reserve_down_price "
        "energy_mw reserve_up_mw reserve_down_mw storage_mwh",
    ),
    Columns(
        "sites",
        "discharge_mw start_mwh inbound_mwh full_batteries in_use_batteries empty_batteries",
        added="target_mwh firm_up_mw firm_down_mw",
    ),
    Columns(
        "realised_sites",
        "discharge_mw storage_mwh called_mw undelivered_mw",
        added="emergency_mw balancing_price",
    ),
)
_TIE_BREAK = 5e-4  # of the widest price limit: the curvature that stands in for a quadratic cost of zero


def _outside_limits(mwh: Any) -> str:
    given = {"initial": mwh.initial, "target": mwh.target}
    outside = [f"{k} ({v:g})" for k, v in given.items() if v is not None and not mwh.min <= v <= mwh.max]
    return " and ".join(outside) + f" is outside min {mwh.min:g} to max {mwh.max:g}" * bool(outside)


_Share = Annotated[float, must(lambda v: 0.01 <= v <= 1, "a share from 0.01 to 1, such as 0.95 for 95%")]


@dataclass(frozen=True)
class Efficiency:
    charge: _Share = 1.0
    discharge: _Share = 1.0


@dataclass(frozen=True)
class Site:
    connection: Annotated[Connection, Key(name="")]
    storage_mw: Annotated[
        float,
        MW,
        NON_NEGATIVE,
        Key(
            "The limit on charging and on discharging. It counts as zero where `storage_mwh` has no range.",
            default=None,
            shown="no storage",
        ),
    ]
    storage_mwh: Annotated[
        Range,
        MWH,
        NON_NEGATIVE,
        Check(_outside_limits),
        Key("The limits on the state of charge.", default=None, shown="no storage"),
    ]
    target_mwh: Annotated[
        float,
        MWH,
        NON_NEGATIVE,
        Key(
            "The least charge at the end of the horizon, even if load is shed for it.",
            "storage_mwh.target",
            None,
            "`initial`, which gives way to the load",
            added=True,
            saved=lambda site: site.firm_target or site.target_mwh != site.initial_mwh,
        ),
    ]
    cycling_cost: Annotated[float, PRICE_SLOPE, NON_NEGATIVE, Key("Of charging or discharging.")] = 0.0
    reserve_cost: Annotated[
        float, PRICE_SLOPE, NON_NEGATIVE, Key("Of reserve, sold or kept as a margin.")
    ] = 0.0
    wear_cost: Annotated[float, PRICE, NON_NEGATIVE, Key("For each MWh delivered.", added=True)] = 0.0
    efficiency: Annotated[
        Efficiency,
        Key(
            "`{ charge, discharge }`: the store gains `charge` × what it takes, and loses what it delivers ÷ "
            "`discharge`.",
            shown="1 and 1",
            added=True,
            masked=lambda share, factor: share**factor,
        ),
    ] = Efficiency()
    stored_value: Annotated[
        float,
        PRICE,
        NON_NEGATIVE,
        Key(
            "What the aggregator thinks each MWh above the target is then worth. It is no income.", added=True
        ),
    ] = 0.0
    initial_mwh: Annotated[
        float,
        MWH,
        NON_NEGATIVE,
        Key("The charge that a run starts with.", "storage_mwh.initial", ..., disclosed=False),
    ] = 0.0
    investments: Investments = ()
    firm_target: bool = field(default=True, compare=False)  # the user stated it

    checks = (
        Check(
            lambda site: (
                (site.storage_mw is None) != (site.storage_mwh is None)
                and (site.storage_mw or site.storage_mwh)
                and "give both storage_mw and storage_mwh, or neither for a site without storage"
            )
        ),
    )

    def __post_init__(self) -> None:
        if self.storage_mwh is None:
            vars(self).update(storage_mw=0.0, storage_mwh=Range(0.0, 0.0), initial_mwh=0.0)
        if self.target_mwh is None:
            vars(self).update(target_mwh=self.initial_mwh, firm_target=False)

    @property
    def name(self) -> str:
        return self.connection.site


def of_sites(sites: Sequence[Site], parameter: str) -> Floats:
    """[site]; a dotted name reaches into a table."""
    return np.array([attrgetter(parameter)(site) for site in sites], dtype=float)


def uses_only(sites: Sequence[Site], *parameters: str) -> bool:
    """Whether they set only sizes, quadratic costs and these. A derivation by hand names what it covers."""
    covered = {
        "connection",
        "storage_mw",
        "storage_mwh",
        "target_mwh",
        "initial_mwh",
        "investments",
        "firm_target",
    }
    covered |= {"cycling_cost", "reserve_cost", *parameters}
    others = {each.name: each.default for each in declared(Site) if each.name not in covered}
    return all(site == replace(site, **others) for site in sites)


def piecewise_linear(sites: Sequence[Site]) -> Ints:
    """The sites at which discharging is not just charging in reverse."""
    return np.flatnonzero(of_sites(sites, "wear_cost") + round_trip_loss(sites))


def round_trip_loss(sites: Sequence[Site]) -> Floats:
    """[site]: 1/ηd − ηc, the charge lost by taking and delivering one MWh."""
    return 1 / of_sites(sites, "efficiency.discharge") - of_sites(sites, "efficiency.charge")


def drawn_mw(sites: Sequence[Site], discharge: Expression, delivered: Expression = None) -> Expression:
    """[site, ...]: the rate at which the charge falls. A model has `delivered` as a variable."""
    if not len(rows := piecewise_linear(sites)):
        return discharge
    into, lost = of_sites(sites, "efficiency.charge"), round_trip_loss(sites)
    if delivered is None:
        return into[:, None] * discharge + lost[:, None] * np.maximum(discharge, 0)
    return (
        sparse.diags_array(into) @ discharge
        + sparse.diags_array(lost) @ Grouping(rows, len(sites)).matrix @ delivered
    )


def discharge_for(sites: Sequence[Site], drawn: Floats) -> Floats:
    """[site, ...]: the inverse of `drawn_mw`."""
    charge, discharge = (of_sites(sites, f"efficiency.{way}")[:, None] for way in ("charge", "discharge"))
    return np.asarray(np.minimum(discharge * drawn, drawn / charge))


@dataclass(frozen=True, eq=False)
class AggregatorDay:
    sites: tuple[Site, ...]
    wind_mw: Annotated[Floats, MW]  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    start_mwh: Annotated[Floats, MWH]  # [site]
    inbound_mwh: Annotated[Floats, MWH]  # [site, slot], arriving in batteries that left on an earlier day
    timetable: tuple[Sailings, ...]
    solar_mw: Annotated[Floats, MW] = field(default_factory=lambda: np.zeros(1))  # [site, slot], forecast
    solar_error: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "solar_mw", self.solar_mw + np.zeros(self.wind_mw.shape))

    @property
    def renewable_mw(self) -> Floats:
        return self.wind_mw + self.solar_mw

    @property
    def sigma_mw(self) -> Floats:
        """[site, slot]: the standard deviation of the renewables' error."""
        return np.hypot(self.wind_error * self.wind_mw, self.solar_error * self.solar_mw)

    def wind_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the reserve that a site keeps, each way, for the error of its wind and solar."""
        return np.minimum(market.safety_factor * self.sigma_mw, self._power_mw)

    def passed_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the margin beyond the storage's power, which passes to the island."""
        return market.safety_factor * self.sigma_mw - self.wind_margin_mw(market)

    def headroom_mw(self, market: Market) -> Floats:
        """[site, slot]: the storage power left for trade once the wind margin is kept."""
        return self._power_mw - self.wind_margin_mw(market)

    def size_mw(self, market: Market) -> float:
        """The power beside which the aggregator's tolerances are set: the most that a site can deliver."""
        return max(float(self.renewable_mw.max(initial=0)), self._usable_mw(market)) or market.battery_mwh

    def base_mw(self, market: Market) -> float:
        return steady(self.size_mw(market), self._usable_mw(market) or market.battery_mwh)

    def sailings(self, market: Market) -> OpenSailings:
        return open_sailings(market, self.timetable, len(self.sites))

    def _usable_mw(self, market: Market) -> float:
        span_mwh = of_sites(self.sites, "storage_mwh.max") - of_sites(self.sites, "storage_mwh.min")
        return float(np.minimum(self._power_mw[:, 0], span_mwh / market.slot_h).max(initial=0))

    @property
    def _power_mw(self) -> Floats:
        return of_sites(self.sites, "storage_mw")[:, None]


@dataclass(frozen=True, eq=False)
class StorageData:
    """What changes from day to day, as numbers or as parameters. Each is [site, slot]."""

    renewable_mw: Expression
    margin_mw: Expression
    power_mw: Expression
    floor_mwh: Expression
    ceiling_mwh: Expression
    given_mwh: Expression  # enters a slot whatever the plan

    @classmethod
    def of(cls, market: Market, day: AggregatorDay) -> "StorageData":
        given_mwh, margin_mw = day.inbound_mwh.astype(float), day.wind_margin_mw(market)
        given_mwh[:, 0] += day.start_mwh
        power_mw, limits_mwh = day.headroom_mw(market) + margin_mw, stored_limits_mwh(market, day)
        return cls(day.renewable_mw, margin_mw, power_mw, *limits_mwh, given_mwh)


@dataclass(frozen=True, eq=False)
class Decisions:
    """A plan, as numbers or as a model's variables. Each is [site, slot] unless said."""

    discharge: Expression
    stored: Expression  # at the slot's end
    held_up: Expression  # a⁺ + w
    held_down: Expression
    gained: Expression  # batteries, the arrivals less the departures
    delivered: Expression  # [piecewise_linear site, slot], max(s, 0)

    @classmethod
    def of(cls, market: Market, day: AggregatorDay, plan: Plan) -> "Decisions":
        sailings, bid, margin_mw = day.sailings(market), plan.bid, day.wind_margin_mw(market)
        discharge = bid.energy_mw - day.renewable_mw
        gained = (sailings.arrivals @ plan.batteries[sailings.route, sailings.slot]).reshape(discharge.shape)
        inflow = (
            day.inbound_mwh + market.battery_mwh * gained - market.slot_h * drawn_mw(day.sites, discharge)
        )
        stored = day.start_mwh[:, None] + np.cumsum(inflow, axis=1)
        held = bid.reserve_up_mw + margin_mw, bid.reserve_down_mw + margin_mw
        return cls(discharge, stored, *held, gained, np.maximum(discharge, 0)[piecewise_linear(day.sites)])


def _slacks(data: StorageData, x: Decisions) -> dict[str, Expression]:
    """The room left under each limit. A plan is feasible when none is negative."""
    return {
        "above_floor": x.stored - data.floor_mwh,
        "below_ceiling": data.ceiling_mwh - x.stored,
        "discharge_room": data.power_mw - x.discharge - x.held_up,
        "charge_room": data.power_mw + x.discharge - x.held_down,
        "reserve_up": x.held_up - data.margin_mw,
        "reserve_down": x.held_down - data.margin_mw,
    }


_BREACHES = {
    "reserve_up": "upward reserve is negative by {:.4g} MW",
    "reserve_down": "downward reserve is negative by {:.4g} MW",
    "discharge_room": "discharge and upward reserve exceed the storage's power by {:.4g} MW",
    "charge_room": "charging and downward reserve exceed the storage's power by {:.4g} MW",
    "above_floor": "stored energy is {:.4g} MWh below its minimum or target",
    "below_ceiling": "stored energy is {:.4g} MWh above its maximum",
}
_POWER_LIMITS = "discharge_room", "charge_room", "reserve_up", "reserve_down"


def cycling_cost(
    market: Market, sites: Sequence[Site], discharge: Expression, delivered: Expression = None
) -> Expression:
    """With wear, for each column of `discharge` [site, ...]. A model has `delivered` as a variable."""
    rows = piecewise_linear(sites)
    wear = of_sites(sites, "wear_cost")[rows] @ (
        np.maximum(discharge, 0)[rows] if delivered is None else delivered
    )
    return market.slot_h * (_squares(of_sites(sites, "cycling_cost"), discharge) + wear)


def holding_cost(market: Market, sites: Sequence[Site], up: Expression, down: Expression) -> Expression:
    return market.slot_h * sum(_squares(of_sites(sites, "reserve_cost"), each).sum() for each in (up, down))


def _squares(weights: Floats, power: Expression) -> Expression:
    return weights @ (power**2 if weights.any() else power)


def add_storage(model: "Model", market: Market, sites: Sequence[Site], reserve: bool) -> None:
    """It is filled from `StorageData`, and the sailings give "gained".

    Without `reserve` it has no power limits.
    """
    rows, shape = piecewise_linear(sites), (len(sites), market.slots)
    data = StorageData(*(model.data(attrgetter(each.name), *shape) for each in fields(StorageData)))
    x = Decisions(
        *(model.variable(*shape) for _ in fields(Decisions)[:-1]), model.variable(len(rows), market.slots)
    )  # type: ignore[call-arg]
    drawn = drawn_mw(sites, x.discharge, x.delivered)
    inflow = data.given_mwh + market.battery_mwh * x.gained - market.slot_h * drawn
    model.constraints.append(x.stored @ model.rise == inflow)
    model.limits |= {
        name: slack for name, slack in _slacks(data, x).items() if reserve or name not in _POWER_LIMITS
    }
    if len(rows):
        model.limits |= {"delivering": x.delivered, "charging": x.delivered - x.discharge[rows]}
    model.views |= {name: value for name, value in vars(x).items() if reserve or not name.startswith("held")}
    model.cost += cycling_cost(market, sites, x.discharge, x.delivered).sum()
    model.cost -= of_sites(sites, "stored_value") @ (x.stored - data.floor_mwh)[:, -1]
    if reserve:
        model.cost += holding_cost(market, sites, x.held_up, x.held_down)
        sold = x.held_up - data.margin_mw, x.held_down - data.margin_mw
        model.views["bid"] = model.stack([data.renewable_mw + x.discharge, *sold])


def reserve_sold_at(market: Market, day: AggregatorDay, price: float | Floats, most: bool = False) -> Floats:
    """[site, slot]: what a reserve price draws while the power limit leaves room, from r = 2C(a + w).

    Reserve that costs nothing is all sold at any price above zero, and at `most` at zero too.
    """
    cost = of_sites(day.sites, "reserve_cost")[:, None]
    sold_mw = np.maximum(price / np.where(cost > 0, 2 * cost, np.inf) - day.wind_margin_mw(market), 0)
    return np.where((cost == 0) & (most | (np.asarray(price) > 0)), 2 * day.headroom_mw(market), sold_mw)


def sustained_mw(market: Market, day: AggregatorDay, stored: Expression) -> tuple[Expression, Expression]:
    """The reserve that a charge can keep up for `reserve_h`, each way. Vectors run by site, then by slot.

    Upwards the site's own margin comes first. Downwards dumping covers it.
    """
    names = "storage_mwh.min", "storage_mwh.max", "efficiency.discharge", "efficiency.charge"
    floor, ceiling, discharge, charge = (np.repeat(of_sites(day.sites, n), market.slots) for n in names)
    up = (stored - floor) * (discharge / market.reserve_h) - day.wind_margin_mw(market).ravel()
    return up, (ceiling - stored) * (1 / charge / market.reserve_h)


def with_firm_reserve(market: Market, day: AggregatorDay, plan: Plan) -> Plan:
    if not market.reserve_h:
        return plan
    bid, margin_mw = plan.bid, day.wind_margin_mw(market)
    up, down = np.reshape(
        sustained_mw(market, day, stored_mwh(market, day, plan).ravel()), (2, *margin_mw.shape)
    )
    firm_up = np.minimum(bid.reserve_up_mw, np.maximum(up, -margin_mw))
    firm_down = np.minimum(bid.reserve_down_mw, np.maximum(down, 0))
    return Plan(replace(bid, firm_up_mw=firm_up, firm_down_mw=firm_down), plan.batteries)


def slight_cost(market: Market, power_mw: float) -> float:
    widest = max(abs(market.energy_price.min), abs(market.energy_price.max), market.reserve_price.max) or 1.0
    return _TIE_BREAK * widest / power_mw


def with_tie_break(market: Market, day: AggregatorDay) -> AggregatorDay:
    """With a quadratic cost of zero many plans are best.

    A slight one, which nobody pays, chooses among them.
    """

    def curved(site: Site) -> Site:
        slight = slight_cost(market, site.storage_mw or day.size_mw(market))
        return replace(
            site, cycling_cost=site.cycling_cost or slight, reserve_cost=site.reserve_cost or slight
        )

    return replace(day, sites=tuple(map(curved, day.sites)))


def has_ties(day: AggregatorDay) -> bool:
    return not all(site.cycling_cost and site.reserve_cost for site in day.sites)


def own_cost(market: Market, day: AggregatorDay, plan: Plan) -> float:
    x = Decisions.of(market, day, plan)
    cost = cycling_cost(market, day.sites, x.discharge).sum() + holding_cost(
        market, day.sites, x.held_up, x.held_down
    )
    return float(cost + plan.batteries.sum(axis=1) @ [each.fee for each in day.timetable])


def worth_left(market: Market, day: AggregatorDay, plan: Plan) -> float:
    """What the aggregator thinks of the charge above its targets."""
    if not (value := of_sites(day.sites, "stored_value")).any():
        return 0.0
    return float(value @ (stored_mwh(market, day, plan) - stored_limits_mwh(market, day)[0])[:, -1])


def stored_mwh(market: Market, day: AggregatorDay, plan: Plan) -> Floats:
    """[site, slot]: the charge at the end of each slot."""
    return np.asarray(Decisions.of(market, day, plan).stored)


def profit(market: Market, day: AggregatorDay, prices: Prices, plan: Plan) -> float:
    """What the aggregator maximises, which counts `worth_left`."""
    return (
        plan.bid.payment(prices, market.slot_h) - own_cost(market, day, plan) + worth_left(market, day, plan)
    )


def stored_limits_mwh(market: Market, day: AggregatorDay) -> tuple[Floats, Floats]:
    """The least and the most charge at the end of each slot, both [site, slot].

    The last slot's floor is the site's target. A limit that the site cannot reach by itself, from today's
    start, gives way to what it can reach at full power, so a plan without shipments always exists.
    """
    fall, rise = (way * market.slot_h * drawn_mw(day.sites, way * day.headroom_mw(market)) for way in (1, -1))
    floor, ceiling = (
        np.outer(of_sites(day.sites, f"storage_mwh.{end}"), np.ones(market.slots)) for end in ("min", "max")
    )
    floor[:, -1] = np.maximum(floor[:, -1], [site.target_mwh for site in day.sites])
    least = most = day.start_mwh
    for slot in range(market.slots):
        least = least + day.inbound_mwh[:, slot] - fall[:, slot]
        most = most + day.inbound_mwh[:, slot] + rise[:, slot]
        floor[:, slot] = np.minimum(floor[:, slot], most)
        ceiling[:, slot] = np.maximum(ceiling[:, slot], least)
        least, most = np.maximum(least, floor[:, slot]), np.minimum(most, ceiling[:, slot])
    return floor, ceiling


def recovery_notes(market: Market, day: AggregatorDay) -> list[str]:
    """Where today's limits on charge had to give way."""
    floor, ceiling = stored_limits_mwh(market, day)
    notes, rounding = [], LIMIT_TOLERANCE * day.size_mw(market)
    for site, start, low, high in zip(day.sites, day.start_mwh, floor, ceiling, strict=True):
        limits = site.storage_mwh
        if not limits.min - rounding <= start <= limits.max + rounding:
            notes.append(
                f"site {site.name!r} starts at {start:.4g} MWh, outside {limits.min:g} to "
                f"{limits.max:g} MWh, and returns as fast as its power allows"
            )
        elif high.max() > limits.max + rounding:
            notes.append(f"site {site.name!r} has no room for all the batteries on their way to it")
        if low[-1] < site.target_mwh - rounding:
            notes.append(
                f"site {site.name!r} can reach only {low[-1]:.4g} MWh of its target of "
                f"{site.target_mwh:g} MWh"
            )
    return notes


def check_wind_margin(market: Market, day: AggregatorDay) -> None:
    """The first rules refuse a day on which a site cannot cover its own wind error."""
    passed_mw = day.passed_margin_mw(market)
    for index, slot in np.argwhere(passed_mw > 0)[:1]:
        site = day.sites[index]
        raise InfeasibleDayError(
            f"site {site.name!r} on island {site.connection.island!r}, slot {slot}: its wind margin of "
            f"{site.storage_mw + passed_mw[index, slot]:.4g} MW exceeds its storage power of "
            f"{site.storage_mw:g} MW. Raise storage_mw or market.risk, or lower wind_error."
        )


def violations(market: Market, day: AggregatorDay, plan: Plan) -> list[str]:
    """Why the aggregator could not carry out a plan: the worst case of each broken rule."""
    bid = plan.bid
    quantities = (bid.energy_mw, bid.reserve_up_mw, bid.reserve_down_mw)
    if any(each.shape != day.wind_mw.shape or not np.isfinite(each).all() for each in quantities):
        return [f"a bid needs a finite number for each of {len(day.sites)} sites and {market.slots} slots"]
    if plan.batteries.shape != (len(day.timetable), market.slots) or (plan.batteries % 1 != 0).any():
        return [
            f"a plan needs whole batteries for each of {len(day.timetable)} routes and {market.slots} slots"
        ]
    sailings = day.sailings(market)
    places = np.zeros_like(plan.batteries)
    places[sailings.route, sailings.slot] = sailings.places
    found = [
        f"route {day.timetable[route].route!r}, slot {slot}: {plan.batteries[route, slot]} batteries "
        f"for {places[route, slot]} places"
        for route, slot in np.argwhere((plan.batteries < 0) | (plan.batteries > places))[:1]
    ]
    slacks = _slacks(StorageData.of(market, day), Decisions.of(market, day, plan))
    for name, text in _BREACHES.items():
        excess = -slacks[name]
        site, slot = np.unravel_index(excess.argmax(), excess.shape)
        if excess[site, slot] > LIMIT_TOLERANCE * day.size_mw(market):
            found.append(f"site {day.sites[site].name!r}, slot {slot}: {text.format(excess[site, slot])}")
    return found


@dataclass(frozen=True, eq=False)
class StorageSchedule:
    discharge_mw: Floats  # [site, slot]
    up_mw: Floats  # [site, slot], the reserve sold plus the wind margin
    down_mw: Floats  # [site, slot]


@dataclass(frozen=True, eq=False)
class Backing:
    """What each island can do about an error without its storage. Each array is [island, slot]."""

    served_mw: Floats  # the load that is planned to be served
    shed_mw: Floats  # planned
    dump_mw: Floats  # planned
    diesel_room_mw: Floats  # above the diesels' planned output; infinite where storage is never to help
    diesel_down_room_mw: Floats  # below it; likewise

    def beyond_the_plan(self, slot: int, load_error_mw: Floats, others_mw: Floats | float = 0.0) -> Floats:
        """[island, path]: the need once a shortfall has used the dumped power, or a surplus restored load.

        A load that falls below what was to be shed takes that shedding with it, and frees nothing.
        """
        gone_mw = np.maximum(-load_error_mw - self.served_mw[:, slot, None], 0)
        need_mw = load_error_mw + gone_mw + others_mw
        shed_mw = np.maximum(self.shed_mw[:, slot, None] - gone_mw, 0)
        return np.asarray(need_mw - np.clip(need_mw, -shed_mw, self.dump_mw[:, slot, None]))


@dataclass(frozen=True, eq=False)
class Balancing:
    """One slot."""

    discharge_mw: Floats  # [site, path]
    emergency_mw: Floats  # [site, path], the part of it beyond the site's reserve
    shortfall_mw: Floats  # [island, path], the net error that is left for the operator
    absorbed_mw: Floats | float = 0.0  # [island, path], of a surplus that the sets forced


class StorageResponse:
    """Call `swap` and then `balance` in every slot."""

    def __init__(
        self,
        market: Market,
        day: AggregatorDay,
        schedule: StorageSchedule,
        islands: Grouping,
        backing: Backing | None,
        paths: int,
    ) -> None:
        """The first rules have no `backing`: the storage meets the whole error, and only with its reserve."""
        self._market, self._schedule, self._islands, self._backing = market, schedule, islands, backing
        self._drawn_mw, self._discharge_for = partial(drawn_mw, day.sites), partial(discharge_for, day.sites)
        self._tolerance_mwh = charge_tolerance_mwh(market, LATEST_RULES if backing else FIRST_RULES)
        names = "storage_mw", "storage_mwh.min", "storage_mwh.max"
        self._power_mw, self._floor_mwh, self._ceiling_mwh = (of_sites(day.sites, n)[:, None] for n in names)
        sites = len(day.sites)
        self._origins = Grouping(np.array([r.origin for r in day.timetable], dtype=np.int64), sites)
        self._destinations = Grouping(np.array([r.destination for r in day.timetable], dtype=np.int64), sites)
        self.stored_mwh: Floats = np.repeat(day.start_mwh[:, None], paths, axis=1)  # [site, path]
        self._limits_mwh = self._limits()

    def swap(self, slot: int, sailing: Ints, waiting: Ints, most_charge_mw: Floats) -> tuple[Ints, Ints]:
        """[route, path] twice: the batteries loaded on the places that sail, and those unloaded.

        `most_charge_mw` [island, path] is all that the wind and the diesels could feed the storage.
        """
        self._limits_mwh = floor_mwh, ceiling_mwh = self._limits()
        if not (sailing.any() or waiting.any()):
            return sailing, waiting.copy()
        hours, planned = self._market.slot_h, self._schedule.discharge_mw[:, slot, None]
        leaving, arriving = self._origins.total(sailing), self._destinations.total(waiting)
        sure_mw = planned
        if self._backing:  # a battery is filled only with power that the island has
            landed_mwh = self._market.battery_mwh * np.maximum(arriving - leaving, 0)
            given_mw = np.clip(
                planned, 0, self._discharge_for((self.stored_mwh - floor_mwh + landed_mwh) / hours)
            )
            fed_mw = most_charge_mw + self._islands.total(given_mw)
            sure_mw = np.maximum(planned, 0) - self._islands.share(fed_mw, np.maximum(-planned, 0))
        leaving, arriving = possible_swaps(
            leaving,
            arriving,
            self.stored_mwh - hours * self._drawn_mw(sure_mw) - floor_mwh + self._tolerance_mwh,
            ceiling_mwh - self.stored_mwh + hours * self._drawn_mw(planned) + self._tolerance_mwh,
            self._market.battery_mwh,
        )
        self.stored_mwh = self.stored_mwh + self._market.battery_mwh * (arriving - leaving)
        loaded = in_route_order(sailing, leaving, self._origins)
        return loaded, in_route_order(waiting, arriving, self._destinations)

    def balance(
        self, slot: int, load_error_mw: Floats, wind_error_mw: Floats, most_charge_mw: Floats
    ) -> Balancing:
        """All are [island, path]. A schedule that the charge does not allow adds to the error."""
        hours, islands, (floor_mwh, ceiling_mwh) = self._market.slot_h, self._islands, self._limits_mwh
        least = np.maximum(self._discharge_for((self.stored_mwh - ceiling_mwh) / hours), -self._power_mw)
        most = np.minimum(self._discharge_for((self.stored_mwh - floor_mwh) / hours), self._power_mw)
        planned = self._schedule.discharge_mw[:, slot, None]
        kept = np.clip(planned, least, most)
        highest = np.clip(planned + self._schedule.up_mw[:, slot, None], least, most)
        lowest = np.clip(planned - self._schedule.down_mw[:, slot, None], least, most)
        own_mw, backing = islands.total(planned - kept) - wind_error_mw, self._backing
        need = backing.beyond_the_plan(slot, load_error_mw, own_mw) if backing else load_error_mw + own_mw
        discharge = kept + islands.share_both_ways(need, highest - kept, kept - lowest)
        if backing:
            unserved = need - islands.total(discharge - kept) - backing.diesel_room_mw[:, slot, None]
            room = most - discharge
        else:
            unserved = -islands.total(discharge) - most_charge_mw
            room = np.minimum(most, 0) - discharge
        emergency = islands.share(unserved, np.maximum(room, 0)) if (unserved > 0).any() else 0 * discharge
        discharge = discharge + emergency
        if backing:  # what nothing else can take would be dumped
            surplus = islands.total(discharge - kept) - need - backing.diesel_down_room_mw[:, slot, None]
            if (surplus > 0).any():
                discharge = discharge - islands.share(
                    surplus, np.maximum(discharge - np.maximum(least, 0), 0)
                )
        self._before_mwh, self._least_mw = self.stored_mwh, least
        self.stored_mwh = self.stored_mwh - hours * self._drawn_mw(discharge)
        return Balancing(
            discharge, emergency, load_error_mw - wind_error_mw + islands.total(planned - discharge)
        )

    def absorb(self, balanced: Balancing, surplus_mw: Floats) -> Balancing:
        """The latest slot again, with as much of `surplus_mw` [island, path] taken up as the stores can."""
        taken = self._islands.share(surplus_mw, np.maximum(balanced.discharge_mw - self._least_mw, 0))
        discharge, taken_mw = balanced.discharge_mw - taken, self._islands.total(taken)
        self.stored_mwh = self._before_mwh - self._market.slot_h * self._drawn_mw(discharge)
        emergency = np.maximum(balanced.emergency_mw - taken, 0)
        return Balancing(discharge, emergency, balanced.shortfall_mw + taken_mw, taken_mw)

    def _limits(self) -> tuple[Floats, Floats]:
        """A charge outside its limits may stay where it is, but gets no worse."""
        return np.minimum(self._floor_mwh, self.stored_mwh), np.maximum(self._ceiling_mwh, self.stored_mwh)
