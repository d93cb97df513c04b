"""SCIP given the single-level problem whole: the optimality conditions as SOS1 pairs, and whole shipments."""

import time

from benchmarks.priced_day import PricedDay
from pelagrid_market.convex.scip import ScipProgram
from pelagrid_market.convex.scip_runner import optimise, quiet_model
from pelagrid_market.core.trades import allowed_prices
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.kkt_reformulation import kkt_reformulation
from pelagrid_market.pricing.result import Progress


def price_whole(day: PricedDay, seconds: float) -> list[Progress]:
    """The equilibria among SCIP's solutions, each at the time when SCIP found it.

    Confirming them is done afterwards and not charged to SCIP. There is no lower bound: SCIP's holds only
    for plans that are optimal among divisible ones too.
    """
    began = time.monotonic()
    incumbent = Incumbent(day.market, day.operator, day.aggregator, None, None)
    paired, model = kkt_reformulation(incumbent.model, day.operator, continuous=True), quiet_model()
    whole = ScipProgram(model, paired.program)
    whole.named(paired.shipments.batteries, vtype="I")
    for pair in zip(whole.named(paired.multipliers), whole.named(paired.slacks), strict=True):
        for side in pair:
            model.chgVarLb(side, 0)
        model.addConsSOS1(list(pair))
    model.setObjective(whole.cost)
    built_s = time.monotonic() - began
    optimise(model, seconds - built_s)

    history = []
    for solution in sorted(model.getSols(), key=model.getSolTime):
        point, before = whole.point(solution), incumbent.cost
        incumbent.consider(
            allowed_prices(day.market, paired.program.views["prices"].at(point)), paired.plan(point)
        )
        if incumbent.cost < before:
            history.append(Progress(built_s + model.getSolTime(solution), 0, incumbent.cost, None))
    return history
