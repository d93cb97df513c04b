"""Small scenarios with cables, flexible loads and outages."""

import numpy as np

import pelagrid

MARKET = {"energy_price": {"min": 0, "max": 800}, "reserve_price": {"min": 0, "max": 100}, "risk": 0.5}


def scenario(loads, slots=24, sites=(), events=None, fleet=None, market=None, **operator):
    """`loads` is by island. There are no forecast errors unless they are asked for."""
    islands = [{"name": name, "load": (load + np.zeros(slots)).tolist()} for name, load in loads.items()]
    return pelagrid.Scenario.from_dict(
        {
            "slots_per_day": slots,
            "market": MARKET | {"battery_mwh": 0.5} | (market or {}),
            "operator": {"shed_cost": {"linear": 3000}, "load_error": 0, "islands": islands, **operator},
            "aggregator": {"sites": list(sites)},
            "fleet": fleet,
            "events": events,
        }
    )


def diesel(island, price=200, **keys):
    return {"name": island, "island": island, "cost": {"linear": price}, **keys}


def cable(ends="ab", capacity_mw=1.0, **keys):
    return {"name": ends, "from": ends[0], "to": ends[1], "capacity_mw": capacity_mw, **keys}


def played(case, folder, checked=True, **options):
    run = pelagrid.run(case, out=folder, **{"in_process": True, "nodes": 0, "samples": 20, **options})
    if checked:
        verdict = pelagrid.verify(run, time_limit=5)
        assert verdict.passed, str(verdict)
    return run


def random_case(seed):
    """Up to four islands with some of everything, and the options to run them with."""
    rng, slots = np.random.default_rng(seed), 6

    def between(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    def outage():
        return maybe({"rate": between(0.05, 0.4), "repair_h": between(0.5, 8)})

    names = "abcd"[: rng.integers(2, 5)]
    diesels, sites = [], []
    for name in names:
        keys = {"power_mw": {"min": maybe(0.1) or 0, "max": between(0.6, 2)}}
        if rng.random() < 0.7:
            keys = {"sets_mw": [between(0.3, 1) for _ in range(rng.integers(1, 4))], "min_load": maybe(0.3)}
            keys |= {"min_up_h": maybe(3, 0.3), "min_down_h": maybe(2, 0.3), "start_cost_per_mw": maybe(20)}
        cost = {"linear": between(150, 300), "constant": between(0, 20), "quadratic": maybe(20, 0.3)}
        keys |= {"cost": cost, "outage": outage(), "ramp_mw_per_h": maybe(0.8, 0.15)}
        diesels += filter(None, [maybe(diesel(name, **keys), 0.8)])
        site = {
            "name": name,
            "island": name,
            "solar": rng.uniform(0, 2, slots).round(2) * (rng.random(slots) < 0.6),
        }
        site |= {"storage_mw": between(0.3, 1), "storage_mwh": {"min": 0, "max": 3, "initial": between(0, 3)}}
        site |= {"efficiency": maybe({"charge": 0.9, "discharge": 0.9}), "wear_cost": 10}
        sites += filter(None, [maybe(site | {"storage_outage": outage(), "renewable_outage": outage()}, 0.7)])
    pairs = [a + b for a in names for b in names if a < b and rng.random() < 0.5]
    cables = [
        cable(p[:: rng.choice([1, -1])], between(0.1, 1.5), loss=maybe(0.08), outage=outage()) for p in pairs
    ]
    load = {"name": "water", "island": "a", "power_mw": 0.5, "mwh_per_day": between(0, 2.5)}
    load |= {"buffer_mwh": maybe(1), "shortfall_cost": maybe(500)}
    fleet, assets = None, [f"operator.diesels.{each['name']}" for each in diesels]
    assets += [f"operator.cables.{each['name']}" for each in cables] + ["aggregator.sites.*"] * bool(sites)
    if len(sites) > 1 and rng.random() < 0.6:
        ports = [{"site": s["name"], "latitude": 0.1 * row, "longitude": 0} for row, s in enumerate(sites)]
        vessel = {
            "name": "barge",
            "home": sites[0]["name"],
            "speed_knots": 12,
            "batteries": 2,
            "outage": outage(),
        }
        route = {"name": "ferry", "from": sites[1]["name"], "to": sites[0]["name"], "crossing_h": 1, "fee": 5}
        route |= {"vessels": [1] * (slots - 1) + [0], "batteries_per_vessel": 1}
        fleet = {"fee": {"per_battery": 5}, "ports": ports, "vessels": [vessel], "routes": [route]}
        assets += ["fleet.vessels.*", "fleet.routes.ferry"]
    elif len(sites) > 1:
        sites[0] |= {"owner": "other", "island": maybe(sites[1]["island"]) or sites[0]["island"]}
    events = [
        {"asset": asset, "start": between(0, 2), "hours": between(1, 9), "foreseen": maybe(True)}
        for asset in assets
        if rng.random() < 0.2
    ]
    case = scenario(
        {name: rng.uniform(0.2, 1, slots).round(2) for name in names},
        slots,
        sites,
        events,
        fleet,
        {"risk": 0.05, "lookahead_h": maybe(4, 0.4), "reserve_h": maybe(0.5, 0.3)},
        diesels=diesels,
        cables=cables,
        flexible_loads=maybe([load]),
        load_error=0.15,
        spinning_reserve=maybe("largest_set", 0.3),
    ).with_values({"aggregator.solar_error": 0.2})
    options = [{}, {}, {"method": "planner"}, {"aggregator": False}, {"reserve": False}][seed % 5]
    return case, {"days": 3, "seed": seed, **options}
