"""`planner` and `tightened` against PyPSA's least system cost, on seeded days. `make pypsa-check` runs it."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import pelagrid

ROOT = Path(__file__).parent.parent
_ALLOWED, _WITH_CABLES, _ROUNDING = 0.015, 0.005, 1e-4  # of the optimum, above it and below


def seeded_day(seed: int) -> dict[str, Any]:
    """One island with solar, a battery with losses, and sets. Odd seeds add start costs and minimum times."""
    random, hours, timed = np.random.default_rng(seed), np.arange(24), seed % 2

    def between(low: float, high: float) -> float:
        return round(random.uniform(low, high), 3)

    load = (0.6 + 0.4 * np.exp(-(((hours - 19) / 3) ** 2))) * random.uniform(0.85, 1.15, 24)
    sun = np.maximum(np.sin((hours - 5.5) * np.pi / 12), 0) * random.uniform(0.6, 1, 24) * between(0.8, 2.2)
    size_mwh = between(1, 4)
    diesel = {
        "name": "plant",
        "island": "isle",
        "sets_mw": [between(0.5, 0.8), between(0.4, 0.6), between(0.2, 0.4)],
        "fuel": {"l_per_kwh": between(0.22, 0.28), "l_per_h_per_kw": between(0.02, 0.08)},
        "min_load": between(0.2, 0.4),
        "start_cost_per_mw": timed * between(10, 60),
        "min_up_h": timed * int(random.integers(2, 5)),
        "min_down_h": timed * int(random.integers(2, 4)),
    }
    site = {
        "name": "isle",
        "island": "isle",
        "solar": sun.round(3).tolist(),
        "storage_mw": between(0.4, 1),
        "storage_mwh": {"min": size_mwh / 10, "max": size_mwh, "initial": size_mwh / 2},
        "efficiency": {"charge": between(0.88, 0.97), "discharge": between(0.88, 0.97)},
        "wear_cost": between(0, 30),
    }
    return {
        "name": f"seed-{seed}",
        "market": {
            "energy_price": {"min": 0, "max": 1000},
            "reserve_price": {"min": 0, "max": 100},
            "risk": 0.5,
        },
        "operator": {
            "fuel_price": between(0.9, 1.5),
            "shed_cost": {"linear": 3000},
            "load_error": 0,
            "islands": [{"name": "isle", "load": load.round(3).tolist()}],
            "diesels": [diesel],
        },
        "aggregator": {"sites": [site]},
    }


def joined_day(seed: int) -> dict[str, Any]:
    """Two such islands of two sets, the first with twice the sun, and a lossy cable that is often full."""
    day, other, random = seeded_day(seed), seeded_day(seed + 100), np.random.default_rng([seed, 1])
    for party, kind in ("operator", "islands"), ("operator", "diesels"), ("aggregator", "sites"):
        (entry,) = other[party][kind]
        day[party][kind].append(entry | {key: "other" for key in ("name", "island") if key in entry})
    for diesel in day["operator"]["diesels"]:  # HiGHS needs minutes for six sets
        diesel["sets_mw"] = diesel["sets_mw"][:2]
    sunny = day["aggregator"]["sites"][0]
    sunny["solar"] = [2 * each for each in sunny["solar"]]
    rating = {
        "capacity_mw": round(random.uniform(0.15, 0.9), 3),
        "loss": round(random.uniform(0.01, 0.08), 3),
    }
    day["operator"]["cables"] = [{"name": "link", "from": "isle", "to": "other", **rating}]
    return day


def optima(python: str, days: list[dict[str, Any]], scratch: Path) -> list[float]:
    command = [python, "-P", str(ROOT / "benchmarks" / "pypsa_day.py"), str(scratch / "optima.json")]
    subprocess.run(command, input=json.dumps(days), stdout=subprocess.DEVNULL, text=True, check=True)
    return list(json.loads((scratch / "optima.json").read_text()))


def system_cost(day: dict[str, Any], method: str, nodes: int, scratch: Path) -> float:
    scenario, out = pelagrid.Scenario.from_dict(day), scratch / f"{day['name']}-{method}"
    run = pelagrid.run(scenario, method=method, nodes=nodes, samples=10, out=out)
    return float(run.summary["totals"]["system_cost"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--nodes", type=int, default=0, help="of both methods")
    parser.add_argument("--cables", action="store_true", help="two islands that a cable joins")
    parser.add_argument("--python", default=str(ROOT / ".venv-pypsa" / "bin" / "python"), help="with PyPSA")
    args = parser.parse_args()
    if not Path(args.python).exists():
        raise SystemExit(f"there is no {args.python}; `make pypsa-check` builds it")
    make, allowed = (joined_day, _WITH_CABLES) if args.cables else (seeded_day, _ALLOWED)
    days, missed = [make(seed) for seed in range(args.seeds)], []
    print("| Seed | PyPSA ($) | `planner` ($) | Above | `tightened` ($) | Above |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for seed, (day, best) in enumerate(zip(days, optima(args.python, days, Path(scratch)), strict=True)):
            costs = [system_cost(day, each, args.nodes, Path(scratch)) for each in ("planner", "tightened")]
            cells = " | ".join(f"{cost:,.2f} | {cost / best - 1:z.2%}" for cost in costs)
            print(f"| {seed} | {best:,.2f} | {cells} |", flush=True)
            if not -_ROUNDING <= costs[0] / best - 1 <= allowed:
                missed.append(day)
    if missed:
        folder = Path(tempfile.mkdtemp(prefix="pypsa-check-"))
        for day in missed:
            (folder / f"{day['name']}.toml").write_text(tomli_w.dumps(day))
        raise SystemExit(
            f"planner is below the optimum, or over {allowed:.1%} above it, on the days in {folder}"
        )


if __name__ == "__main__":
    main()
