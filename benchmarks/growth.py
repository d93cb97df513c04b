"""Time and memory against size. Target: an equilibrium for 30 islands, and for 96 slots, in 60 s and 2 GB."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.archipelago import generate
from benchmarks.hosting.commands import PELAGRID
from benchmarks.timed_command import CommandFailed, run_usage
from pelagrid_sim.inputs.scenario import write_resolved


def measure(islands: int, slots: int, folder: Path) -> str:
    """The whole default command on a generated day, then the independent check of its result."""
    scenario, out = write_resolved(generate(islands, slots).resolve(), folder / "scenario"), folder / "run"
    try:
        used = run_usage("run", scenario, "--out", out)
    except CommandFailed as failure:
        return f"failed: {failure}"
    day = json.loads((out / "summary.json").read_text())["days"][0]
    first_s = pd.read_csv(out / "progress.csv").dropna(subset="upper_bound")["seconds"].min()
    verified = subprocess.run([*PELAGRID, "verify", out], capture_output=True, check=False).returncode == 0
    return (
        f"{first_s:>21.1f}  {used.seconds:>11.1f}  {used.memory_mb:>11,.0f}  "
        f"{day['operator_cost']:>10,.2f}  {day['batteries_shipped']:>9}  "
        f"{day['nodes']:>5}  {day['gap']:>5.1%}  {'passes' if verified else 'FAILS'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--islands", type=int, nargs="+", default=[3, 10, 30])
    parser.add_argument("--slots", type=int, nargs="+", default=[24, 96])
    args = parser.parse_args()
    print(
        "islands  slots  first equilibrium (s)  command (s)  memory (MB)    cost ($)  "
        "batteries  nodes    gap  verify"
    )
    for slots in args.slots:
        for islands in args.islands:
            with tempfile.TemporaryDirectory() as folder:
                print(f"{islands:>7}  {slots:>5}  {measure(islands, slots, Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
