"""A year of the Roy Billinton Test System and of IEEE RTS-79, against their published indices of adequacy.

RTS-79's units and load shape are as the package gen-adequacy tabulates them. The other system has the same
shape. Its repair times are assumed, since neither index depends on them.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass

import numpy as np

import pelagrid

_WEEKS = """86.2 90 87.8 83.4 88 84.1 83.2 80.6 74 73.7 71.5 72.7 70.4 75 72.1 80 75.4 83.7 87 88 85.6 81.1 90
    88.7 89.6 86.1 75.5 81.6 80.1 88 72.2 77.6 80 72.9 72.6 70.5 78 69.5 72.4 72.4 74.3 74.4 80 88.1 88.5 90.9
    94 89 94.2 97 100 95.2"""
_DAYS = "93 100 98 96 94 77 75"
_HOURS = """67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63
    78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81
    63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70
    75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85
    64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72
    74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80"""
_WIDEST = 0.1  # of the value, for half an interval


@dataclass(frozen=True)
class System:
    peak_mw: float
    units: list[tuple[int, int, float, float]]  # how many, their MW, their outage rate and repair time
    published: dict[str, float]
    samples: int


_RBTS = [(2, 40, 0.03), (1, 10, 0.02), (1, 20, 0.025), (2, 5, 0.01), (1, 40, 0.02), (4, 20, 0.015)]
_RTS = [(5, 12, 0.02, 60), (4, 20, 0.1, 50), (6, 50, 0.01, 20), (4, 76, 0.02, 40), (3, 100, 0.04, 50)]
_RTS += [(4, 155, 0.04, 40), (3, 197, 0.05, 50), (1, 350, 0.08, 100), (2, 400, 0.12, 150)]
SYSTEMS = {
    "rbts": System(185, [(*each, 50) for each in _RBTS], {"lole_h": 1.0916, "eens_mwh": 9.861}, 8000),
    "rts-79": System(2850, list(_RTS), {"lole_h": 9.394, "eens_mwh": 1176}, 2000),
}


def scenario_of(system: System) -> pelagrid.Scenario:
    weeks, days, hours = (np.array(each.split(), dtype=float) / 100 for each in (_WEEKS, _DAYS, _HOURS))
    season = np.repeat([0, 1, 2, 1, 0], [8, 9, 13, 13, 9])  # winter, spring and autumn, summer
    shape = hours.reshape(3, 2, 24)[season][:, [0] * 5 + [1] * 2] * np.outer(weeks, days)[:, :, None]
    diesels = [
        {
            "name": f"plant-{row}",
            "island": "grid",
            "sets_mw": [rating_mw] * count,
            "cost": {"linear": 50 - row},
        }
        | {"outage": {"rate": rate, "repair_h": repair_h}}
        for row, (count, rating_mw, rate, repair_h) in enumerate(system.units)
    ]
    islands = [{"name": "grid", "load": system.peak_mw * shape.ravel()}]
    limits = {"min": 0, "max": 1000}
    return pelagrid.Scenario.from_dict(
        {
            "days": 364,
            "market": {"energy_price": limits, "reserve_price": limits, "risk": 0.5},
            "operator": {
                "shed_cost": {"linear": 3000},
                "load_error": 0,
                "islands": islands,
                "diesels": diesels,
            },
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS), help=" or ".join(SYSTEMS))
    parser.add_argument("--seed", type=int, default=0)
    args, missed = parser.parse_args(), False
    print("| System | Index | Published | Pelagrid | 95% interval | Half of it |\n|---|---|---|---|---|---|")
    for name in args.systems:
        system, began = SYSTEMS[name], time.process_time()
        with tempfile.TemporaryDirectory() as scratch:
            run = pelagrid.run(
                scenario_of(system), samples=system.samples, seed=args.seed, out=f"{scratch}/run"
            )
            found = run.summary["totals"]["adequacy"]["system"]
        for index, published in system.published.items():
            value, low, high = (found[index][key] for key in ("value", "low", "high"))
            missed |= not low <= published <= high or high / value - 1 >= _WIDEST
            cells = f"{published:g} | {value:.4g} | {low:.4g} to {high:.4g} | {high / value - 1:.1%}"
            print(f"| {name} | {index} | {cells} |")
        count, seconds = found["interruptions"]["value"], time.process_time() - began
        print(f"{name}: {count:.3g} interruptions, {system.samples:,} samples, {seconds:.0f} s", flush=True)
    if missed:
        raise SystemExit(f"a published figure is outside its interval, or that is wider than ±{_WIDEST:.0%}")


if __name__ == "__main__":
    main()
