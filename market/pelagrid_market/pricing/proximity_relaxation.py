"""A relaxation of the operator's problem for whole batteries. docs/appendix/solver.md has the proof.

It is the KKT reformulation with each of the aggregator's conditions loosened by one battery: e in stored
energy, and the step σ = e/(h·ηc) in power. The proof is by hand, so it covers only the parameters named here.
"""

from dataclasses import astuple, replace

import numpy as np
from scipy import sparse

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.storage import others_in_use, piecewise_linear
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Assembly
from pelagrid_market.core.arrays import Floats
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.pricing.complementarity import Complementarity, ComplementarityProgram, with_both_parties
from pelagrid_market.pricing.window_inequalities import spreading_windows


def proof_covers(model: AggregatorModel) -> bool:
    """Whether the sites leave every other parameter at its default, and each slot's cost is convex in its
    charge.

    That fails where a store could be paid enough for taking power to gain by losing it again.
    """
    market = model.market
    rent = np.maximum(market.reserve_price.max - 2 * model.parameter("reserve_cost") * model.data.power_mw, 0)
    into, out = model.parameter("efficiency.charge"), model.parameter("efficiency.discharge")
    convex = (market.energy_price.min - rent) * (1 / into - out) + out * model.parameter("wear_cost") >= 0
    return bool(convex.all()) and not others_in_use(model.day.sites, "wear_cost", "efficiency")


def proximity_relaxation(
    aggregator: AggregatorModel, day: OperatorDay, carbon_price: float | None = None
) -> ComplementarityProgram:
    """Every equilibrium has a point here that meets all pairs and costs no more. It needs a sailing.

    With a `carbon_price`, the carbon cap is priced instead of imposed. Any price keeps the bound valid.
    """
    market, grid = aggregator.market, day.grid
    uncapped = replace(day, grid=replace(grid, carbon_cap_t=None)) if carbon_price is not None else day
    assembly, views = with_both_parties(aggregator, OperatorModel(market, uncapped))
    if carbon_price and grid.diesels and grid.carbon_cap_t is not None:
        rates = np.repeat([astuple(each.emission) for each in grid.diesels], market.slots, axis=0)
        quadratic, linear, constant = carbon_price * market.slot_h * rates.T
        assembly.add_quadratic(quadratic, views["diesel_mw"])
        assembly.costs.append(
            views["diesel_mw"].dot(linear) + constant.sum() - carbon_price * grid.carbon_cap_t
        )
    loose = _LooseConditions(aggregator, assembly)
    assembly.within(loose.price, market.energy_price.min, day.highest_price(market).ravel())
    return ComplementarityProgram(aggregator, assembly.program({"energy_price": loose.price}), loose.families)


