"""What the designs, more owners and the environment cost in time: `python -m benchmarks.designs`.

Seconds are the processor's, with all parties in this process.
"""

import argparse
import tempfile
import time

import pelagrid
from benchmarks.oligopoly import cournot
from pelagrid._api.scenarios import unwrap


def seconds_a_day(scenario: pelagrid.Scenario, method: str, days: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        model = pelagrid.MarketModel(
            scenario, method=method, days=days + 1, nodes=0, samples=1000, out=folder
        )
        model.step()  # which compiles
        began = time.process_time()
        for _ in range(days - 1):
            model.step()
        return (time.process_time() - began) / (days - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    atoll = pelagrid.load_scenario("atoll").with_values(
        {"aggregator.contracts": [{"owner": "aggregator", "price": 250}]}
    )
    alone = atoll.with_values(
        {"fleet": None, "aggregator.contracts": None}
    )  # no battery crosses between owners
    names = [site["name"] for site in unwrap(atoll).tables["aggregator"]["sites"]]
    six = alone.with_values({f"aggregator.sites.{name}.owner": name for name in names})
    for label, scenario, method in (
        *((f"atoll, {each}", atoll, each) for each in ("planner", "auction", "contract")),
        ("without its fleet, one owner", alone, "auction"),
        ("without its fleet, six owners", six, "auction"),
    ):
        print(f"{label}: {seconds_a_day(scenario, method, days):.2f} s a day", flush=True)
    env = pelagrid.parallel_env(cournot(), days=101)
    env.reset()
    env.step(dict.fromkeys(env.agents, (1, 1, 0)))
    began = time.process_time()
    for day in range(100):
        env.step(dict.fromkeys(env.agents, (0.5 + day / 400, 1, 0)))
    print(f"the environment: {100 / (time.process_time() - began):.0f} steps a second")


if __name__ == "__main__":
    main()
