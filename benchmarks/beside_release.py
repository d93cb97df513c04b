"""Speed and gaps, each beside release 0.1's on the same machine: `python -m benchmarks.beside_release`.

Both run through the public API in a fresh process. Seconds are by the wall clock, without the imports.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.archipelago import generate
from pelagrid_sim.inputs.scenario import write_resolved

ROOT, RELEASE = Path(__file__).parent.parent, "ccc7b37"
_MEASURE = """
import json, sys, tempfile, time
import cvxpy, mesa, pelagrid
scenario, options = json.loads(sys.argv[1])
run, solve_day, began = pelagrid.run, pelagrid.solve_day, time.perf_counter()
if "days" in options:
    with tempfile.TemporaryDirectory() as folder:
        days = run(scenario, out=folder, **options).summary["days"]
    cost, gap = sum(day["operator_cost"] for day in days), max(day["gap"] or 0 for day in days)
else:
    day = solve_day(scenario, **options)
    cost, gap = day.operator_cost, day.gap
print(json.dumps([time.perf_counter() - began, cost, gap]))
"""


def lines(scratch: Path, shared: Path, days: int) -> dict[str, tuple[object, dict[str, Any]]]:
    def generated(islands: int, slots: int = 24) -> Path:
        return write_resolved(generate(islands, slots).resolve(), scratch / f"{islands}-{slots}")

    cases, minute = shared / "cases", {"time_limit": 60}
    return {
        "ouessant": (cases / "ouessant.toml", {"days": days, "nodes": 0, "samples": 1000}),
        "starter": (ROOT / "benchmarks" / "cases" / "first-starter", {"days": 7}),
        "default": ("three-islands", {}),
        "first-30x96": (generated(30, 96), {"nodes": 0}),
        "minute-10": (generated(10), minute),
        "minute-30": (generated(30), minute),
        "minute-containers": (cases / "ouessant-containers.toml", minute),
        **{path.stem: (path, {}) for path in sorted((shared / "faults" / "search").glob("*.toml"))},
        "ea": ("three-islands", {"days": 1, "method": "ea"}),
    }


def measure(checkout: Path, scenario: object, options: dict[str, Any]) -> str:
    path = os.pathsep.join(str(checkout / each) for each in ("", "sim", "agents", "market", "transport"))
    command = [sys.executable, "-P", "-W", "ignore", "-c", _MEASURE, json.dumps([str(scenario), options])]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, stdout=subprocess.PIPE, check=True)
    seconds, cost, gap = json.loads(done.stdout)
    return f"{seconds:.1f} | {cost:,.2f} | {f'{gap:.2%}' if gap else ''}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the lines to measure; all by default")
    parser.add_argument(
        "--shared", type=Path, default=ROOT.parent / "shared", help="with the cases not shipped"
    )
    parser.add_argument("--days", type=int, default=90, help="of Ouessant")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        print("| Line | Release: seconds | Cost | Gap | Now: seconds | Cost | Gap |\n|" + "---|" * 7)
        for name, (scenario, options) in lines(Path(scratch), args.shared.resolve(), args.days).items():
            if name in args.names or (
                not args.names and (isinstance(scenario, str) or Path(str(scenario)).exists())
            ):
                before = "| |" if args.alone else measure(Path(scratch), scenario, options)
                print(f"| {name} | {before} | {measure(ROOT, scenario, options)} |", flush=True)


if __name__ == "__main__":
    main()