class _LooseConditions:
    """p = 2k·s + λ + δ⁺ − δ⁻ + (γ⁺ + g⁺) − (γ⁻ + g⁻), and a convex lower bound on the payment."""

    def __init__(self, aggregator: AggregatorModel, assembly: Assembly) -> None:
        self._aggregator, self._assembly, market = aggregator, assembly, aggregator.market
        self._hours, self._battery = market.slot_h, market.battery_mwh
        self._into, self._out = (aggregator.parameter(f"efficiency.{way}") for way in ("charge", "discharge"))
        self._step, self._wear = self._battery / self._hours / self._into, aggregator.parameter("wear_cost")
        self._slacks, self._discharge = aggregator.program.limits, aggregator.program.views["discharge"]
        self._cycling, self._holding = (
            aggregator.parameter("cycling_cost"),
            aggregator.parameter("reserve_cost"),
        )
        self._soft_most = (self._cycling + self._holding) * self._step
        self._most = self._largest_value()
        self._value, self._at_floor, self._at_ceiling, self._over, self._under = (
            assembly.variables(aggregator.size) for _ in range(5)
        )
        self.families: dict[str, Complementarity] = {}

        self._ship()
        self._value_storage()
        self._spread_batteries()
        discharging = self._limit_power("reserve_up", "discharge_room")
        charging = self._limit_power("reserve_down", "charge_room")
        self._end_the_day(charging)
        self.price = (
            2 * self._cycling * self._discharge
            + self._value_at_the_grid()
            + self._over
            - self._under
            + discharging
            - charging
        )
        assembly.costs.append(self._hours * aggregator.data.renewable_mw * self.price)

    def _largest_value(self) -> float:
        """A bound on |u| that some potentials meet: the dearest step to the grid, plus every fee once."""
        aggregator, market = self._aggregator, self._aggregator.market
        price = max(abs(market.energy_price.min), abs(market.energy_price.max)) + market.reserve_price.max
        step = np.max(
            (price + self._wear + 2 * self._cycling * aggregator.headroom_mw + self._soft_most) / self._into
        )
        return float(step + np.abs(aggregator.sailings.fee).sum() / self._battery)

    def _ship(self) -> None:
        """With m = e·(u arriving − u leaving) − fee: y > 0 ⇒ m ≥ 0, y < n ⇒ m ≤ 0, and y·m = n·m⁺."""
        assembly, sailings = self._assembly, self._aggregator.sailings
        gain, loss = assembly.variables(len(sailings)), assembly.variables(len(sailings))
        self.families["batteries"] = Complementarity(loss, self._slacks["batteries"])
        self.families["free_places"] = Complementarity(gain, self._slacks["free_places"])
        assembly.zero.append(
            gain - loss + sailings.fee - self._value.mixed(self._battery * sailings.arrivals.T)
        )
        assembly.costs += [gain.dot(sailings.places), sailings.fee * self._slacks["batteries"]]

    def _value_storage(self) -> None:
        """u[t] − u[t+1] = α[t] − β[t], with α and β positive only within one battery of their limit."""
        assembly, data = self._assembly, self._aggregator.data
        for name, multiplier in ("above_floor", self._at_floor), ("below_ceiling", self._at_ceiling):
            self.families[name] = Complementarity(multiplier, self._slacks[name], self._battery)
            assembly.nonnegative.append(2 * self._most - multiplier)
        assembly.zero.append(self._value.mixed(self._aggregator.rise.T) - self._at_floor + self._at_ceiling)
        self._reach_mwh = np.minimum(self._battery, data.ceiling_mwh - data.floor_mwh)
        low, high = data.floor_mwh + self._reach_mwh, data.ceiling_mwh - self._reach_mwh
        assembly.costs += [data.given_mwh * self._value, high * self._at_ceiling, -low * self._at_floor]
        assembly.within(self._value, -self._most, self._most)

    def _value_at_the_grid(self) -> Affine:
        """λ lies between B = ηc·u and A = u/ηd + wear. It is A or B once the store is σ away from idle.

        In the payment, λ·s ≥ u·(the charge drawn) + wear·s⁺ − σ(A − B)/4. The price limits bound A − B both
        ways.
        """
        aggregator, assembly, prices = self._aggregator, self._assembly, self._aggregator.market.energy_price
        if not len(sites := piecewise_linear(aggregator.day.sites)):
            return self._value
        rows = np.repeat(np.isin(np.arange(len(aggregator.day.sites)), sites), aggregator.market.slots)
        step, wear, cycling = self._step[rows], self._wear[rows], self._cycling[rows]
        loss = (1 / self._out - self._into)[rows]
        share, slight = loss / self._into[rows], cycling * step + self._soft_most[rows]
        below_a, above_b, above_a, below_b = (assembly.variables(len(step)) for _ in range(4))
        self.families["delivering"] = Complementarity(below_a, self._slacks["delivering"], step, self._hours)
        self.families["charging"] = Complementarity(above_b, self._slacks["charging"], step, self._hours)
        assembly.zero.append(below_a - above_a + above_b - below_b - loss * self._value[rows] - wear)
        discharging, charging = (
            self.families[room].multiplier[rows] for room in ("discharge_room", "charge_room")
        )
        lowest = prices.min - 2 * cycling * aggregator.headroom_mw[rows] - slight
        for reversed_ in above_a, below_b:
            assembly.nonnegative += [
                reversed_,
                np.maximum(-share * lowest - wear, 0) + share * discharging - reversed_,
            ]
        widest = share * charging + wear + share * (max(prices.max, 0) + 2 * cycling * step + slight)
        assembly.costs.append(self._hours * (wear * self._slacks["delivering"] - step / 4 * widest))
        placed = sparse.eye_array(aggregator.size, format="csc")[:, np.flatnonzero(rows)]
        return self._into * self._value + (above_b - below_b).mixed(placed)

    def _spread_batteries(self) -> None:
        """δ± ≤ kσ in one slot, and also summed over a window, but for the changes of u inside it.

        In the payment, 2k·s² + δ·s ≥ 2k(s + δ/4k)² − σ|δ|/8.
        """
        assembly, over, under, most = self._assembly, self._over, self._under, self._cycling * self._step
        gather, scatter = spreading_windows(self._aggregator)
        for side, windows, early, late in (
            (under, gather, self._at_floor, self._at_ceiling),
            (over, scatter, self._at_ceiling, self._at_floor),
        ):
            assembly.within(side, 0.0, most)
            allowed = (
                (most / self._into)[windows.first] + early.mixed(windows.before) + late.mixed(windows.after)
            )
            assembly.nonnegative.append(allowed - self._out[windows.first] * side.mixed(windows.member))
        assembly.add_quadratic(
            2 * self._hours * self._cycling, self._discharge + (over - under) * _quarter_over(self._cycling)
        )
        assembly.costs.append(-self._hours * self._step / 8 * (over + under))

    def _limit_power(self, reserve: str, room: str) -> Affine:
        """γ + g, each positive only within σ of the power limit; g ≤ (k + C)σ is the cost of freeing reserve.

        In the payment, both earn P − w − σ, and 2C·a² − g·a ≥ 2C(a − g/4C)² − (k + C)σ·g/8C, or −2(P − w)g
        where C is zero.
        """
        aggregator, assembly, prices = self._aggregator, self._assembly, self._aggregator.market.reserve_price
        sold, cost = self._slacks[reserve], self._holding
        hard, soft = assembly.variables(aggregator.size), assembly.variables(aggregator.size)
        self.families[room] = Complementarity(hard, self._slacks[room], self._step, self._hours)
        self.families[f"{room}_soft"] = Complementarity(soft, self._slacks[room], self._step, self._hours)
        assembly.within(sold, 0.0, aggregator.reserve_sold_at(prices.max, most=True))
        assembly.nonnegative += [2 * self._most / self._out - hard, self._soft_most - soft]
        if aggregator.reserve_sold_at(prices.min).any():
            self._sell_at_price_floor(sold, room)
        assembly.add_quadratic(2 * self._hours * cost, sold - soft * _quarter_over(cost))
        assembly.costs += [
            self._hours * 2 * cost * aggregator.data.margin_mw * sold,
            self._hours * (aggregator.headroom_mw - self._step) * (hard + soft),
            -self._hours
            * np.where(cost > 0, self._soft_most * _quarter_over(cost) / 2, 2 * aggregator.headroom_mw)
            * soft,
        ]
        return hard + soft

    def _sell_at_price_floor(self, sold: Affine, room: str) -> None:
        """A floor draws reserve whether the operator wants it or not, until the power runs out."""
        aggregator, slack = self._aggregator, self._slacks[room]
        drawn = aggregator.reserve_sold_at(aggregator.market.reserve_price.min)
        unsold = self._assembly.variables(aggregator.size)
        self.families[f"{room}_unsold"] = Complementarity(unsold, slack, costless=True)
        # a ≥ min(drawn, power left), which is concave in the power left and so lies above its chord.
        widest = 2 * aggregator.headroom_mw
        chord = widest * sold - np.minimum(drawn, widest) * (slack + sold)
        self._assembly.nonnegative += [sold + unsold - drawn, drawn + 1 - unsold, chord[widest > 0]]

    def _end_the_day(self, charging: Affine) -> None:
        """Win back the battery that the loose floor gives away, where the day ends exactly on its target.

        Above the target, the aggregator could sell a little more in the last slot, so u ≤ δ⁻ + γ⁻ + g⁻
        there, unless its power is used up.
        """
        slots, assembly = self._aggregator.market.slots, self._assembly
        last = slice(slots - 1, None, slots)
        on_target, blocked = (assembly.variables(len(self._aggregator.day.sites)) for _ in range(2))
        self.families["on_target"] = Complementarity(on_target, self._slacks["above_floor"][last])
        self.families["blocked"] = Complementarity(
            blocked, self._slacks["discharge_room"][last], 0, self._battery
        )
        rest = self._at_floor[last] - on_target
        most = (self._under + charging + self._wear) * (1 / self._into)
        assembly.nonnegative += [rest - blocked, most[last] + blocked - rest]
        assembly.costs.append(self._reach_mwh[last] * on_target)


def _quarter_over(cost: Floats) -> Floats:
    """Zero where the cost is."""
    return np.asarray(0.25 / np.where(cost > 0, cost, np.inf))
