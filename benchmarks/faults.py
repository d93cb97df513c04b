"""Seeded trials that each kill, stop or disconnect a party, or kill the clock, during a three-day run."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.hosting.commands import Commands
from benchmarks.hosting.trials import Subject, draw_fault, run_trial


def prepare(scenario: str, samples: int, grace_s: float, folder: Path) -> Subject:
    options = ("--days", "3", "--nodes", "0", "--samples", str(samples))
    subject = Subject(scenario, options, folder / "bundles", folder / "reference", grace_s)
    with Commands(folder) as commands:
        commands.succeed(
            commands.start("split", scenario, "--out", subject.bundles),
            commands.start("run", scenario, *options, "--in-process", "--out", subject.reference),
        )
    return subject


def report_trial(seed: int, subject: Subject, folder: Path) -> bool:
    fault, began = draw_fault(seed, subject), time.monotonic()
    row = subject.ledger()[fault.message]
    try:
        ending = run_trial(fault, subject, folder)
    except (RuntimeError, TimeoutError) as error:
        course, verdict = "", f"FAILED: {error}"
    else:
        course = "resumed" if ending.resumed else "replayed" if ending.replays else "carried on"
        faults = [*ending.differences, *["a process was left"] * ending.left_behind]
        verdict = f"FAILED: {', '.join(faults)}" if faults else "equal"
    print(
        f"{seed:>4}  {'listen' if fault.remote else 'local':<7}{fault.action:<7}{fault.victim:<11}"
        f"{row['day']:>3}  {row['kind']:<20}{course:<11}{time.monotonic() - began:>5.1f}  {verdict}",
        flush=True,
    )
    return verdict == "equal"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--scenario", default="three-islands", help="a file, or a bundled case such as atoll")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--grace", type=float, default=1.5, help="seconds; shorter than usual, to save time")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        subject = prepare(args.scenario, args.samples, args.grace, Path(scratch))
        print(f"seed  {'hosts':<7}{'fault':<7}{'victim':<11}day  {'at':<20}{'course':<11}    s  results")
        seeds = range(args.first_seed, args.first_seed + args.trials)
        passed = sum(report_trial(seed, subject, Path(tempfile.mkdtemp(dir=scratch))) for seed in seeds)
    print(f"{passed} of {args.trials} trials ended with the undisturbed run's results and left no process")
    sys.exit(passed < args.trials)


if __name__ == "__main__":
    main()
