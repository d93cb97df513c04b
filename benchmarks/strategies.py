"""What the three example strategies do to each party's money, beside the market without them."""

import argparse
import tempfile

from pelagrid.strategies import OverstateCosts
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies.running import run_scenario

EXAMPLES = {
    "none": {},
    "overstate-costs": {"aggregator": "overstate-costs"},
    "the same, × 1.5": {"aggregator": "benchmarks.strategies:BolderLie"},
    "fixed-tariff": {"operator": "fixed-tariff"},
    "rising-fee": {"fleet": "rising-fee"},
}
FIGURES = ("operator_cost", "aggregator_profit", "fleet_income", "batteries_shipped", "shed_mwh")


class BolderLie(OverstateCosts):
    factor = 1.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--days", type=int, default=7)
    args = parser.parse_args()
    resolved, options = load_scenario(args.scenario).resolve(args.days), RunOptions(samples=100, nodes=0)
    print(f"{'mean a day':<15}", *(f"{name:>17}" for name in FIGURES), "fallbacks")
    for name, strategies in EXAMPLES.items():
        hosts = HostOptions(in_process=True, code=UserCode(**strategies))
        with tempfile.TemporaryDirectory() as folder:
            totals = run_scenario(resolved, options, folder, hosts=hosts).summary["totals"]
        means = (f"{totals[figure] / args.days:>17.2f}" for figure in FIGURES)
        print(f"{name:<15}", *means, f"{totals['fallback_days']:>9}", flush=True)


if __name__ == "__main__":
    main()
