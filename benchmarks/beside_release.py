"""Speed and gaps, each beside release 0.1's on the same machine: `python -m benchmarks.beside_release`.

Seconds are by the wall clock. A line with `days` is the whole command, with its agents and its report. The
others are `solve_day` in a fresh process, without the imports.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.archipelago import generate
from pelagrid_sim.inputs.scenario import write_resolved

ROOT, RELEASE = Path(__file__).parent.parent, "ccc7b37"
_PACKAGES = "pelagrid", "sim", "agents", "market", "transport"
_SOLVE_DAY = """
import json, sys, time
import cvxpy, pelagrid
solve_day, began = pelagrid.solve_day, time.perf_counter()
day = solve_day(sys.argv[1], **json.loads(sys.argv[2]))
print(json.dumps([time.perf_counter() - began, day.operator_cost, day.gap]))
"""


def lines(scratch: Path, shared: Path, days: int) -> dict[str, tuple[object, dict[str, Any]]]:
    def generated(islands: int, slots: int = 24) -> Path:
        return write_resolved(generate(islands, slots).resolve(), scratch / f"{islands}-{slots}")

    cases, minute = shared / "cases", {"time_limit": 60}
    return {
        "ouessant": (cases / "ouessant.toml", {"days": days, "nodes": 0, "samples": 1000}),
        "starter": (ROOT / "benchmarks" / "cases" / "first-starter", {"days": 7}),
        "default": ("three-islands", {"days": 1}),
        "first-30x96": (generated(30, 96), {"nodes": 0}),
        "minute-10": (generated(10), minute),
        "minute-30": (generated(30), minute),
        "minute-containers": (cases / "ouessant-containers.toml", minute),
        **{path.stem: (path, {}) for path in sorted((shared / "faults" / "search").glob("*.toml"))},
        "ea": ("three-islands", {"days": 1, "method": "ea"}),
    }


def measure(checkout: Path, scenario: object, options: dict[str, Any]) -> str:
    def python(*arguments: str) -> bytes:
        path = os.pathsep.join(str(checkout / each) for each in ("", *_PACKAGES[1:]))
        command, env = [sys.executable, "-P", "-W", "ignore", *arguments], {**os.environ, "PYTHONPATH": path}
        return subprocess.run(command, env=env, capture_output=True, check=True).stdout

    for package in _PACKAGES:  # as an installation does
        compileall.compile_dir(checkout / package, quiet=1)
    if "days" in options:
        with tempfile.TemporaryDirectory() as out:
            flags, began = [f"--{name}={value}" for name, value in options.items()], time.perf_counter()
            python("-m", "pelagrid", "run", str(scenario), *flags, "--out", out)
            seconds, days = (
                time.perf_counter() - began,
                json.loads(Path(out, "summary.json").read_bytes())["days"],
            )
        cost, gap = sum(day["operator_cost"] for day in days), max(day["gap"] or 0 for day in days)
    else:
        seconds, cost, gap = json.loads(python("-c", _SOLVE_DAY, str(scenario), json.dumps(options)))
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
