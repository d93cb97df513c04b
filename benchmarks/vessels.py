"""What the vessels of `atoll` save, from the start of each quarter: `python -m benchmarks.vessels`."""

import argparse
import tempfile

import pelagrid

FLEETS: dict[str, dict[str, None]] = {
    "No fleet": {"fleet": None},
    "Two barges": {},
}


def system_cost(scenario: pelagrid.Scenario, method: str, start: str, days: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run = pelagrid.run(scenario, method=method, start=start, days=days, nodes=0, samples=1, out=folder)
        return float(run.summary["totals"]["realised_system_cost"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--methods", nargs="+", default=["tightened", "planner"])
    args, atoll = parser.parse_args(), pelagrid.load_scenario("atoll")
    print(f"| Method | From | {' | '.join(FLEETS)} |\n|---|---|---|---|")
    for method in args.methods:
        for start in (f"2025-{month:02}-01" for month in (1, 4, 7, 10)):
            costs = [
                system_cost(atoll.with_values(each), method, start, args.days) for each in FLEETS.values()
            ]
            cells = (f"{cost:,.0f}" + f" ({cost / costs[0] - 1:.0%})" * (cost != costs[0]) for cost in costs)
            print(f"| `{method}` | {start} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
