"""A year of a scenario through three processes. Target: 10 minutes, level memory, and no day falling back."""

import argparse
import tempfile
import time

import psutil

from benchmarks.memory import family_mb
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.running import RunObserver, run_scenario


class Laps(RunObserver):
    """Prints a row after each stretch of days."""

    def __init__(self, days: int, rows: int) -> None:
        self._ends = {round(days * (row + 1) / rows) for row in range(rows)}
        self._first, self._began = 0, time.perf_counter()

    def day_saved(self, summary: DaySummary) -> None:
        if summary.fallback:
            print(f"day {summary.day} fell back: {summary.fallback}", flush=True)
        if (done := summary.day + 1) in self._ends:
            per_day = (time.perf_counter() - self._began) / (done - self._first)
            days = f"{self._first} to {summary.day}"
            print(f"{days:>10}  {per_day:>13.2f}  {family_mb(psutil.Process()):>11.0f}", flush=True)
            self._first, self._began = done, time.perf_counter()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="with a year of data, such as Ouessant's")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--out", help="keep the run in this folder")
    args = parser.parse_args()
    print("      days  seconds a day  memory (MB)")
    began, laps = time.perf_counter(), Laps(args.days, rows=12)
    resolved = load_scenario(args.scenario).resolve(args.days)
    options = RunOptions(samples=args.samples, nodes=0)
    with tempfile.TemporaryDirectory() as scratch:
        run = run_scenario(
            resolved, options, args.out or scratch, hosts=HostOptions(), observer=laps, report=try_report
        )
        size_mb = sum(path.stat().st_size for path in run.folder.rglob("*")) / 1e6
    totals = run.summary["totals"]
    print(
        f"{totals['days']} days in {time.perf_counter() - began:.0f} s, {totals['fallback_days']} fell back; "
        f"operator cost ${totals['operator_cost']:,.0f}, reliability {totals['reliability']:.2%}, "
        f"folder {size_mb:.1f} MB"
    )


if __name__ == "__main__":
    main()
