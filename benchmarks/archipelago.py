"""Seeded scenarios of any size: `python -m benchmarks.archipelago FOLDER --islands 10 --slots 96`.

Every third island is a town whose diesel cannot meet its peak. The others are windy islets that ship
batteries to a town, some by way of another islet. A seed gives the same archipelago at every slot length.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.scenario import Scenario, write_resolved

Table = dict[str, Any]

SLOT_COUNTS = (24, 48, 96)


def generate(islands: int, slots: int = 24, seed: int = 0) -> Scenario:
    """One day that is feasible: a diesel can always hold its island's reserve, and storage its wind's."""
    if islands < 1 or slots not in SLOT_COUNTS:
        raise ValueError(f"needs at least one island, and slots in {SLOT_COUNTS}")
    rng = np.random.default_rng(seed)
    names = [f"{'islet' if index % 3 else 'town'}-{index + 1}" for index in range(islands)]
    weather = _smooth_shape(rng)
    parts = [_island(name, weather, slots, rng) for name in names]
    tables = {
        "name": f"archipelago-{islands}-{slots}-{seed}",
        "slot_minutes": 24 * 60 // slots,
        "market": {
            "energy_price": {"min": 10, "max": 250},
            "reserve_price": {"min": 0, "max": 100},
            "risk": 0.05,
            "battery_mwh": 0.15,
        },
        "operator": {
            "carbon_price": 15,
            "carbon_cap_t_per_day": 10 * islands + 20 * (islands % 3 > 0),
            "shed_cost": {"linear": 250},
            "load_error": 0.1,
            "islands": [island for island, _, _ in parts],
            "diesels": [diesel for _, diesel, _ in parts],
        },
        "aggregator": {"wind_error": 0.15, "sites": [site for _, _, site in parts]},
        "fleet": {"routes": [_route(*ends, slots, rng) for ends in _links(names, rng)]},
    }
    return Scenario.from_dict(tables)


def _smooth_shape(rng: np.random.Generator) -> Floats:
    """[hour]: a smooth random shape within about ±1."""
    angle = 2 * np.pi * np.arange(24) / 24
    return np.sum([np.sin(n * angle + rng.uniform(0, 2 * np.pi)) * 0.55 / n for n in (1, 2, 3)], axis=0)  # type: ignore[no-any-return]


def _in_slots(hourly_mw: Floats, slots: int) -> list[float]:
    middles_h = (np.arange(slots) + 0.5) * 24 / slots
    return [round(float(mw), 3) for mw in np.interp(middles_h, np.arange(24) + 0.5, hourly_mw, period=24)]


def _island(name: str, weather: Floats, slots: int, rng: np.random.Generator) -> tuple[Table, Table, Table]:
    town, size, hour = name.startswith("town"), rng.uniform(0.8, 1.2), np.arange(24)
    peaks = 0.16 * np.exp(-(((hour - 10) / 3) ** 2)) + 0.25 * np.exp(-(((hour - 19) / 2.5) ** 2))
    load_mw = size * (4.0 if town else 0.3) * (0.75 + peaks + 0.02 * _smooth_shape(rng))
    wind_mw = size * rng.uniform(0.55, 0.8) * (1 + 0.3 * weather + 0.2 * _smooth_shape(rng))
    island = {"name": name, "load": _in_slots(load_mw, slots), "network": _feeder(rng) if town else None}
    diesel = {
        "name": f"{name}-diesel",
        "island": name,
        "power_mw": {"min": 0, "max": round(size * (2.25 if town else 1.0), 2)},
        "ramp_mw_per_h": round(0.75 * size, 2),
        "cost": {"quadratic": _near(4.05, rng), "linear": _near(38.64, rng), "constant": 12.45},
        "emission": {"quadratic": 0.1, "linear": 0.4},
        "reserve_cost": _near(91.5, rng),
    }
    site = {
        "name": name,
        "island": name,
        "bus": "hub" if town else None,
        "wind": _in_slots(wind_mw, slots),
        "storage_mw": round(1.875 * size, 2),
        "storage_mwh": {
            key: round(size * mwh, 2) for key, mwh in (("min", 1.1), ("max", 10), ("initial", 5.6))
        },
        "cycling_cost": _near(24.45, rng),
        "reserve_cost": _near(31.5, rng),
    }
    return island, diesel, site


def _near(value: float, rng: np.random.Generator) -> float:
    return round(value * rng.uniform(0.85, 1.15), 2)


def _feeder(rng: np.random.Generator) -> Table:
    return {
        "base_kv": 10,
        "voltage_pu": {"min": 0.95, "max": 1.05},
        "reference_bus": "plant",
        "load_shares": {"centre": 0.55, "port": 0.45},
        "power_factor": 0.95,
        "lines": [
            {"from": near, "to": far, "r_ohm": _near(0.4, rng), "x_ohm": _near(0.3, rng)}
            for near, far in (("plant", "hub"), ("hub", "centre"), ("hub", "port"))
        ],
    }


def _links(names: list[str], rng: np.random.Generator) -> list[tuple[str, str]]:
    links = []
    for index, name in enumerate(names):
        town = index - index % 3
        if index % 6 == 5:  # the outer islet of every second town ships through the inner one
            links.append((name, names[index - 1]))
        elif index != town:
            links.append((name, names[town]))
        if index % 3 == 1 and town > 0 and rng.random() < 0.5:  # ties neighbouring towns into one market
            links.append((name, names[town - 3]))
    return links


def _route(origin: str, destination: str, slots: int, rng: np.random.Generator) -> Table:
    daylight = np.exp(-(((np.arange(24) - 11.5) / 7) ** 2))
    per_hour = rng.poisson(1 + 6.5 * daylight)
    # Whole departures, spread as evenly as they can be over the slots of their hour.
    so_far = np.ceil(np.outer(per_hour, np.arange(slots // 24 + 1)) * 24 / slots)
    return {
        "name": f"{origin}-to-{destination}",
        "from": origin,
        "to": destination,
        "crossing_h": int(rng.integers(1, 4)),
        "vessels": np.diff(so_far).ravel().tolist(),
        "batteries_per_vessel": 1,
        "fee": _near(9, rng),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a seeded scenario of any size.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--islands", type=int, default=10)
    parser.add_argument("--slots", type=int, choices=SLOT_COUNTS, default=24)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(write_resolved(generate(options.islands, options.slots, options.seed).resolve(), options.folder))


if __name__ == "__main__":
    main()
