"""Cables between islands. Each carries power, and lends reserve within the rating that the power leaves.

With s the power sent, and u and d the upward and downward reserve lent, each positive from `from` to `to`:

    |s| ≤ c        |s + u| ≤ c        |s − d| ≤ c

Each is measured where it enters, and the share `loss` of it does not arrive. A model has each as two flows of
zero or more. Both can be positive while there is power to dump, so a schedule nets them, and dumps the loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.investment import Investments
from pelagrid_market.components.outage import Outage, outage_key
from pelagrid_market.core.arrays import Bools, Expression, Floats, Grouping, components
from pelagrid_market.core.declaration import NON_NEGATIVE, Columns, Key, Name, must
from pelagrid_market.core.units import MW

COLUMNS = (
    Columns("cables", "", added="slot cable sent_mw loss_mw"),
    Columns("cable_reserve", "", added="slot cable up_mw down_mw"),
    Columns("realised_cables", "", added="slot cable sent_mw loss_mw"),
)
_MOST_WAYS = 3  # from one island to another, that power is sent along in real time
Way = list[tuple[int, int]]  # each cable, with 1 if it is followed from `from` to `to`, and else −1


@dataclass(frozen=True)
class Cable:
    name: Annotated[Name, Key()]
    origin: Annotated[Name, Key("An island. The cable lands at its reference bus.", "from")]
    destination: Annotated[Name, Key("Another. Power flows either way.", "to")]
    capacity_mw: Annotated[float, MW, NON_NEGATIVE, Key("The most that can be sent.")]
    loss: Annotated[
        float,
        must(lambda v: 0 <= v < 1, "a share below 1, such as 0.02 for 2%"),
        Key("The share of the power sent that is lost."),
    ] = 0.0
    investments: Investments = ()
    outage: Annotated[Outage | None, outage_key("")] = None


class Cables:
    """The cables as arrays. A flow is [cable, column], and a column is a slot or a path of real time."""

    def __init__(self, cables: Sequence[Cable], islands: tuple[str, ...]) -> None:
        self.origins = Grouping.by_name([each.origin for each in cables], islands)
        self.destinations = Grouping.by_name([each.destination for each in cables], islands)
        self.capacity_mw, self.loss = (
            np.array([getattr(each, name) for each in cables], dtype=float)[:, None]
            for name in ("capacity_mw", "loss")
        )

    def zones(self, joining: Bools | None = None) -> Grouping:
        """The islands by the zones that some cables [cable] make of them; by default all cables."""
        links = np.c_[self.origins.group, self.destinations.group][... if joining is None else joining]
        count = self.origins.groups
        zone = components(count, links.tolist()) if len(links) else np.arange(count)
        return Grouping(zone.astype(np.int64), int(zone.max()) + 1)

    def at_ends(self, values: Floats) -> Floats:
        """[island, column]: a figure of each cable, added on both its islands."""
        return self.origins.total(values) + self.destinations.total(values)

    def imported_mw(self, sent_mw: Floats) -> Floats:
        """[island, column]: what arrives less what is sent."""
        arriving_mw, returning_mw = (_arriving(way * sent_mw, 1 - self.loss) for way in (1, -1))
        return self.destinations.total(arriving_mw) + self.origins.total(returning_mw)

    def carry(self, sent_mw: Floats, capacity_mw: Floats, need_mw: Floats, room_mw: Floats) -> None:
        """Meets what it can of `need_mw` from other islands' `room_mw`, the nearest first.

        Both are [island, column], and zero or more. It changes them, and `sent_mw`, in place.
        """
        wanting, giving = np.asarray(need_mw.any(axis=1)), np.asarray(room_mw.any(axis=1))
        for source, sink, way in self._ways:
            if not (giving[source] and wanting[sink]):
                continue
            at = np.flatnonzero((room_mw[source] > 0) & (need_mw[sink] > 0))
            offered_mw = room_mw[source, at]
            for cable, sign in way:
                kept, before = 1 - self.loss[cable], sign * sent_mw[cable, at]
                after = np.minimum(_sent_from(before, offered_mw, kept), capacity_mw[cable, at])
                offered_mw = np.maximum(_arriving(after, kept) - _arriving(before, kept), 0)
            moved_mw = np.minimum(offered_mw, need_mw[sink, at])
            need_mw[sink, at] -= moved_mw
            for cable, sign in reversed(way):  # taking power out at one end is putting less in there
                kept, before = 1 - self.loss[cable], -sign * sent_mw[cable, at]
                after = np.where(moved_mw > 0, _sent_from(before, -moved_mw, kept), before)
                sent_mw[cable, at] = -sign * after
                moved_mw = _arriving(before, kept) - _arriving(after, kept)
            room_mw[source, at] = np.maximum(room_mw[source, at] - moved_mw, 0)

    def shared(self, need_mw: Floats, capacity_mw: Floats) -> Floats:
        """[island, column]: what is left of each need, once the negative ones have been sent to meet them."""
        left_mw, room_mw = np.maximum(need_mw, 0), np.maximum(-need_mw, 0)
        self.carry(np.zeros(capacity_mw.shape), capacity_mw, left_mw, room_mw)
        return left_mw - room_mw

    @cached_property
    def _ways(self) -> list[tuple[int, int, Way]]:
        """The shortest few from each island to each other, shortest first."""
        ends = enumerate(zip(self.origins.group.tolist(), self.destinations.group.tolist(), strict=True))
        hops = [hop for cable, (a, b) in ends for hop in ((a, b, cable, 1), (b, a, cable, -1))]
        found = [([start, end], [(cable, sign)]) for start, end, cable, sign in hops]
        counts: dict[tuple[int, int], int] = {}
        for islands, way in found:  # which grows
            for start, end, cable, sign in hops:
                if start == islands[-1] and end not in islands:
                    counts[islands[0], end] = count = counts.get((islands[0], end), 0) + 1
                    if count <= _MOST_WAYS:
                        found.append(([*islands, end], [*way, (cable, sign)]))
        return [(islands[0], islands[-1], way) for islands, way in found]


def _arriving(sent_mw: Floats, kept: Floats) -> Floats:
    """At the far end. A negative flow enters there."""
    return np.where(sent_mw > 0, kept * sent_mw, sent_mw)


def _sent_from(sent_mw: Floats, more_mw: Floats, kept: Floats) -> Floats:
    """The flow, once `more_mw` more is put in at the near end."""
    put_mw = more_mw - _arriving(-sent_mw, kept)
    return np.where(put_mw > 0, put_mw, put_mw / kept)


def add_cables(balance: Balance, cables: Cables, size: Expression = None) -> None:
    """`size` [cable, 1] is a factor on each rating, and may be a variable. It takes `cable_mw` from each day.

    The views "sent", "lent_up" and "lent_down" have the flows from `from` in the upper half of their rows.
    """
    model, count, kept = balance.model, len(cables.loss), np.diag(1 - cables.loss[:, 0])
    if not count:
        return
    both = {name: model.variable(2 * count, model.slots) for name in ("sent", "lent_up", "lent_down")}
    buses, one = np.flatnonzero(balance.net.reference), np.eye(count)
    ends = np.r_[buses[cables.origins.group], buses[cables.destinations.group]]
    balance.add(ends, *(np.block([[-one, kept], [kept, -one]]) @ each for each in both.values()))

    capacity = model.sized(size, model.data(lambda day: day.cable_mw, count, model.slots))
    sent, up, down = (each[:count] - each[count:] for each in both.values())
    for flows in both.values():
        model.constraints += [flows >= 0, flows[:count] + flows[count:] <= 2 * capacity]
        model.tie_break += flows.sum()
    model.constraints += [
        way * each <= capacity for each in (sent, sent + up, sent - down) for way in (1, -1)
    ]
    model.views |= both
    model.terms["spare_rating"] = model.stack([capacity - sent - up, capacity + sent + up])
