"""The operator's variables, limits and costs, shared by its dispatch and by every pricing model."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.convex.program import Constraint, Expression
from pelagrid_market.grid import OperatorDay
from pelagrid_market.network import bus_names, line_names, placement, power_flow, topology
from pelagrid_market.rules import Market
from pelagrid_market.units import Quadratic

RESERVE_CURE = "raise market.risk, or the power_mw.max of a diesel or the storage_mw of a site there"


@dataclass(frozen=True, eq=False)
class Shortfall:
    """By how much an elastic model breaks one family of limits."""

    text: str  # with {place} and {amount}
    places: list[str]
    cures: list[str]  # for each place, the scenario's keys to change
    unit: float  # of an amount, in the text's own unit
    amount: Expression  # [place, slot], or [place, 1] for a daily limit
    weight: float  # the order in which limits are given up, lightest first


class OperatorModel:
    """The operator's day around a bid, given as three expressions that run site by site and slot by slot.

    An elastic model may break the limits that a bid or the data can make impossible, and lists by how much.
    """

    def __init__(
        self, market: Market, day: OperatorDay, bid: tuple[Expression, ...], elastic: bool = False
    ) -> None:
        self.market, self.day, self._elastic = market, day, elastic
        self.net = net = topology(day)
        self.shortfalls: list[Shortfall] = []
        self.constraints: list[Constraint] = []
        self._islands = [f"island {island.name!r}" for island in day.grid.islands]
        self._buses = [
            f"island {island!r}" + (f", bus {bus!r}" if networked else "")
            for (island, bus), networked in zip(bus_names(day.grid), net.networked, strict=True)
        ]
        self._diesels = [f"diesel {each.name!r} on island {each.island!r}" for each in day.grid.diesels]
        energy, up, down = (cp.reshape(each, (len(net.site_bus), market.slots), order="C") for each in bid)

        everyone = np.arange(len(self._diesels))
        self.diesel_mw, self.reserve_up_mw, self.reserve_down_mw = (
            self._variable(everyone, len(everyone)) for _ in range(3)
        )
        self.diesel_mvar = self._variable(np.flatnonzero(net.networked[net.diesel_bus]), len(everyone))
        self._loaded = np.flatnonzero(net.load_share > 0)
        self._sources = np.unique(np.r_[net.diesel_bus, net.site_bus])
        self.shed_mw = self._variable(self._loaded, len(net.island))
        self.dump_mw = self._variable(self._sources, len(net.island))
        self.flow = power_flow(net, market.slots) if len(net.resistance) else None

        self._balance_power(energy)
        self._cover_load_error(up, down)
        if len(everyone):
            self._limit_diesels()
            self._limit_reactive_power()
            self._cap_carbon()
        self._balance_reactive_power()
        self._limit_network()

    def cost(self) -> Expression:
        """Of fuel, carbon, shedding and diesel reserve."""
        grid = self.day.grid
        shed = placement(self.net.island, len(grid.islands)) @ self.shed_mw
        total = self._daily([grid.shed_cost] * len(grid.islands), shed)
        if grid.diesels:
            total += self._daily([each.cost for each in grid.diesels], self.diesel_mw)
            total += grid.carbon_price * self._daily([each.emission for each in grid.diesels], self.diesel_mw)
            held = cp.sum(self.reserve_up_mw + self.reserve_down_mw, axis=1)
            total += self.market.slot_h * np.array([each.reserve_cost for each in grid.diesels]) @ held
        return total

    def weighted_shortfall(self) -> Expression:
        return sum(each.weight * cp.sum(each.amount) for each in self.shortfalls)

    def _variable(self, rows: Ints, size: int) -> Expression:
        """[size, slot]: free in the given rows and zero in the others."""
        if not len(rows):
            return cp.Constant(np.zeros((size, self.market.slots)))
        free = cp.Variable((len(rows), self.market.slots))
        return free if len(rows) == size else placement(rows, size) @ free

    def _total_by(self, rows: Ints, size: int, items: Expression) -> Expression:
        return placement(rows, size) @ items if len(rows) else 0.0

    def _daily(self, rates: list[Quadratic], power_mw: Expression) -> Expression:
        quadratic, linear, constant = np.array([(r.quadratic, r.linear, r.constant) for r in rates]).T
        total = linear @ cp.sum(power_mw, axis=1) + self.market.slots * constant.sum()
        if quadratic.any():
            total += cp.sum(quadratic @ cp.square(power_mw))
        return self.market.slot_h * total

    def _shortfall(
        self, text: str, places: list[str], cures: list[str], weight: float, daily: bool = False
    ) -> Expression:
        """How far a family of limits may give way: not at all, unless the model is elastic."""
        if not self._elastic:
            return 0.0
        amount = cp.Variable((len(places), 1 if daily else self.market.slots))
        self.constraints.append(amount >= 0)
        self.shortfalls.append(
            Shortfall(text, places, cures, 1.0 if "%" in text else self.day.unit_mw, amount, weight)
        )
        return amount

    def _balance_power(self, bought_mw: Expression) -> None:
        """d + q + shed − dump − load leaves each bus on its lines, with 0 ≤ shed ≤ load and dump ≥ 0."""
        net, buses = self.net, len(self.net.island)
        load = net.load_share[:, None] * self.day.load_mw[net.island]
        supply = self._total_by(net.diesel_bus, buses, self.diesel_mw)
        supply += self._total_by(net.site_bus, buses, bought_mw)
        missing = self._shortfall(
            "{place}: the power balance is {amount} MW short with all load shed",
            self._buses,
            ["raise market.energy_price.max, so that the storage need not charge"] * buses,
            16,
        )
        outflow = net.outflow @ self.flow.flow_mw if self.flow else 0.0
        self.constraints += [
            supply + self.shed_mw - self.dump_mw + missing - load == outflow,
            self.shed_mw[self._loaded] >= 0,
            self.shed_mw[self._loaded] <= load[self._loaded],
            self.dump_mw[self._sources] >= 0,
        ]

    def _cover_load_error(self, bought_up_mw: Expression, bought_down_mw: Expression) -> None:
        """Σ R± + Σ a± ≥ z·load_error·load on each island, and upwards the margin that storage passed on."""
        net, islands = self.net, len(self._islands)
        needed = self.market.safety_factor * self.day.grid.load_error * self.day.load_mw
        passed_mw = self.day.passed_margin_mw
        passed = 0.0 if passed_mw is None else self._total_by(net.island[net.site_bus], islands, passed_mw)
        sides = (
            ("upward", self.reserve_up_mw, bought_up_mw, needed + passed),
            ("downward", self.reserve_down_mw, bought_down_mw, needed),
        )
        cures = [RESERVE_CURE] * islands
        for name, own, bought, wanted in sides:
            held = self._total_by(net.island[net.diesel_bus], islands, own)
            held += self._total_by(net.island[net.site_bus], islands, bought)
            missing = self._shortfall(
                f"{{place}}: {name} reserve is {{amount}} MW short", self._islands, cures, 1
            )
            self.constraints.append(held + missing >= wanted)

    def _limit_diesels(self) -> None:
        """dmin ≤ d − R⁻, d + R⁺ ≤ dmax, and the ramp limit between slots and from the day before."""
        diesels, slots, before = self.day.grid.diesels, self.market.slots, self.day.diesel_before_mw
        self.constraints += [
            self.reserve_up_mw >= 0,
            self.reserve_down_mw >= 0,
            self.diesel_mw - self.reserve_down_mw >= self._each_slot([each.power_mw.min for each in diesels]),
            self.diesel_mw + self.reserve_up_mw <= self._each_slot([each.power_mw.max for each in diesels]),
        ]
        carried = np.zeros((len(diesels), slots))
        carried[:, 0] = 0 if before is None else before
        change = self.diesel_mw @ (sparse.eye_array(slots) - sparse.eye_array(slots, k=1)) - carried
        allowed = self._each_slot([self.market.slot_h * each.ramp_mw_per_h for each in diesels])
        cures = [f"raise operator.diesels.{each.name}.ramp_mw_per_h" for each in diesels]
        allowed += self._shortfall(
            "{place}: the ramp limit is exceeded by {amount} MW", self._diesels, cures, 8
        )
        first = 1 if before is None else 0
        if first < slots:
            self.constraints += [(allowed - change)[:, first:] >= 0, (allowed + change)[:, first:] >= 0]

    def _limit_reactive_power(self) -> None:
        """min ≤ Q ≤ max for each diesel that has a reactive range and is on a network."""
        net, diesels = self.net, self.day.grid.diesels
        rated = [
            (i, d.reactive_mvar)
            for i, d in enumerate(diesels)
            if d.reactive_mvar and net.networked[net.diesel_bus[i]]
        ]
        if rated:
            text = "{place}: reactive power is {amount} Mvar beyond its limit"
            cures = [f"widen operator.diesels.{diesels[row].name}.reactive_mvar" for row, _ in rated]
            beyond = self._shortfall(text, [self._diesels[row] for row, _ in rated], cures, 4)
            supplied = self.diesel_mvar[[row for row, _ in rated]]
            self.constraints += [
                supplied + beyond >= self._each_slot([limits.min for _, limits in rated]),
                supplied - beyond <= self._each_slot([limits.max for _, limits in rated]),
            ]

    def _cap_carbon(self) -> None:
        """Σ emission ≤ cap, as one cone scaled to a cap of one."""
        cap, rates = self.day.grid.carbon_cap_t, [each.emission for each in self.day.grid.diesels]
        if cap is None:
            return
        text = f"{{place}}: the carbon cap of {cap * self.day.unit_mw:g} t is exceeded by {{amount}} t"
        excess = self._shortfall(
            text, ["all islands together"], ["raise operator.carbon_cap_t_per_day"], 2, daily=True
        )
        scale = max(cap, 1e-3)
        linear = self._daily([Quadratic(0, rate.linear, rate.constant) for rate in rates], self.diesel_mw)
        roots = np.sqrt([self.market.slot_h * rate.quadratic / scale for rate in rates])
        curved = cp.sum_squares(sparse.diags_array(roots) @ self.diesel_mw) if roots.any() else 0.0
        self.constraints.append(curved <= (cap + cp.sum(excess) - linear) / scale)

    def _balance_reactive_power(self) -> None:
        """At each bus, diesels and lines supply the reactive part of the load that is served."""
        net = self.net
        # With no diesel to do it, the reference bus is taken to supply an island's reactive power.
        balanced = np.flatnonzero(
            net.networked & (~net.reference | np.isin(net.island, net.island[net.diesel_bus]))
        )
        if len(balanced):
            per_mw = np.divide(
                net.reactive_share, net.load_share, out=np.zeros(len(net.island)), where=net.load_share > 0
            )
            drawn = (
                net.reactive_share[:, None] * self.day.load_mw[net.island]
                - sparse.diags_array(per_mw) @ self.shed_mw
            )
            outflow = net.outflow @ self.flow.flow_mvar if self.flow else 0.0
            supplied = self._total_by(net.diesel_bus, len(net.island), self.diesel_mvar)
            self.constraints.append((supplied - drawn - outflow)[balanced] == 0)

    def _limit_network(self) -> None:
        """The power flow, the voltage band and the line ratings."""
        if self.flow is None:
            return
        net = self.net
        self.constraints += self.flow.constraints
        others = np.flatnonzero(~net.reference)
        text = "{place}: the voltage is {amount}% outside its band"
        keys = [f"operator.islands.{island.name}.network" for island in self.day.grid.islands]
        cures = [f"widen {keys[island]}.voltage_pu" for island in net.island[others]]
        outside = self._shortfall(text, [self._buses[row] for row in others], cures, 4)
        percent = 100 * self.flow.voltage_pu[others]
        low, high = (self._each_slot(100 * limit) for limit in net.voltage_pu[others].T)
        self.constraints += [percent + outside >= low, percent - outside <= high]
        rated = np.flatnonzero(np.isfinite(net.rating_mw))
        if len(rated):
            lines = [
                f"island {name!r}, line {start!r} to {end!r}"
                for name, start, end in line_names(self.day.grid)
            ]
            allowed = self._each_slot(net.rating_mw[rated])
            cures = [
                f"raise its rating_mw in operator.islands.{name}.network"
                for name, _, _ in line_names(self.day.grid)
            ]
            text = "{place}: the flow is {amount} MW above its rating"
            allowed += self._shortfall(text, [lines[i] for i in rated], [cures[i] for i in rated], 4)
            self.constraints += [
                allowed - self.flow.flow_mw[rated] >= 0,
                allowed + self.flow.flow_mw[rated] >= 0,
            ]

    def _each_slot(self, values: list[float] | Floats) -> Expression:
        return cp.Constant(np.outer(values, np.ones(self.market.slots)))
