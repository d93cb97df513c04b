"""The pricing methods on one machine with the same time each. Target: tightened's cost, 30 times sooner."""

import argparse
import math
from collections.abc import Sequence

from benchmarks.priced_day import PricedDay, priced_day
from benchmarks.scip_whole import price_whole
from pelagrid_market.baselines.rbrd import RbrdSearch
from pelagrid_market.pricing.result import Budget, Progress
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_sim.inputs.scenario import load_scenario

_SAME_COST = 0.01  # $


def histories(day: PricedDay, seconds: float) -> dict[str, Sequence[Progress]]:
    task = day.market, day.operator, day.aggregator, Budget(seconds=seconds)
    tightened = price_tightened(*task).history
    rbrd = RbrdSearch(*task)
    rbrd.run()
    return {"tightened": tightened, "rbrd": rbrd.incumbent.history, "SCIP whole": price_whole(day, seconds)}


def seconds_to(history: Sequence[Progress], cost: float) -> float | None:
    reached = (
        step for step in history if step.upper_bound is not None and step.upper_bound <= cost + _SAME_COST
    )
    return next((step.seconds for step in reached), None)


def row(history: Sequence[Progress], target: float, ours_s: float, seconds: float) -> list[str]:
    cost, bound = (history[-1].upper_bound, history[-1].lower_bound) if history else (None, None)
    first_s, target_s = seconds_to(history, math.inf), seconds_to(history, target)
    gap = None if cost is None or bound is None else (cost - bound) / abs(cost)
    figures = (first_s, ".2f"), (target_s, ".2f"), (cost, ",.2f"), (bound, ",.2f"), (gap, ".2%")
    slower = f"over {seconds / ours_s:.0f}" if target_s is None else f"{target_s / ours_s:.1f}"
    return [*("none" if value is None else format(value, style) for value, style in figures), slower]


def compare(name: str, seconds: float) -> None:
    day = priced_day(load_scenario(name))  # which also loads the libraries, before any method is timed
    with one_blas_thread(), second_core():
        results = histories(day, seconds)
    target = results["tightened"][-1].upper_bound or 0.0
    ours_s = seconds_to(results["tightened"], target) or seconds
    heads = [
        "first equilibrium (s)",
        "tightened's cost (s)",
        "  cost ($)",
        " bound ($)",
        "     gap",
        "times slower",
    ]
    print(f"\n{name}, {seconds:g} s each\n{'method':<10}", *heads, sep="  ")
    for method, history in results.items():
        cells = zip(row(history, target, ours_s, seconds), heads, strict=True)
        print(f"{method:<10}", *(cell.rjust(len(head)) for cell, head in cells), sep="  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["three-islands", "two-islands-tiny"])
    parser.add_argument("--seconds", type=float, default=60, help="for each method on each scenario")
    args = parser.parse_args()
    for name in args.scenarios:
        compare(name, args.seconds)


if __name__ == "__main__":
    main()
