"""A rolling year of the atoll's Rasdhoo alone, beside PyPSA: `python -m benchmarks.rolling` after `make
pypsa-check`.

Both plan one day at a time with exact forecasts. PyPSA starts each day at the target and with free starts.
"""

import argparse
import resource
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import pelagrid
from benchmarks.planner import ROOT, optima
from pelagrid_sim.inputs.scenario.files import CASES


def rasdhoo(hours: pd.DataFrame) -> dict[str, Any]:
    atoll = tomllib.loads((CASES / "atoll.toml").read_text(encoding="utf-8"))
    island, diesel = atoll["operator"]["islands"][1], atoll["operator"]["diesels"][1]
    site = atoll["aggregator"]["sites"][1]
    island["load"] = (island["load"]["scale"] * hours["load"]).tolist()
    site["solar"] = (site["solar"]["scale"] * hours["sun"]).tolist()
    diesels = [{**diesel, "min_up_h": 0, "min_down_h": 0}]
    return {
        "name": "rasdhoo",
        "market": {**atoll["market"], "risk": 0.5, "lookahead_h": 0, "reserve_h": 0},
        "operator": {**atoll["operator"], "load_error": 0, "islands": [island], "diesels": diesels},
        "aggregator": {"sites": [site]},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--python", default=str(ROOT / ".venv-pypsa" / "bin" / "python"), help="with PyPSA")
    args, hours = parser.parse_args(), pd.read_csv(CASES / "atoll.csv")
    with tempfile.TemporaryDirectory() as scratch:
        days = [rasdhoo(hours[24 * day : 24 * day + 24]) for day in range(args.days)]
        cost = sum(optima(args.python, days, Path(scratch)))
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        print(f"PyPSA: {seconds / args.days:.2f} s a day, and a system cost of {cost:,.0f}")
        for method in "planner", "tightened":
            scenario, began = pelagrid.Scenario.from_dict(rasdhoo(hours)), time.process_time()
            run = pelagrid.run(
                scenario, method=method, days=args.days, nodes=0, samples=1, out=f"{scratch}/{method}"
            )
            seconds, cost = time.process_time() - began, run.summary["totals"]["system_cost"]
            print(f"{method}: {seconds / args.days:.2f} s a day, and a system cost of {cost:,.0f}")


if __name__ == "__main__":
    main()
