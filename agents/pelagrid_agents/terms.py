"""What a day's terms mean to every party: its rules, and its random streams."""

import zlib
from dataclasses import replace
from datetime import date

import numpy as np

from pelagrid_agents.sections import Section
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import Correlation, Series
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import Range
from pelagrid_market.errors import PelagridError
from pelagrid_market.realtime.forecast_errors import ErrorProcess
from pelagrid_market.realtime.outages import Outages
from pelagrid_transport.messages.carried import Repairs
from pelagrid_transport.messages.stages import DayTerms

# Every party holds a few dozen arrays of this many numbers, and sends one or two in each slot.
MAX_SAMPLED_VALUES = 4_000_000


def market_under(market: Market, terms: DayTerms) -> Market:
    """Without reserve nobody keeps a margin (z = 0), and reserve earns nothing."""
    market = market.looking_ahead(terms.lookahead_slots)
    return market if terms.reserve else replace(market, risk=0.5, reserve_price=Range(0.0, 0.0))


def stream(terms: DayTerms, purpose: str, *index: int) -> np.random.Generator:
    """Drawing more for one purpose, or on one day, changes no other draw."""
    return np.random.default_rng([terms.seed, terms.day, zlib.crc32(purpose.encode()), *index])


def error_process(
    market: Market, terms: DayTerms, correlation: Correlation, islands: int, of: str = ""
) -> ErrorProcess:
    if terms.weather_seed is not None:
        terms = terms.model_copy(update={"seed": terms.weather_seed})
    return ErrorProcess(
        (islands, terms.samples),
        correlation.time**market.slot_h,
        correlation.islands,
        stream(terms, f"realised {of}errors"),
        stream(terms, f"sampled {of}errors"),
    )


def outages_of(
    market: Market, terms: DayTerms, section: Section, repairs: Repairs, start: date | None
) -> Outages:
    midnight = terms.day * market.day_slots
    spans = ((each, each.slots(market, start)) for each in section.events)
    events = ((each, range(slots.start - midnight, slots.stop - midnight)) for each, slots in spans)
    carried_h = dict(repairs) if terms.day else None
    return Outages(market, section.units, events, carried_h, lambda unit: stream(terms, f"outages of {unit}"))


def on_day(
    market: Market, terms: DayTerms, series: tuple[Series | None, ...], missing: float = np.nan
) -> Floats:
    """[series, slot], with `missing` for a series that is not given."""
    return np.array(
        [
            np.full(market.slots, missing) if one is None else one.over(terms.day, market.slots)
            for one in series
        ]
    ).reshape(-1, market.slots)


def require_samples_fit(terms: DayTerms, count: int, units: str) -> None:
    if terms.samples * count > MAX_SAMPLED_VALUES:
        raise PelagridError(
            f"{terms.samples:,} samples of {count} {units} would take too much memory; "
            f"use --samples {MAX_SAMPLED_VALUES // count} or fewer"
        )
