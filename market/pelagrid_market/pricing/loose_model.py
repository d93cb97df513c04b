"""A relaxation of the operator's problem that holds for whole batteries. docs/solver.md has the proof.

It is the exact model with each of the aggregator's optimality conditions loosened by one battery: e in
stored energy, and the step σ = e/h in power.
"""

import cvxpy as cp
import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.convex.program import Expression
from pelagrid_market.grid import OperatorDay
from pelagrid_market.operator_model import OperatorModel
from pelagrid_market.pricing.exact_model import divisible_shipping, within
from pelagrid_market.pricing.pairs import PairedProgram, PairFamily
from pelagrid_market.pricing.spreading import spreading_windows


def loose_model(aggregator: AggregatorModel, day: OperatorDay) -> PairedProgram:
    """Every equilibrium has a point here that meets all pairs and costs no more. It needs a sailing."""
    operator = OperatorModel(aggregator.market, day, aggregator.bid())
    loose = _LooseConditions(aggregator)
    constraints = [*operator.constraints, aggregator.energy_balance(), *loose.constraints]
    constraints += within(
        loose.price, aggregator.market.energy_price.min, day.highest_price(aggregator.market)
    )
    views = {"energy_price": loose.price}
    cost = operator.cost() + loose.linear_payment + loose.squares
    return PairedProgram(aggregator, cost, constraints, loose.families, views)


