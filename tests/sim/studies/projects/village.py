"""A village whose best sizes and cash flows can be worked out by hand. Each day is the same."""

import pelagrid

SUN = [0] * 8 + [1] * 8 + [0] * 8
FUEL_PER_MWH = 250


def village(**changes):
    keys = {
        "name": "village",
        "market": {
            "energy_price": {"min": 0, "max": 1000},
            "reserve_price": {"min": 0, "max": 100},
            "risk": 0.5,
            "discount_rate": 0.05,
        },
        "operator": {
            "shed_cost": {"linear": 5000},
            "load_error": 0,
            "fuel_price": 1.0,
            "islands": [{"name": "a", "load": 1.0}],
            "diesels": [
                {
                    "name": "plant",
                    "island": "a",
                    "sets_mw": [2.0],
                    "fuel": {"l_per_kwh": 0.25},
                    "investments": [{"name": "set", "cost": 500_000, "life_years": 10}],
                }
            ],
        },
        "aggregator": {
            "sites": [
                {
                    "name": "farm",
                    "island": "a",
                    "solar": {"values": SUN, "scale": 0.5},
                    "investments": [
                        {"name": "panels", "cost": 1_000_000, "life_years": 25, "upkeep_per_year": 15_000}
                    ],
                }
            ]
        },
    }
    return pelagrid.Scenario.from_dict(keys).with_values(changes)


def worth(rate, years):
    """Of 1 at the end of each year."""
    return sum((1 + rate) ** -year for year in range(1, years + 1))
