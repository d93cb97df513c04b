"""What starting three processes and sending messages between them adds to `--in-process`."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.hosting.commands import differences
from benchmarks.timed_command import run_seconds


def timed_run(words: list[str], out: Path) -> float:
    return run_seconds("run", *words, "--out", out, "--overwrite")


def both_ways(words: list[str], repeats: int) -> tuple[float, float]:
    """Median seconds in one process and in four, taken in turns so that the machine's load falls on both."""
    with tempfile.TemporaryDirectory() as scratch:
        one, four = Path(scratch, "one"), Path(scratch, "four")
        pairs = [(timed_run([*words, "--in-process"], one), timed_run(words, four)) for _ in range(repeats)]
        if unequal := differences(four, one):
            raise SystemExit(f"the two runs differ in {', '.join(unequal)}")
    return median(pair[0] for pair in pairs), median(pair[1] for pair in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--days", type=int, default=11, help="of the longer run; at least 2")
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    words = [args.scenario, "--nodes", "0", "--samples", str(args.samples)]
    print("days  in-process (s)  processes (s)  added (s)")
    added = []
    for days in 1, args.days:
        one, four = both_ways([*words, "--days", str(days)], args.repeats)
        added.append(four - one)
        print(f"{days:>4}  {one:>14.2f}  {four:>13.2f}  {four - one:>9.2f}", flush=True)
    per_day = (added[1] - added[0]) / (args.days - 1)
    print(f"added to a run: {added[0] - per_day:.2f} s (target 3); to each day: {per_day:.3f} s (target 0.2)")


if __name__ == "__main__":
    main()
