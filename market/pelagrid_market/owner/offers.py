"""An offer in the auction is an owner's day as it wishes it to be seen."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import of_sites
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import numbers
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import LIMIT_TOLERANCE

COSTS = "cycling_cost", "reserve_cost", "wear_cost"
_FREE = *COSTS, "stored_value", "target_mwh", "renewable_price"
_AT_MOST = "wind_mw", "solar_mw", "storage_mw", "storage_mwh.max", "storage_available"
_DEAREST = 1e15


def offer_of(
    day: AggregatorDay, renewable: ArrayLike, storage: ArrayLike, markup: ArrayLike, price: ArrayLike
) -> AggregatorDay:
    """The shares and the mark-up are by site. `renewable` and `price` may be by site and slot."""

    def by_slot(values: ArrayLike) -> Floats:
        given = np.asarray(values, dtype=float)
        return np.broadcast_to(given[:, None] if given.ndim == 1 else given, day.wind_mw.shape).copy()

    shares, factors = (
        np.broadcast_to(each, len(day.sites)).tolist() for each in (storage, np.add(1.0, markup))
    )
    sites = tuple(
        replace(site, storage_mw=share * site.storage_mw, **{n: factor * getattr(site, n) for n in COSTS})
        for site, share, factor in zip(day.sites, shares, factors, strict=True)
    )
    return replace(curtailed(day, by_slot(renewable)), sites=sites, renewable_price=by_slot(price))


def curtailed(day: AggregatorDay, share: Floats) -> AggregatorDay:
    """With that share [site, slot] of its renewables."""
    return replace(day, wind_mw=share * day.wind_mw, solar_mw=share * day.solar_mw)


def share_of(day: AggregatorDay, power_mw: Floats) -> Floats:
    """[site, slot], of its renewables."""
    whole_mw = day.renewable_mw
    return np.divide(power_mw, whole_mw, out=np.ones(whole_mw.shape), where=whole_mw > 0).clip(0, 1)


def as_awarded(market: Market, day: AggregatorDay, offer: AggregatorDay, share: Floats) -> AggregatorDay:
    """The true assets, with the renewables that were taken and no target above the offer's."""
    reached_mwh = offer.storage_data(market).floor_mwh[:, -1]
    lowered = reached_mwh < day.storage_data(market).floor_mwh[:, -1]
    sites = (
        replace(site, target_mwh=float(mwh)) if lower else site
        for site, mwh, lower in zip(day.sites, reached_mwh, lowered, strict=True)
    )
    return replace(curtailed(day, share), sites=tuple(sites))


def faults_of(market: Market, offer: object, truth: AggregatorDay | None = None) -> Iterator[str]:
    """Where it is malformed, or more than the `truth` can deliver. Take only the first."""
    if not isinstance(offer, AggregatorDay):
        yield f"it is a {type(offer).__name__}, and not a day such as task.offer() returns"
        return
    day = truth or offer
    try:
        if [each.connection for each in offer.sites] != [each.connection for each in day.sites]:
            yield "it must have the owner's own sites, in their order"
        stated, true = _numbers(offer), _numbers(day)
    except (AttributeError, TypeError, ValueError):
        yield "its sites and numbers are not of the kinds that task.day has"
        return
    rounding = LIMIT_TOLERANCE * day.size_mw(market) / 10
    for name, actual in true.items():
        if (value := stated.get(name)) is None or value.shape != actual.shape:
            yield f"{name} must have the shape {actual.shape}"
            return
        rules = [(~((value >= 0) & (value < _DEAREST)), "must be a finite number, zero or more")]
        if name == "storage_mwh.max":
            rules.append((value < stated["storage_mwh.min"], "is below storage_mwh.min"))
        elif name == "target_mwh":
            rules.append((value > stated["storage_mwh.max"] + rounding, "is above storage_mwh.max"))
        if name in _AT_MOST:
            rules.append((value > actual + rounding, "is more than the {:g} that it has"))
        elif name == "storage_mwh.min":
            rules.append((value < actual - rounding, "is below its true {:g}"))
        elif name not in _FREE:
            rules.append(
                (np.abs(value - actual) > 1e-9 * (1 + actual), "is not the {:g} that its meters show")
            )
        for broken, reason in rules:
            for cell in map(tuple, np.argwhere(broken)[:1] if broken.any() else ()):
                where = (
                    [f"site {day.sites[cell[0]].name!r}", *(f"slot {slot}" for slot in cell[1:])]
                    if cell
                    else []
                )
                place = ", ".join(where) or "all sites"
                yield f"{place}: {name} of {value[cell]:g} {reason.format(actual[cell])}"


def _numbers(day: AggregatorDay) -> dict[str, Any]:
    zeros = np.zeros(np.shape(day.inbound_mwh))
    by_site = {name: of_sites(day.sites, name) for name, *_ in numbers(day.sites[0])}
    own = {name: np.asarray(value, dtype=float) for name, value, _ in numbers(day)}
    return by_site | {"renewable_price": zeros, "storage_available": zeros + 1} | own
