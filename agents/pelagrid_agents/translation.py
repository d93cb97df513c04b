"""Between the market's values and the messages that carry them, which another's agent may have written."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import Site, of_sites
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.declaration import numbers, with_numbers
from pelagrid_market.core.rules import Connection, port_site
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.core.units import Range
from pelagrid_market.errors import PelagridError
from pelagrid_market.realtime.outages import Outages
from pelagrid_market.realtime.reliability import Coverage, Tally
from pelagrid_transport.message import Message, Record
from pelagrid_transport.messages.reports import BegunOutage, Payment, Violations
from pelagrid_transport.messages.trading import (
    Disclosure,
    PriceSet,
    Proposal,
    Quantities,
    RouteOffer,
    Timetable,
)

Answer = TypeVar("Answer", bound=Message)
SomeRecord = TypeVar("SomeRecord", bound=Record)
Shape = tuple[int, int]  # (sites, slots)
_ON_THE_WIRE = {"storage_mwh.min": "min_mwh", "storage_mwh.max": "max_mwh"}


class ConversationError(PelagridError):
    """A well-formed message that makes no sense where it came."""


def expect(kind: type[Answer], answer: Message) -> Answer:
    if not isinstance(answer, kind):
        raise ConversationError(f"expected {kind.kind}, but was sent {answer.kind}")
    return answer


def out_of_turn(message: Message) -> ConversationError:
    return ConversationError(f"{message.kind} came out of turn")


def require_shape(shape: tuple[int, ...], **arrays: NDArray[Any]) -> None:
    """NumPy would broadcast many a wrong shape into a wrong result."""
    for name, array in arrays.items():
        if array.shape != shape:
            raise ConversationError(f"{name} has shape {array.shape}, where {shape} is needed")


def unpacked(cells: Bools, values: Floats, shape: tuple[int, ...]) -> Floats:
    """An array that was sent as its values where `cells` are true, and is zero elsewhere."""
    require_shape(shape, cells=cells)
    require_shape((int(cells.sum()),), values=values)
    whole = np.zeros(shape)
    whole[cells] = values
    return whole


def packed(values: Floats, least: float = 0.0) -> tuple[Bools, Floats]:
    cells = np.abs(values) > least
    return cells, values[cells]


def joined_records(parts: Sequence[SomeRecord], summed: Collection[str] = (), **given: object) -> SomeRecord:
    """Several owners' as one. Arrays and lists follow each other, unless they are `summed` as numbers are."""
    if len(parts) == 1:
        return parts[0]

    def joined(name: str, values: list[Any]) -> Any:
        if name in given or any(each is None for each in values):
            return given.get(name)
        if isinstance(values[0], Record):
            return joined_records(values, list(type(values[0]).model_fields) if name in summed else ())
        if name in summed or isinstance(values[0], float):
            return sum(values)
        return sum(values, ()) if isinstance(values[0], tuple) else np.concatenate(values)

    kind = type(parts[0])
    return kind.model_construct(
        **{n: joined(n, [getattr(each, n) for each in parts]) for n in kind.model_fields}
    )


def routes_of(owner: str, routes: Sequence[RouteOffer]) -> Ints:
    return np.flatnonzero([each.owner == owner for each in routes])


def to_price_set(prices: Prices) -> PriceSet:
    return PriceSet(**{name: np.asarray(values) for name, values in vars(prices).items()})


def to_prices(prices: PriceSet, shape: Shape) -> Prices:
    require_shape(shape, **dict(prices))
    return Prices(**dict(prices))


def to_quantities(bid: Bid) -> Quantities:
    return Quantities(**vars(bid))


def to_bid(bid: Quantities, shape: Shape) -> Bid:
    require_shape(shape, **{name: values for name, values in bid if values is not None})
    return Bid(**dict(bid))


def to_proposal(plan: Plan) -> Proposal:
    return Proposal(bid=to_quantities(plan.bid), batteries=plan.batteries)


def to_plan(proposal: Proposal, shape: Shape, routes: int) -> Plan:
    require_shape((routes, shape[1]), batteries=proposal.batteries)
    return Plan(to_bid(proposal.bid, shape), proposal.batteries)


