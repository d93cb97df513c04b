"""The operator's problem with the aggregator's optimality conditions in place of its response."""

import cvxpy as cp
import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.arrays import Floats
from pelagrid_market.convex.program import Constraint, Expression
from pelagrid_market.grid import OperatorDay
from pelagrid_market.operator_model import OperatorModel
from pelagrid_market.pricing.pairs import PairedProgram, PairFamily
from pelagrid_market.trades import Prices, allowed_prices


def within(price: Expression, least: float, most: float | Floats) -> list[Constraint]:
    highest = np.broadcast_to(np.ravel(most), price.shape)
    fixed, free = np.flatnonzero(highest == least), np.flatnonzero(highest != least)
    limits = [price[free] >= least, price[free] <= highest[free]] if len(free) else []
    return [*limits, price[fixed] == least] if len(fixed) else limits


def shipping_margin(aggregator: AggregatorModel, value: Expression) -> Expression:
    """[sailing], per battery: m = e·(v at arrival − v at departure) − fee."""
    sailings = aggregator.sailings
    return aggregator.market.battery_mwh * sailings.arrivals.T @ value - sailings.fee


def divisible_shipping(
    aggregator: AggregatorModel, value: Expression
) -> tuple[Expression, list[Constraint], dict[str, PairFamily]]:
    """y > 0 ⇒ m ≥ 0 and y < n ⇒ m ≤ 0, under which Σ y·m = Σ n·max(m, 0). Returns that sum first."""
    if not len(aggregator.sailings):
        return 0.0, [], {}
    gain, loss = cp.Variable(len(aggregator.sailings)), cp.Variable(len(aggregator.sailings))
    slacks = aggregator.slacks()
    families = {
        "batteries": PairFamily(loss, slacks["batteries"]),
        "free_places": PairFamily(gain, slacks["free_places"]),
    }
    return aggregator.sailings.places @ gain, [gain - loss == shipping_margin(aggregator, value)], families


def exact_model(aggregator: AggregatorModel, day: OperatorDay, divisible: bool) -> PairedProgram:
    """With v the value of stored energy and α, β, γ±, η± the multipliers of the aggregator's limits:

        p = 2k·s + v + γ⁺ − γ⁻        r± = 2C(a± + w) + γ± − η±        v[t] − v[t+1] = α[t] − β[t]

    While every pair holds, the payment p·q + r±·a± equals a convex expression, which is the one minimised:

        h·Σ (p·W + 2k·s² + 2C(a± + w)a± + (P − w)γ±) + Σ (v·given − α·floor + β·ceiling) + Σ y·(fee + m)

    With `divisible`, the conditions on shipments are included. Without, the caller fixes y and adds y·m to
    the cost, from the view "margin".
    """
    market, hours = aggregator.market, aggregator.market.slot_h
    operator = OperatorModel(market, day, aggregator.bid())
    value, at_floor, at_ceiling = (cp.Variable(aggregator.size) for _ in range(3))
    slacks = aggregator.slacks()
    families = {
        "above_floor": PairFamily(at_floor, slacks["above_floor"]),
        "below_ceiling": PairFamily(at_ceiling, slacks["below_ceiling"]),
    }
    for name in ("discharge_room", "charge_room"):
        families[name] = PairFamily(cp.Variable(aggregator.size), slacks[name], weight=hours)
    for name in ("reserve_up", "reserve_down"):
        families[name] = PairFamily(cp.Variable(aggregator.size), slacks[name], weight=hours, costless=True)
    scarcity = {name: family.multiplier for name, family in families.items()}

    energy_price = cp.multiply(2 * aggregator.cycling_cost, aggregator.discharge_mw) + value
    energy_price += scarcity["discharge_room"] - scarcity["charge_room"]
    hourly = aggregator.wind_mw @ energy_price + 2 * aggregator.cycling_cost @ cp.square(
        aggregator.discharge_mw
    )
    constraints = [
        *operator.constraints,
        aggregator.energy_balance(),
        aggregator.rise.T @ value == at_floor - at_ceiling,
        *within(energy_price, market.energy_price.min, day.highest_price(market)),
    ]
    prices = [energy_price]
    for side, room in (("reserve_up", "discharge_room"), ("reserve_down", "charge_room")):
        sold = slacks[side]
        prices.append(
            cp.multiply(2 * aggregator.reserve_cost, sold + aggregator.margin_mw)
            + scarcity[room]
            - scarcity[side]
        )
        constraints += within(prices[-1], market.reserve_price.min, market.reserve_price.max)
        hourly += (
            2 * aggregator.reserve_cost @ cp.square(sold)
            + (2 * aggregator.reserve_cost * aggregator.margin_mw) @ sold
        )
        hourly += aggregator.headroom_mw @ scarcity[room]
    payment = hours * hourly + aggregator.given_mwh @ value + aggregator.fees()
    payment += aggregator.ceiling_mwh @ at_ceiling - aggregator.floor_mwh @ at_floor

    views = {"prices": cp.hstack(prices)}
    if divisible:
        rent, conditions, shipping = divisible_shipping(aggregator, value)
        payment, constraints, families = payment + rent, constraints + conditions, families | shipping
    elif len(aggregator.sailings):
        views["margin"] = shipping_margin(aggregator, value)
    return PairedProgram(aggregator, operator.cost() + payment, constraints, families, views)


def read_prices(model: PairedProgram, point: Floats) -> Prices:
    return allowed_prices(model.aggregator.market, model.program.views["prices"].at(point))
