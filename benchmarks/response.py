"""The time to price a day (target 1 s) and to answer prices (target: a median of 10 ms), beside SCIP."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import TypeVar

import numpy as np

from benchmarks.priced_day import PricedDay, priced_day
from pelagrid_market.baselines.rbrd_problems import RbrdProblems
from pelagrid_market.convex.scip_runner import optimise
from pelagrid_market.core.trades import Prices
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.inputs.scenario import load_scenario

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def time_prices(day: PricedDay, repeats: int) -> None:
    work = partial(price_tightened, day.market, day.operator, day.aggregator, Budget(nodes=0))
    seconds, pricings = zip(*(timed(work) for _ in range(repeats)), strict=True)
    print(
        f"prices without a bound, compiling included: ${pricings[0].cost:,.2f} in {median(seconds):.2f} s "
        f"(median of {repeats}, slowest {max(seconds):.2f} s)\n"
    )


def time_responses(day: PricedDay, trials: list[Prices], scip_seconds: float) -> None:
    """Neither side's time includes building its model."""
    responder = Responder(day.market, day.aggregator)
    responder.respond(day.prices)
    on_scip = RbrdProblems(AggregatorModel(day.market, day.aggregator), day.operator)
    ours, theirs, proved, advantage = [], [], 0, []
    for prices in trials:
        seconds, plan = timed(partial(responder.respond, prices))
        ours.append(seconds)
        problem = on_scip.response(prices)
        seconds, status = timed(partial(optimise, problem.model, scip_seconds))
        theirs.append(seconds)
        proved += status in ("optimal", "gaplimit")
        # SCIP's own figure gains from its tolerance on the limits, so only its shipments count.
        if problem.model.getNSols() and (rival := on_scip.plan(prices, problem.shipment())):
            earned = partial(profit, day.market, day.aggregator, prices)
            advantage.append(earned(rival) - earned(plan))
    print("response   median (ms)  slowest (ms)  proved")
    for name, times, count in ("Pelagrid", ours, len(trials)), ("SCIP", theirs, proved):
        print(f"{name:<9}  {1e3 * median(times):>11.1f}  {1e3 * max(times):>12.1f}  {count} of {len(trials)}")
    most = max(advantage, default=-np.inf)
    print(f"SCIP's shipments earn at most ${most:.6f} more; it was stopped after {scip_seconds:g} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="three-islands")
    parser.add_argument("--repeats", type=int, default=5, help="of the pricing")
    parser.add_argument("--trials", type=int, default=21, help="price sets near the equilibrium")
    parser.add_argument("--spread", type=float, default=0.01, help="their noise, as a share of each price")
    parser.add_argument("--scip-seconds", type=float, default=6)
    args = parser.parse_args()
    day, rng = priced_day(load_scenario(args.scenario)), np.random.default_rng(0)
    with one_blas_thread():
        time_prices(day, args.repeats)
        time_responses(
            day, [day.prices_nearby(rng, args.spread) for _ in range(args.trials)], args.scip_seconds
        )


if __name__ == "__main__":
    main()
