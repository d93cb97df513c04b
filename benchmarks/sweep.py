"""How much faster `pelagrid sweep` is on two workers than on one, start-up included."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.timed_command import run_seconds
from pelagrid_sim.studies.sweep import open_sweep


def timed_sweep(words: list[str], workers: int, out: Path) -> float:
    return run_seconds("sweep", *words, "--workers", workers, "--out", out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--fees", default="0:35:5", help="the values of every route's fee")
    parser.add_argument("--seeds", default="0,1")
    parser.add_argument("--nodes", help="of each point; by default as in `pelagrid run`")
    args = parser.parse_args()
    words = [args.scenario, "--vary", f"fleet.routes.*.fee={args.fees}", "--seed", args.seeds]
    words += ["--nodes", args.nodes] if args.nodes else []
    with tempfile.TemporaryDirectory() as scratch:
        folders = {workers: Path(scratch, str(workers)) for workers in (1, 2)}
        seconds = {workers: timed_sweep(words, workers, out) for workers, out in folders.items()}
        tables = {workers: open_sweep(out).table for workers, out in folders.items()}
        repeated = timed_sweep(words, 2, folders[2])
    if not tables[1].drop(columns="seconds").equals(tables[2].drop(columns="seconds")):
        raise SystemExit("the two sweeps have different results")
    print("workers  points  failed  whole command (s)  in the points (s)")
    for workers, table in tables.items():
        failed, busy = (table["status"] != "ok").sum(), table["seconds"].sum()
        print(f"{workers:>7}  {len(table):>6}  {failed:>6}  {seconds[workers]:>17.1f}  {busy:>17.1f}")
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one (target 1.6)")
    print(f"repeating the finished sweep takes {repeated:.1f} s")


if __name__ == "__main__":
    main()
