"""A lower bound for owners with linear costs: they earn at least what they could without shipping.

Each payment, a price times a power, is a variable below its McCormick envelope. The best profit without
shipping is convex in the prices, and enters by the dual of that problem.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Assembly
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.units import Range
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel, no_simultaneous_charge
from pelagrid_market.planning.planner import both_parties


def envelope_bound(model: AggregatorModel, day: OperatorDay) -> float:
    """Minus infinity where it does not apply."""
    market, size = model.market, model.size
    if model.program.curvature.factor.any() or not len(model.sailings):
        return -np.inf
    # The dual's own problem must not gain by charging and discharging at once. It may then count no reserve.
    if not (with_reserve := no_simultaneous_charge(model)):
        unpaid = replace(market, reserve_price=Range(0.0, 0.0))
        if not no_simultaneous_charge(AggregatorModel(unpaid, model.day)):
            return -np.inf
    assembly, views = both_parties(model, OperatorModel(market, day), costed=True)
    assembly.zero.append(views["link"])
    least = np.repeat([market.energy_price.min, *[market.reserve_price.min] * 2], size)
    most = np.r_[day.highest_price(market).ravel(), np.full(2 * size, market.reserve_price.max)]
    prices = assembly.variables(3 * size)
    assembly.nonnegative += [prices - least, most - prices]

    def payments(power: Affine, low: Floats, high: Floats, rows: slice) -> Affine:
        paid, price = assembly.variables(len(power)), prices[rows]
        assembly.nonnegative += [
            power - low,
            high - power,
            least[rows] * power + high * (price - least[rows]) - paid,
            most[rows] * power + low * (price - most[rows]) - paid,
        ]
        return paid

    bid, room_mw, renewable_mw = model.program.views["bid"], model.headroom_mw, model.data.renewable_mw
    top_mw, energy = renewable_mw + room_mw, slice(size)
    used_mw = np.minimum(top_mw, _most_used_mw(model, day))
    dumped = assembly.variables(size)  # the part of a sale beyond all that its island can use
    paid = [
        payments(bid[energy] - dumped, np.minimum(renewable_mw - room_mw, used_mw), used_mw, energy),
        payments(dumped, np.zeros(size), top_mw - used_mw, energy),
        payments(bid[size:], np.zeros(2 * size), np.tile(2 * room_mw, 2), slice(size, None)),
    ]
    buses, sites = (
        sparse.kron(each.matrix, sparse.eye_array(market.slots), "csr")
        for each in (day.grid.buses, day.sites)
    )
    assembly.nonnegative.append(views["dump_mw"].mixed(buses) - dumped.mixed(sites))
    profit = stack([market.slot_h * stack(paid), -model.program.linear_cost]).dot()
    counted = np.repeat([1.0, with_reserve, with_reserve], size) * prices
    assembly.nonnegative.append(profit - _profit_alone(assembly, model, counted))
    assembly.costs.append(profit)
    return assembly.program({}).solve().bound


def _most_used_mw(model: AggregatorModel, day: OperatorDay) -> Floats:
    """Of a site's sale: its island's load, and what the other sites there can draw."""
    if day.grid.has_transfers or day.extension:
        return np.full(model.size, np.inf)
    drawn_mw = np.maximum(model.day.headroom_mw(model.market) - model.day.renewable_mw, 0)
    return np.ravel((day.load_mw + day.sites.total(drawn_mw))[day.sites.group] - drawn_mw)


def _profit_alone(assembly: Assembly, model: AggregatorModel, prices: Affine) -> Affine:
    """The dual objective, which is no less than the best profit at those prices, and can equal it."""
    alone, hours = (
        AggregatorModel(model.market, replace(model.day, timetable=())).program,
        model.market.slot_h,
    )
    rows = stack([alone.views["bid"], alone.equalities, alone.inequalities])
    signed = assembly.variables(len(alone.inequalities))
    weights = stack([hours * prices, assembly.variables(len(alone.equalities)), signed])
    assembly.nonnegative.append(signed)
    assembly.zero.append(weights.mixed(rows.matrix(alone.size).T.tocsr()) - alone.gradient)
    return weights.dot(rows.offset) - float(alone.linear_cost.offset.sum())
