"""What each edition of the rules allowed. A saved day is checked against the edition that made it."""

from dataclasses import dataclass, replace
from typing import Any

from pelagrid_market.core.arrays import Floats


@dataclass(frozen=True)
class Edition:
    """The defaults are today's rules."""

    has_added_columns: bool = True  # targets, firm reserve, sets, marginal costs and loss of load
    passes_margin: bool = True  # a margin beyond the storage's power passes to the island
    rescues_load: bool = True  # planned dumping and shedding give way first; storage goes beyond its reserve
    prices_balancing: bool = True  # or else balancing energy has the day-ahead price
    spares_discharge: bool = True  # a store stops discharging before more is dumped
    steps_past_ramp: bool = True  # sets may start to their minimum load, and stop from it, whatever the ramp
    optional_figures: tuple[str, ...] = ()  # of a day's summary
    # Absolute tolerances. Later editions have only relative ones.
    least_size_mw: float = 0.0
    least_dispatch_saving: float = 0.0
    least_plan_gain: float = 0.0
    covered_mw: float = 0.0  # an error this far beyond the reserve still counts as covered
    nearly_full_mwh: float | None = None
    trace_mw: float | None = None


_SECOND = Edition(
    spares_discharge=False,
    steps_past_ramp=False,
    optional_figures=("forced_shed_mwh", "dumped_diesel_mwh", "owners", "flexible_mwh", "adequacy"),
)
_FIRST = replace(
    _SECOND,
    has_added_columns=False,
    passes_margin=False,
    rescues_load=False,
    prices_balancing=False,
    optional_figures=(*_SECOND.optional_figures, "system_cost"),
    least_size_mw=1.0,
    least_dispatch_saving=0.01,
    least_plan_gain=1e-3,
    covered_mw=1e-7,
    nearly_full_mwh=1e-5,
    trace_mw=1e-9,
)
_EDITIONS = {1: _FIRST, 2: _SECOND, 3: Edition()}
# The first edition has no `given_up`. Its notes name each limit in these words.
_NOTED_AS = {
    "upward reserve": "upward reserve is",
    "downward reserve": "downward reserve is",
    "carbon cap": "the carbon cap",
    "ramp limit": "the ramp limit",
    "power balance": "the power balance",
    "voltage band": "the voltage is",
    "line rating": "above its rating",
    "reactive limit": "reactive power is",
}


def edition_of(summary: dict[str, Any]) -> Edition | None:
    """None if the day names one that this release lacks."""
    found = next((each for number, each in _EDITIONS.items() if number == summary.get("rules", 1)), None)
    if found and "owners" in summary:  # today's clock kept the tables for an earlier agent
        return replace(found, covered_mw=0.0, nearly_full_mwh=None)
    return found


def gave_up(summary: dict[str, Any], limit: str) -> bool:
    if summary.get("rules", 1) == 1:
        return _NOTED_AS[limit] in str(summary.get("notes"))
    return limit in (summary.get("given_up") or ())


def implied_columns(columns: dict[str, Floats]) -> dict[str, Floats]:
    """What the columns that the first edition lacks would have held."""
    by_site = "sites.passed_margin_mw", "sites.solar_mw", "realised_sites.solar_mw"
    by_island = "islands.dump_reserve_up_mw", "islands.dump_reserve_down_mw"
    by_cable = [f"{when}cables.{name}_mw" for when in ("", "realised_") for name in ("sent", "loss")]
    by_cable += ["cable_reserve.up_mw", "cable_reserve.down_mw"]
    by_load = "flexible_loads.drawn_mw", "realised_flexible_loads.drawn_mw"
    return {
        **dict.fromkeys([*by_cable, *by_load], columns["islands.load_mw"][:0]),
        **dict.fromkeys(by_site, 0 * columns["sites.wind_mw"]),
        **dict.fromkeys(by_island, 0 * columns["islands.load_mw"]),
        "realised_sites.balancing_price": columns["trades.energy_price"],
    }
