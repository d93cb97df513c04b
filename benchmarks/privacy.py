"""The private methods against `tightened`, through real processes, each run checked by the verifier.

Targets, as medians over five seeds on three-islands: ea within 5% in 4,000 queries and 60 s; probe within
0.5% in 50 queries and 10 s. With --year SCENARIO: probe within 2% on ten days spread over its year.
"""

import argparse
import tempfile
from dataclasses import dataclass
from datetime import timedelta
from statistics import median

from benchmarks.timed_command import run_seconds
from pelagrid_agents.designs import methods_that
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved
from pelagrid_sim.outputs.audit.findings import overall_leakage, read_audit, total_leakage
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.verify import verify_run

REGIMES = (
    "ea",
    "ea-plain",
    "probe",
    "masked-0.03",
    "masked-0.1",
    "masked-0.3",
    "sealed-0.03",
    "sealed-0.1",
    "sealed-0.3",
)


@dataclass(frozen=True)
class Outcome:
    cost: float
    queries: int
    seconds: float  # of the whole command
    leakage: tuple[float, float, float]  # before the offer, from the binding bid, and in all
    verified: bool


def measure(scenario: str, regime: str, seed: int, *words: str) -> Outcome:
    method, _, strength = regime.partition("-")
    chosen = (
        [method, "--mask-strength", strength, "--mask-secret", f"benchmark {seed}"]
        if method in methods_that("masks")
        else [regime]
    )
    with tempfile.TemporaryDirectory() as folder:
        seconds = run_seconds("run", scenario, "--seed", seed, "--out", folder, "--method", *chosen, *words)
        run, findings = open_run(folder), read_audit(folder)
        leakage = (
            (1.0, 1.0, 1.0) if findings is None else (*overall_leakage(findings), total_leakage(findings))
        )
        day = run.summary["days"][0]
        return Outcome(day["operator_cost"], day["queries"], seconds, leakage, verify_run(run).passed)


def by_regime(scenario: str, regimes: list[str], seeds: int, words: list[str]) -> None:
    reference = measure(scenario, "tightened", 0)
    print(f"{scenario}: tightened ${reference.cost:,.2f}, verified: {reference.verified}")
    print("regime       premium    worst  queries  seconds  leaked by trials  by the bid  in all  verified")
    for regime in regimes:
        runs = [measure(scenario, regime, seed, *words) for seed in range(seeds)]
        premiums = [each.cost / reference.cost - 1 for each in runs]
        trials, bid, total = (median(each.leakage[index] for each in runs) for index in (0, 1, 2))
        print(
            f"{regime:<11}  {median(premiums):>z7.2%}  {max(premiums):>z7.2%}  "
            f"{median(each.queries for each in runs):>7.0f}  {median(each.seconds for each in runs):>7.1f}  "
            f"{trials:>16.0%}  {bid:>10.0%}  {total:>6.0%}  {sum(each.verified for each in runs)} of {seeds}",
            flush=True,
        )


def over_the_year(path: str, days: int) -> None:
    scenario = load_scenario(path)
    first = scenario.resolve().public.start
    if first is None:
        raise SystemExit("--year needs a scenario whose series carry dates")
    print("date        tightened ($)  probe ($)  premium  queries  verified")
    for number in range(days):
        date = first + timedelta(days=365 * number // days)
        with tempfile.TemporaryDirectory() as folder:
            write_resolved(scenario.resolve(1, date), folder)
            reference, probe = (measure(folder, regime, 0) for regime in ("tightened", "probe"))
        print(
            f"{date}  {reference.cost:>13.2f}  {probe.cost:>9.2f}  {probe.cost / reference.cost - 1:>z7.2%}  "
            f"{probe.queries:>7}  {reference.verified and probe.verified}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to `pelagrid run`.")
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--regimes", nargs="*", default=list(REGIMES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--year", metavar="SCENARIO", help="a scenario with a year of dated series")
    parser.add_argument("--year-days", type=int, default=10)
    args, words = parser.parse_known_args()
    if args.regimes:
        by_regime(args.scenario, args.regimes, args.seeds, words)
    if args.year:
        over_the_year(args.year, args.year_days)


if __name__ == "__main__":
    main()
