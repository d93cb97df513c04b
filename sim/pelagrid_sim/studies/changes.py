"""Which values of a scenario can change between two days of a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pelagrid_sim.engine.record import CarriedState
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.inputs.scenario.problems import Problem, ScenarioError

_ROUNDING = 1e-9  # of a store's size
_ROWS = "every day's tables and the state carried overnight have the same"


def _wiring(network: Any) -> Any:
    return network and ([bus.name for bus in network.buses], [(x.from_bus, x.to_bus) for x in network.lines])


# The key, why it is fixed, and what of a scenario must therefore stay equal.
_FIXED: tuple[tuple[str, str, Callable[[Any], Any]], ...] = (
    ("name", "a run has one name", lambda r: r.public.name),
    ("currency", "the days' money is added up", lambda r: r.public.currency),
    ("slot_minutes", f"{_ROWS} slots", lambda r: (r.public.market.slots, r.public.market.slot_h)),
    ("market.battery_mwh", "batteries at sea would change size", lambda r: r.public.market.battery_mwh),
    (
        "operator.islands",
        f"{_ROWS} islands, buses and lines",
        lambda r: [(island.name, _wiring(island.network)) for island in r.operator.grid.islands],
    ),
    (
        "operator.diesels",
        f"{_ROWS} plants, on the same islands and with as many sets; lower a rating instead",
        lambda r: [(plant.name, plant.island, len(plant.sets_mw)) for plant in r.operator.grid.diesels],
    ),
    (
        "operator.diesels.*.outage",
        "a plant without sets_mw can fail, by chance or by an event, only if it could from the start; "
        "give it an outage with a rate of 0 until then",
        lambda r: [plant.interruptible for plant in r.operator.grid.diesels if not plant.sets_mw],
    ),
    (
        "operator.cables",
        f"{_ROWS} cables, between the same islands; give a later one capacity_mw = 0 until then",
        lambda r: [(cable.name, cable.origin, cable.destination) for cable in r.operator.grid.cables],
    ),
    (
        "operator.flexible_loads",
        f"{_ROWS} loads, on the same islands; give a later one mwh_per_day = 0 until then",
        lambda r: [(load.name, load.island) for load in r.operator.grid.flexible_loads],
    ),
    (
        "aggregator.sites",
        f"{_ROWS} sites, on the same islands; set a site's output or storage_mw to 0 instead",
        lambda r: [(site.connection.site, site.connection.island) for site in r.aggregator.sites],
    ),
    (
        "aggregator.sites.*.owner",
        "each owner is a party of the run",
        lambda r: [s.owner for s in r.aggregator.sites],
    ),
    (
        "fleet.routes",
        f"{_ROWS} routes, between the same sites; give a later one batteries_per_vessel = 0 until then",
        lambda r: [(route.name, route.origin, route.destination) for route in r.fleet.routes],
    ),
    (
        "fleet.vessels",
        "each vessel's place is carried overnight; give a later one batteries = 0 until then",
        lambda r: [vessel.name for vessel in r.fleet.vessels],
    ),
    ("fleet.ports", "a vessel may be bound for any of them", lambda r: [p.site for p in r.fleet.ports]),
)


def continuing(before: Resolved, after: Resolved, state: CarriedState) -> Resolved:
    """`after`, fit to go on from `state`. A vessel or route that it lacks stays, and carries nothing."""
    assert before.fleet and after.fleet
    fleet = replace(
        after.fleet,
        vessels=_with_idle(before.fleet.vessels, after.fleet.vessels, batteries=0),
        routes=_with_idle(before.fleet.routes, after.fleet.routes, batteries_per_vessel=0),
    )
    after = replace(after, fleet=fleet)
    problems = [
        Problem(key, f"cannot change mid-run: {reason}")
        for key, reason, part in _FIXED
        if part(before) != part(after)
    ]
    if problems := problems or list(_stores(before, after, state)):
        raise ScenarioError(f"the change from day {state.day}", problems)
    return after


def _with_idle(before: tuple[Any, ...], after: tuple[Any, ...], **idle: int) -> tuple[Any, ...]:
    named = {each.name: replace(each, **idle) for each in before} | {each.name: each for each in after}
    return tuple(named.values())


def _stores(before: Resolved, after: Resolved, state: CarriedState) -> Iterator[Problem]:
    assert before.aggregator and after.aggregator
    stores = zip(
        before.aggregator.sites, after.aggregator.sites, state.aggregator.stored_mwh or (), strict=False
    )
    for old, new, held_mwh in stores:
        key, limits = f"aggregator.sites.{new.connection.site}.storage_mwh", new.storage_mwh
        slack = _ROUNDING * limits.max
        if limits != old.storage_mwh and not limits.min - slack <= held_mwh <= limits.max + slack:
            yield Problem(key, f"the store holds {held_mwh:.6g} MWh tonight, which its limits must allow")
        if new.initial_mwh != old.initial_mwh:
            yield Problem(f"{key}.initial", "the run has begun; `target` is the charge that it aims for")
