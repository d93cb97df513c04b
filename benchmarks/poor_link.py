"""A day with the default options, whose parties reach the clock over slow links with a long delay."""

import argparse
import csv
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.hosting.cable import Cable
from benchmarks.hosting.commands import Commands, differences
from benchmarks.hosting.trials import PARTIES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--kbits", type=float, default=256, help="a second, in each direction")
    parser.add_argument("--delay", type=float, default=0.6, help="seconds, in each direction")
    parser.add_argument("--slow", nargs="+", choices=PARTIES, default=PARTIES, help="who has such a link")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Commands(Path(scratch)) as commands, ExitStack() as stack:
        bundles, reference, out = (Path(scratch, name) for name in ("bundles", "reference", "run"))
        commands.succeed(
            commands.start("split", args.scenario, "--out", bundles),
            commands.start("run", args.scenario, "--in-process", "--out", reference),
        )
        began = time.monotonic()
        clock = commands.start("run", bundles / "clock", "--listen", "127.0.0.1:0", "--out", out)
        port, agents = commands.port_of(clock), []
        for role in PARTIES:
            quality = (1000 * args.kbits, args.delay) if role in args.slow else ()
            cable = stack.enter_context(closing(Cable(port, *quality)))
            agents.append(commands.start("agent", role, bundles, "--connect", f"127.0.0.1:{cable.port}"))
        clock.process.wait(3600)
        seconds = time.monotonic() - began
        commands.succeed(clock, *agents)
        with (out / "messages.csv").open(encoding="utf-8", newline="") as file:
            sizes = [int(row["bytes"]) for row in csv.DictReader(file)]
        unequal, replays = differences(out, reference), clock.output.count("replaying the day")
    print(
        f"{len(sizes)} messages of {sum(sizes) / 1e6:.1f} MB in all, the longest {max(sizes) / 1e3:,.0f} kB"
    )
    print(f"{seconds:.0f} s and {replays} replays; files that differ from a run in one process: {unequal}")
    sys.exit(bool(unequal or replays))


if __name__ == "__main__":
    main()