def to_sailings(timetable: Timetable, connections: Sequence[Connection], slots: int) -> tuple[Sailings, ...]:
    for offer in timetable.routes:
        require_shape(
            (slots,), places=offer.places, expected=offer.places if offer.expected is None else offer.expected
        )
    return tuple(
        Sailings(
            route=offer.route,
            origin=port_site(offer.origin, connections),
            destination=port_site(offer.destination, connections),
            crossing_slots=offer.crossing_slots,
            places=offer.places,
            fee=offer.fee,
            expected=offer.expected,
        )
        for offer in timetable.routes
    )


def to_disclosure(day: AggregatorDay) -> Disclosure:
    """Every number that the day and its sites declare. One that protocol 1 began without is sent if set."""
    blank = _numbers(blank_day([site.connection for site in day.sites], (), day.wind_mw.shape[1]))
    told = {_ON_THE_WIRE.get(name, name): value for name, value in _numbers(day).items()}
    later = {name: told.pop(name) for name in list(told) if name not in Disclosure.model_fields}
    changed = {name: np.asarray(v, float) for name, v in later.items() if np.any(v != blank[name])}
    return Disclosure(**told, parameters=changed or None)


def to_aggregator_day(
    told: Disclosure, connections: Sequence[Connection], timetable: tuple[Sailings, ...], slots: int
) -> AggregatorDay:
    day, later = blank_day(connections, timetable, slots), told.parameters or {}
    blank, by_site = _numbers(day), [name for name, *_ in numbers(day.sites[0])]
    if unknown := sorted(later.keys() - blank.keys()):
        raise ConversationError(f"was told of the parameter {unknown[0]!r}, which it does not know")
    values = {
        name: np.asarray(later.get(name, getattr(told, _ON_THE_WIRE.get(name, name), default)))
        for name, default in blank.items()
    }
    for name, value in values.items():
        require_shape(np.shape(blank[name]), **{_ON_THE_WIRE.get(name, name): value})
    sites = tuple(
        with_numbers(site, {name: float(values[name][row]) for name in by_site})
        for row, site in enumerate(day.sites)
    )
    own = {name: v if v.ndim else float(v) for name, v in values.items() if name not in by_site}
    return with_numbers(replace(day, sites=sites), own)


def _numbers(day: AggregatorDay) -> dict[str, Any]:
    by_site = {name: of_sites(day.sites, name) for name, *_ in numbers(day.sites[0])}
    return by_site | {name: value for name, value, _ in numbers(day)}


def blank_day(
    connections: Sequence[Connection], timetable: tuple[Sailings, ...], slots: int
) -> AggregatorDay:
    sites = tuple(Site(each, 0.0, Range(0.0, 0.0), 0.0, 0.0, 0.0) for each in connections)
    zeros = np.zeros((len(sites), slots))
    return AggregatorDay(
        sites, zeros, 0.0, zeros[:, 0], zeros, timetable, storage_available=zeros + 1, renewable_price=zeros
    )


def ledger_rows(
    payer: str, payee: str, day_ahead: Mapping[str, float], real_time: Mapping[str, float]
) -> Iterator[Payment]:
    stages: dict[Any, Mapping[str, float]] = {"day_ahead": day_ahead, "real_time": real_time}
    for stage, amounts in stages.items():
        for item, amount in amounts.items():
            yield Payment(
                stage=stage, payer=str(payer), payee=str(payee), item=item, amount=float(amount) + 0.0
            )


def violations_report(islands: Coverage, sites: Tally | None) -> Violations:
    up, down = (sites.up, sites.down) if sites else np.zeros((2, len(islands.net.up)), dtype=np.int64)
    load, net = islands.load, islands.net
    return Violations(
        load_up=load.up, load_down=load.down, wind_up=up, wind_down=down, net_up=net.up, net_down=net.down
    )


def outages_report(outages: Outages) -> tuple[BegunOutage, ...]:
    return tuple(BegunOutage(slot=slot, asset=unit, hours=hours) for slot, unit, hours in outages.begun)
