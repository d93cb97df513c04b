"""Seeded small scenarios as keys, and the same in other units."""

from copy import deepcopy

import numpy as np


def random_keys(seed, error=0.1, capped=False, slots=3):
    """A town, and an islet that may lack a diesel, with small stores and a ferry."""
    rng = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 3).tolist()

    def diesel(island, most):
        return {
            "name": island,
            "island": island,
            "power_mw": {"min": 0, "max": most},
            "ramp_mw_per_h": most,
            "cost": {"quadratic": draw(2, 20), "linear": draw(40, 280), "constant": 10},
            "emission": {"quadratic": 0.1, "linear": 0.4, "constant": 0},
            "reserve_cost": 40,
        }

    def site(name, wind):
        span = float(rng.choice([0.5, 1, 4]))
        return {
            "name": name,
            "island": name,
            "wind": draw(0, wind, slots),
            "storage_mw": float(rng.choice([0.6, 1, 2])),
            "storage_mwh": {"min": 0.1, "max": 0.1 + span, "initial": 0.1 + draw(0.1, 0.9) * span},
            "cycling_cost": draw(5, 40),
            "reserve_cost": draw(10, 50),
        }

    loads = {"town": draw(1, 2.5, slots), "islet": draw(0.05, 0.2, slots)}
    ferry = {"from": "islet", "to": "town", "crossing_h": 1, "batteries_per_vessel": 1, "fee": draw(0, 8)}
    return {
        "slots_per_day": slots,
        "market": {
            "energy_price": {"min": float(rng.choice([-20, 0, 10])), "max": 600},
            "reserve_price": {"min": 0, "max": 200},
            "risk": 0.05 if error < 0.3 else 0.3,
            "battery_mwh": 0.15,
        },
        "operator": {
            "carbon_price": 15,
            "carbon_cap_t_per_day": draw(0.4, 0.9) * slots if capped else None,
            "shed_cost": {"quadratic": 20, "linear": 900, "constant": 0},
            "load_error": error,
            "islands": [{"name": name, "load": load} for name, load in loads.items()],
            "diesels": [diesel("town", 2.2), *[diesel("islet", 0.4)] * (capped or seed % 2)],
        },
        "aggregator": {"wind_error": error, "sites": [site("town", 1.5), site("islet", 1.0)]},
        "fleet": {"routes": [{"name": "ferry", "vessels": [2] * (slots - 1) + [0], **ferry}]},
    }


def rescaled(keys, money, power):
    """Every price per MWh times `money`, and every power times `power`."""
    keys = deepcopy(keys)

    def times(table, factor, *names):
        for name in names:
            value = table[name]
            if isinstance(value, dict):
                times(value, factor, *value)
            elif value is not None:
                table[name] = (factor * np.array(value)).tolist()

    def curve(rates, factor):
        for exponent, name in enumerate(("constant", "linear", "quadratic")):
            rates[name] *= factor * power ** (1 - exponent)

    market, operator = keys["market"], keys["operator"]
    times(market, money, "energy_price", "reserve_price")
    times(market, power, "battery_mwh")
    times(operator, money, "carbon_price")
    times(operator, power, "carbon_cap_t_per_day")
    curve(operator["shed_cost"], money)
    for island in operator["islands"]:
        times(island, power, "load")
    for diesel in operator["diesels"]:
        times(diesel, power, "power_mw", "ramp_mw_per_h")
        times(diesel, money, "reserve_cost")
        curve(diesel["cost"], money)
        curve(diesel["emission"], 1)
    for site in keys["aggregator"]["sites"]:
        times(site, power, "wind", "storage_mw", "storage_mwh")
        times(site, money / power, "cycling_cost", "reserve_cost")
    for route in keys["fleet"]["routes"]:
        times(route, money * power, "fee")
    return keys
