"""Storage: a store of swappable batteries at each site.

Delivery to the grid is positive. With s the discharge, E the state of charge, a± the reserve sold, w the
margin kept for the renewables and y the batteries shipped:

    E[t] = κ·E[t−1] − h·(s⁺/ηd − ηc·s⁻) + e·(arrivals − departures)        floor ≤ E ≤ ceiling
    ±s + a± + w ≤ P        a± ≥ 0        0 ≤ y ≤ places
    cost = h·Σ (k·s² + wear·s⁺ + C(a± + w)²) + Σ fee·y − value·(E[last] − target)

κ = (1 − self_discharge)^h. A model has s⁺ = max(s, 0) as a variable, so it could charge and discharge at
once. Every search excludes that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from itertools import accumulate
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from scipy import sparse

from pelagrid_market.components.investment import Investments
from pelagrid_market.components.outage import Outage, outage_key
from pelagrid_market.core.arrays import Expression, Floats, Grouping, Ints
from pelagrid_market.core.declaration import (
    NON_NEGATIVE,
    Check,
    Columns,
    Key,
    declared,
    must,
    numbers,
    with_numbers,
)
from pelagrid_market.core.rules import SOLE_OWNER, Connection, Market, Owner
from pelagrid_market.core.units import MW, MWH, PRICE, PRICE_SLOPE, Range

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
        "offers",
        "",
        added="slot site renewable_mw renewable_price storage_mw cycling_cost reserve_cost wear_cost "
        "taken_share",
    ),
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
            since=2,
            saved=lambda site: site.firm_target or site.target_mwh != site.initial_mwh,
        ),
    ]
    cycling_cost: Annotated[float, PRICE_SLOPE, NON_NEGATIVE, Key("Of charging or discharging.")] = 0.0
    reserve_cost: Annotated[
        float, PRICE_SLOPE, NON_NEGATIVE, Key("Of reserve, sold or kept as a margin.")
    ] = 0.0
    wear_cost: Annotated[float, PRICE, NON_NEGATIVE, Key("For each MWh delivered.", since=2)] = 0.0
    efficiency: Annotated[
        Efficiency,
        Key(
            "`{ charge, discharge }`: the store gains `charge` × what it takes, and loses what it delivers ÷ "
            "`discharge`.",
            shown="1 and 1",
            since=2,
            masked=lambda share, factor: share**factor,
        ),
    ] = Efficiency()
    stored_value: Annotated[
        float,
        PRICE,
        NON_NEGATIVE,
        Key("What the aggregator thinks each MWh above the target is then worth. It is no income.", since=2),
    ] = 0.0
    self_discharge: Annotated[
        float,
        must(lambda v: 0 <= v <= 0.5, "a share from 0 to 0.5, such as 0.001 for 0.1% an hour"),
        Key(
            "The share of the stored energy that is lost in an hour. A store need not buy to stay above "
            "its `min`.",
            since=3,
            masked=lambda share, factor: min(share * factor, 0.5),
        ),
    ] = 0.0
    initial_mwh: Annotated[
        float,
        MWH,
        NON_NEGATIVE,
        Key("The charge that a run starts with.", "storage_mwh.initial", ..., disclosed=False),
    ] = 0.0
    investments: Investments = ()
    owner: Owner = SOLE_OWNER
    storage_outage: Annotated[
        Outage | None, outage_key("The store then has no power, but keeps its charge.")
    ] = None
    renewable_outage: Annotated[Outage | None, outage_key("Of its wind and solar together.")] = None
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


def others_in_use(sites: Sequence[Site], *parameters: str) -> list[str]:
    """The keys that are set besides sizes, quadratic costs and these. A derivation by hand names its own."""
    covered = {"connection", "storage_mw", "storage_mwh", "target_mwh", "initial_mwh", "firm_target"}
    covered |= {
        "investments",
        "owner",
        "storage_outage",
        "renewable_outage",
        "cycling_cost",
        "reserve_cost",
        *parameters,
    }
    others = (each for each in declared(Site) if each.name not in covered)
    return [each.name for each in others if any(getattr(site, each.name) != each.default for site in sites)]


def piecewise_linear(sites: Sequence[Site]) -> Ints:
    """The sites at which discharging is not just charging in reverse."""
    return np.flatnonzero(of_sites(sites, "wear_cost") + round_trip_loss(sites))


def round_trip_loss(sites: Sequence[Site]) -> Floats:
    """[site]: 1/ηd − ηc, the charge lost by taking and delivering one MWh."""
    return 1 / of_sites(sites, "efficiency.discharge") - of_sites(sites, "efficiency.charge")


def mean_site(sites: Sequence[Site], weights: Floats) -> Site:
    names = [name for name, *_ in numbers(sites[0])]
    return with_numbers(sites[0], {n: float(np.average(of_sites(sites, n), weights=weights)) for n in names})


class Stores:
    """How the charge and the cost of some sites follow from their discharge. Arrays are [site, ...]."""

    def __init__(self, sites: Sequence[Site], market: Market) -> None:
        self._sites, self._market, self._slot_h = sites, market, market.slot_h
        names = "storage_mwh.min", "storage_mwh.max", "efficiency.charge", "efficiency.discharge", "wear_cost"
        self.least_mwh, self.most_mwh, self._into, self._out, self._wear = (
            of_sites(sites, n)[:, None] for n in names
        )
        self._kept = (1 - of_sites(sites, "self_discharge")[:, None]) ** market.slot_h
        self._leaks = bool((self._kept < 1).any())
        self._lossless = bool((self._into * self._out == 1).all())

    def carried(self, stored_mwh: Floats) -> Floats:
        """What an idle store has left a slot later."""
        return self._kept * stored_mwh if self._leaks else stored_mwh

    def drawn_mwh(self, discharge_mw: Floats) -> Floats:
        """By which a slot's discharge lowers the charge."""
        if self._lossless:
            return self._slot_h * discharge_mw
        return self._slot_h * np.maximum(discharge_mw / self._out, self._into * discharge_mw)

    def discharge_for(self, drawn_mwh: Floats) -> Floats:
        """The inverse of `drawn_mwh`."""
        drawn_mw = drawn_mwh / self._slot_h
        return drawn_mw if self._lossless else np.minimum(self._out * drawn_mw, drawn_mw / self._into)

    def path(self, start_mwh: Floats, gained_mwh: Floats, discharge_mw: Floats) -> Floats:
        """[site, slot]: the charge at the end of each slot."""
        inflow_mwh = gained_mwh - self.drawn_mwh(discharge_mw)
        if not self._leaks:
            return start_mwh[:, None] + np.cumsum(inflow_mwh, axis=1)
        levels = accumulate(
            inflow_mwh.T, lambda level, more: self._kept[:, 0] * level + more, initial=start_mwh
        )
        return np.column_stack(list(levels)[1:])

    def limits_mwh(
        self, start_mwh: Floats, inbound_mwh: Floats, power_mw: Floats, renewable_mw: Floats
    ) -> tuple[Floats, Floats]:
        """The least and the most charge at the end of each slot, both [site, slot].

        The last slot's floor is the site's target. A limit that the site cannot reach by itself, from today's
        start, gives way to what it can reach at full power, so a plan without shipments always exists.
        """
        fall, rise = self.drawn_mwh(power_mw), -self.drawn_mwh(-power_mw)
        floor, ceiling = self.least_mwh + 0 * power_mw, self.most_mwh + 0 * power_mw
        target_mwh = of_sites(self._sites, "target_mwh")
        if self._leaks:  # an island without a diesel could not supply what leaks from a store at its minimum
            unaided_mwh = self.path(start_mwh, inbound_mwh, -np.minimum(renewable_mw, power_mw))
            floor = np.where(self._kept < 1, np.minimum(floor, unaided_mwh), floor)
            target_mwh = np.where(target_mwh > self.least_mwh[:, 0], target_mwh, 0.0)
        floor[:, -1] = np.maximum(floor[:, -1], target_mwh)
        least = most = start_mwh[:, None]
        for slot in range(power_mw.shape[1]):
            now = np.s_[:, slot : slot + 1]
            least = self.carried(least) + inbound_mwh[now] - fall[now]
            most = self.carried(most) + inbound_mwh[now] + rise[now]
            floor[now], ceiling[now] = np.minimum(floor[now], most), np.maximum(ceiling[now], least)
            least, most = np.maximum(least, floor[now]), np.minimum(most, ceiling[now])
        return floor, ceiling

    def sustained_mw(self, stored_mwh: Expression, margin_mw: Floats) -> tuple[Expression, Expression]:
        """The reserve that a charge can keep up for `reserve_h`, each way. Vectors run by site, then by slot.

        Upwards the site's own margin comes first. Downwards dumping covers it.
        """
        columns, hours = (self.least_mwh, self.most_mwh, self._out, self._into), self._market.reserve_h
        floor, ceiling, out, into = (np.repeat(each, len(margin_mw) // (len(each) or 1)) for each in columns)
        return (stored_mwh - floor) * (out / hours) - margin_mw, (ceiling - stored_mwh) * (1 / into / hours)

    def cost_to_store(self, price: Floats | float) -> Floats:
        """Of one MWh of charge, when power is bought at `price`."""
        return price / self._into

    def worth_stored(self, price: Floats | float) -> Floats:
        """Of one MWh of charge, when power is sold at `price`."""
        return (price - self._wear) * self._out

    def turning_cost(self, value: Floats | float) -> Floats:
        """Of delivering one MWh and taking it again, where one of charge is worth `value`."""
        return self._wear + (1 / self._out - self._into) * value

    def cycling_cost(self, discharge: Expression, delivered: Expression = None) -> Expression:
        """With wear, for each column of `discharge`. A model has `delivered` as a variable."""
        rows = piecewise_linear(self._sites)
        wear = self._wear[rows, 0] @ (np.maximum(discharge, 0)[rows] if delivered is None else delivered)
        return self._slot_h * (self._squares("cycling_cost", discharge) + wear)

    def holding_cost(self, up: Expression, down: Expression) -> Expression:
        return self._slot_h * sum(self._squares("reserve_cost", each).sum() for each in (up, down))

    def _squares(self, cost: str, power: Expression) -> Expression:
        weights = of_sites(self._sites, cost)
        return weights @ (power**2 if weights.any() else power)

    def add_to(self, model: "Model", data: "StorageData", reserve: bool = True) -> None:
        """The sailings give the view "gained". Without `reserve` it has no power limits."""
        sites, market, rows = self._sites, self._market, piecewise_linear(self._sites)
        by_site = (model.variable(len(sites), market.slots) for _ in fields(Decisions)[:-1])
        x = Decisions(*by_site, model.variable(len(rows), market.slots))  # type: ignore[call-arg]
        drawn = x.discharge
        if len(rows):
            lost = sparse.diags_array(round_trip_loss(sites)) @ Grouping(rows, len(sites)).matrix
            drawn = sparse.diags_array(self._into[:, 0]) @ x.discharge + lost @ x.delivered
        inflow = data.given_mwh + market.battery_mwh * x.gained - market.slot_h * drawn
        if self._leaks:
            inflow -= (
                sparse.diags_array(1 - self._kept[:, 0]) @ x.stored @ sparse.eye_array(market.slots, k=1)
            )
        model.constraints.append(x.stored @ model.rise == inflow)
        model.limits |= {
            name: slack
            for name, slack in slack_under(data, x).items()
            if reserve or name not in _POWER_LIMITS
        }
        if len(rows):
            model.limits |= {"delivering": x.delivered, "charging": x.delivered - x.discharge[rows]}
        model.views |= {
            name: value for name, value in vars(x).items() if reserve or not name.startswith("held")
        }
        model.cost += self.cycling_cost(x.discharge, x.delivered).sum()
        model.cost -= of_sites(sites, "stored_value") @ (x.stored - data.floor_mwh)[:, -1]
        if reserve:
            model.cost += self.holding_cost(x.held_up, x.held_down)
            sold = x.held_up - data.margin_mw, x.held_down - data.margin_mw
            model.views["bid"] = model.stack([data.renewable_mw + x.discharge, *sold])


@dataclass(frozen=True, eq=False)
class StorageData:
    """What changes by the day, each [site, slot]: numbers, parameters, or these times a variable size."""

    renewable_mw: Expression
    margin_mw: Expression
    power_mw: Expression
    floor_mwh: Expression
    ceiling_mwh: Expression
    given_mwh: Expression  # enters a slot whatever the plan


@dataclass(frozen=True, eq=False)
class Decisions:
    """A plan, as numbers or as a model's variables. Each is [site, slot] unless said."""

    discharge: Expression
    stored: Expression  # at the slot's end
    held_up: Expression  # a⁺ + w
    held_down: Expression
    gained: Expression  # batteries, the arrivals less the departures
    delivered: Expression  # [piecewise_linear site, slot], max(s, 0)


def slack_under(data: StorageData, x: Decisions) -> dict[str, Expression]:
    """The room left under each limit. A plan is feasible when none is negative."""
    return {
        "above_floor": x.stored - data.floor_mwh,
        "below_ceiling": data.ceiling_mwh - x.stored,
        "discharge_room": data.power_mw - x.discharge - x.held_up,
        "charge_room": data.power_mw + x.discharge - x.held_down,
        "reserve_up": x.held_up - data.margin_mw,
        "reserve_down": x.held_down - data.margin_mw,
    }


_POWER_LIMITS = "discharge_room", "charge_room", "reserve_up", "reserve_down"
