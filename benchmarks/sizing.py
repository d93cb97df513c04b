"""`pelagrid size`, whole, beside one solve by HiGHS of the program that it plans with.

Targets: without the replay, Ouessant's year within twice that solve. With it, the atoll's within 10 minutes
and 2 GB, and 12% cheaper than its own sizes.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from benchmarks.timed_command import run_seconds, run_usage
from pelagrid_market.sizing.plans import Planner, Targets
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies.sizing.days import archipelago


def highs_seconds(scenario: str, days: int) -> float:
    """With its default options, from cold."""
    planner = Planner(archipelago(load_scenario(scenario).resolve(days), range(days)), {}, lambda: None)
    highs = planner.resolver.load(*planner.question(planner.least, planner.most, Targets()))
    began = time.perf_counter()
    highs.run()
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="with open sizes and a year of data")
    parser.add_argument("--replay", action="store_true", help="time it with its replay, and leave HiGHS out")
    parser.add_argument("--out", help="keep the sizing in this new folder")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(args.out or scratch)
        command = "size", args.scenario, "--out", folder
        if args.replay:
            usage = run_usage(*command)
            found = json.loads((folder / "sizing.json").read_bytes())
            print(
                f"{usage.seconds:.0f} s, {usage.memory_mb:.0f} MB; planned {found['lcoe_planned']:.2f}, "
                "replayed "
                f"{found['lcoe']:.2f}, before {found['lcoe_before']:.2f}: "
                f"{1 - found['lcoe'] / found['lcoe_before']:.1%} saved"
            )
            return
        seconds = run_seconds(*command, "--no-replay")
        found = json.loads((folder / "sizing.json").read_bytes())
    solve = highs_seconds(args.scenario, found["days"])
    print(
        f"{seconds:.1f} s, {seconds / solve:.2f} times HiGHS's {solve:.1f} s; "
        f"planned {found['lcoe_planned']:.2f}"
    )


if __name__ == "__main__":
    main()