class _LooseConditions:
    """p = 2k·s + u + δ⁺ − δ⁻ + (γ⁺ + g⁺) − (γ⁻ + g⁻), and a convex lower bound on the payment."""

    def __init__(self, aggregator: AggregatorModel) -> None:
        self._aggregator, market = aggregator, aggregator.market
        self._hours, self._battery = market.slot_h, market.battery_mwh
        self._step = self._battery / self._hours
        self._slacks = aggregator.slacks()
        self._soft_most = (aggregator.cycling_cost + aggregator.reserve_cost) * self._step
        self._most = self._largest_value()
        self._value, self._at_floor, self._at_ceiling, self._over, self._under = (
            cp.Variable(aggregator.size) for _ in range(5)
        )
        rent, self.constraints, self.families = divisible_shipping(aggregator, self._value)
        self.linear_payment: Expression = rent + aggregator.fees()
        self.squares: Expression = 0.0

        self._value_storage()
        self._spread_batteries()
        discharging = self._limit_power("reserve_up", "discharge_room")
        charging = self._limit_power("reserve_down", "charge_room")
        self._end_the_day(charging)
        self.price = cp.multiply(2 * aggregator.cycling_cost, aggregator.discharge_mw) + self._value
        self.price += self._over - self._under + discharging - charging
        self.linear_payment += self._hours * aggregator.wind_mw @ self.price

    def _largest_value(self) -> float:
        """A bound on |u| that some potentials meet: the dearest step to the grid, plus every fee once."""
        aggregator, market = self._aggregator, self._aggregator.market
        price = max(abs(market.energy_price.min), abs(market.energy_price.max)) + market.reserve_price.max
        step = np.max(2 * aggregator.cycling_cost * aggregator.headroom_mw + self._soft_most)
        return float(price + step + np.abs(aggregator.sailings.fee).sum() / self._battery)

    def _value_storage(self) -> None:
        """u[t] − u[t+1] = α[t] − β[t], with α and β positive only within one battery of their limit."""
        aggregator = self._aggregator
        self.families["above_floor"] = PairFamily(self._at_floor, self._slacks["above_floor"], self._battery)
        self.families["below_ceiling"] = PairFamily(
            self._at_ceiling, self._slacks["below_ceiling"], self._battery
        )
        self.constraints.append(aggregator.rise.T @ self._value == self._at_floor - self._at_ceiling)
        self._reach_mwh = np.minimum(self._battery, aggregator.ceiling_mwh - aggregator.floor_mwh)
        low, high = aggregator.floor_mwh + self._reach_mwh, aggregator.ceiling_mwh - self._reach_mwh
        self.linear_payment += (
            aggregator.given_mwh @ self._value + high @ self._at_ceiling - low @ self._at_floor
        )
        self.constraints += [self._value <= self._most, self._value >= -self._most]
        self.constraints += [self._at_floor <= 2 * self._most, self._at_ceiling <= 2 * self._most]

    def _spread_batteries(self) -> None:
        """δ± ≤ kσ in one slot, and also summed over a window, but for the changes of u inside it.

        In the payment, 2k·s² + δ·s ≥ 2k(s + δ/4k)² − σ|δ|/8.
        """
        aggregator, over, under = self._aggregator, self._over, self._under
        most = aggregator.cycling_cost * self._step
        gather, scatter = spreading_windows(aggregator)
        self.constraints += [
            *(bound for side in (over, under) for bound in (side >= 0, side <= most)),
            gather.member @ under
            <= most[gather.first] + gather.before @ self._at_floor + gather.after @ self._at_ceiling,
            scatter.member @ over
            <= most[scatter.first] + scatter.after @ self._at_floor + scatter.before @ self._at_ceiling,
        ]
        shifted = aggregator.discharge_mw + cp.multiply(1 / (4 * aggregator.cycling_cost), over - under)
        self.squares += 2 * self._hours * aggregator.cycling_cost @ cp.square(shifted)
        self.linear_payment -= self._battery / 8 * cp.sum(over + under)

    def _limit_power(self, reserve: str, room: str) -> Expression:
        """γ + g, each positive only within σ of the power limit; g ≤ (k + C)σ is the cost of freeing reserve.

        In the payment, both earn P − w − σ, and 2C·a² − g·a ≥ 2C(a − g/4C)² − (k + C)σ·g/8C.
        """
        aggregator, prices = self._aggregator, self._aggregator.market.reserve_price
        sold, cost = self._slacks[reserve], aggregator.reserve_cost
        hard, soft = cp.Variable(aggregator.size), cp.Variable(aggregator.size)
        self.families[room] = PairFamily(hard, self._slacks[room], self._step, self._hours)
        self.families[f"{room}_soft"] = PairFamily(soft, self._slacks[room], self._step, self._hours)
        self.constraints += [sold >= 0, sold <= aggregator.reserve_sold_at(prices.max)]
        self.constraints += [hard <= 2 * self._most, soft <= self._soft_most]
        if aggregator.reserve_sold_at(prices.min).any():
            self._sell_at_price_floor(sold, room)
        self.squares += 2 * self._hours * cost @ cp.square(sold - cp.multiply(1 / (4 * cost), soft))
        self.linear_payment += self._hours * (
            (2 * cost * aggregator.margin_mw) @ sold
            + (aggregator.headroom_mw - self._step) @ (hard + soft)
            - (self._soft_most / (8 * cost)) @ soft
        )
        return hard + soft

    def _sell_at_price_floor(self, sold: Expression, room: str) -> None:
        """A floor draws reserve whether the operator wants it or not, until the power runs out."""
        aggregator, slack = self._aggregator, self._slacks[room]
        drawn = aggregator.reserve_sold_at(aggregator.market.reserve_price.min)
        unsold = cp.Variable(aggregator.size)
        self.families[f"{room}_unsold"] = PairFamily(unsold, slack, costless=True)
        # a ≥ min(drawn, power left), which is concave in the power left and so lies above its chord.
        widest = 2 * aggregator.headroom_mw
        chord = cp.multiply(widest, sold) >= cp.multiply(np.minimum(drawn, widest), slack + sold)
        self.constraints += [sold + unsold >= drawn, unsold <= drawn + 1, chord]

    def _end_the_day(self, charging: Expression) -> None:
        """Win back the battery that the loose floor gives away, where the day ends exactly on its target.

        Above the target, the aggregator could sell a little more in the last slot, so u ≤ δ⁻ + γ⁻ + g⁻
        there, unless its power is used up.
        """
        slots = self._aggregator.market.slots
        last = slice(slots - 1, None, slots)
        on_target, blocked = (cp.Variable(len(self._aggregator.day.sites)) for _ in range(2))
        self.families["on_target"] = PairFamily(on_target, self._slacks["above_floor"][last])
        self.families["blocked"] = PairFamily(blocked, self._slacks["discharge_room"][last], 0, self._battery)
        rest = self._at_floor[last] - on_target
        self.constraints += [blocked <= rest, rest <= self._under[last] + charging[last] + blocked]
        self.linear_payment += self._reach_mwh[last] @ on_target
