"""The time and memory of the whole `pelagrid run` command, with its three agents. Target: 15 s and 1 GB."""

import argparse
import tempfile

from benchmarks.timed_command import run_usage
from pelagrid_sim.outputs.runs import open_run


def measure(words: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        used = run_usage("run", *words, "--out", folder)
        day = open_run(folder).summary["days"][0]
    gap = "none" if day["gap"] is None else f"{day['gap']:.2%}"
    cost, reliability = day["operator_cost"], day["reliability"]
    return f"{used.seconds:>7.1f}  {used.memory_mb:>11.0f}  {cost:>9.2f}  {gap:>6}  {reliability:>11.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to `pelagrid run`.")
    parser.add_argument("--repeats", type=int, default=3)
    args, words = parser.parse_known_args()
    print("seconds  memory (MB)   cost ($)     gap  reliability")
    for _ in range(args.repeats):
        print(measure(words), flush=True)


if __name__ == "__main__":
    main()
