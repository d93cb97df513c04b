"""A textbook oligopoly."""

import pelagrid


def cournot(owners: int = 2, **values: object) -> pelagrid.Scenario:
    """The diesel makes the price 160 − 80 Q, where Q is the wind sold, of which there is 1.8 MW."""
    names = ["east", "west", "north", *(f"owner {number}" for number in range(4, 21))][:owners]
    return pelagrid.Scenario.from_dict(
        {
            "slots_per_day": 1,
            "market": {
                "energy_price": {"min": 0, "max": 400},
                "reserve_price": {"min": 0, "max": 100},
                "risk": 0.5,
            },
            "operator": {
                "shed_cost": {"linear": 3000},
                "load_error": 0,
                "islands": [{"name": "isle", "load": 2.0}],
                "diesels": [
                    {
                        "name": "plant",
                        "island": "isle",
                        "power_mw": {"min": 0, "max": 3},
                        "cost": {"quadratic": 40},
                    }
                ],
            },
            "aggregator": {
                "sites": [{"name": n, "owner": n, "island": "isle", "wind": 1.8 / owners} for n in names]
            },
        }
    ).with_values({key.replace("__", "."): value for key, value in values.items()})
