"""What outages of every set, store, plant and barge add to a day of `atoll` with 10,000 samples."""

import argparse
import statistics
import tempfile
import time

import pelagrid

_OUTAGE = {"rate": 0.05, "repair_h": 48}
_KEYS = (
    "operator.diesels.*.outage",
    "aggregator.sites.*.storage_outage",
    "aggregator.sites.*.renewable_outage",
    "fleet.vessels.*.outage",
)
_MOST = 2.0  # times as long


def seconds(scenario: pelagrid.Scenario, samples: int, seed: int) -> float:
    """Of processor time, with all parties in this process."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.process_time()
        pelagrid.run(scenario, nodes=0, samples=samples, seed=seed, out=f"{scratch}/run", in_process=True)
        return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, sound = range(parser.parse_args().seeds), pelagrid.load_scenario("atoll")
    whole = []
    print("| Outages | The day (s) | Its samples (s) |\n|---|---|---|")
    for name, scenario in ("none", sound), ("all", sound.with_values(dict.fromkeys(_KEYS, _OUTAGE))):
        seconds(scenario, 1, 0)  # compiles its models
        many, one = ([seconds(scenario, samples, seed) for seed in seeds] for samples in (10_000, 1))
        whole.append(statistics.median(many))
        added = statistics.median(a - b for a, b in zip(many, one, strict=True))
        print(f"| {name} | {whole[-1]:.2f} | {added:.2f} |", flush=True)
    if whole[1] > _MOST * whole[0]:
        raise SystemExit(f"outages make the day {whole[1] / whole[0]:.1f} times as long")


if __name__ == "__main__":
    main()
