"""What moves an island's need in real time besides forecast errors: outages, flexible loads and cables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pelagrid_agents.operator.day_ahead import OperatorDayAhead
from pelagrid_agents.terms import stream
from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.trades import Transfers
from pelagrid_market.realtime.diesels import DieselResponse
from pelagrid_market.realtime.islands import Backing
from pelagrid_market.realtime.transfers import CableResponse, FlexibleResponse


class Disturbances:
    """Arrays are [island, path] unless said."""

    def __init__(self, ahead: OperatorDayAhead, diesels: DieselResponse, planned: Transfers) -> None:
        day, terms, grid, paths = ahead.day, ahead.terms, ahead.day.grid, 1 + ahead.terms.samples
        plants, self._diesels, self._zones = grid.plants, diesels, grid.zones
        self.cables = CableResponse(day, planned.sent_mw, paths) if grid.cables else None
        self.flexible = (
            FlexibleResponse(ahead.market.today, day, planned.drawn_mw, paths)
            if grid.flexible_loads
            else None
        )
        rows, self._sets = np.arange(len(ahead.outages.units)), len(plants.switching)
        self._failures = ahead.outages.sampled(
            rows, terms.samples, stream(terms, "sampled outages"), afresh=True
        )
        homes = np.r_[diesels.set_islands.group, grid.links.origins.group]
        self._by_zone = Grouping(grid.zones.group[homes], grid.zones.groups)
        self._known = ahead.outages.known
        self._rating_mw = np.r_[plants.rating_mw[plants.switching], grid.links.capacity_mw[:, 0]][:, None]
        self._out: Bools | None = None  # [set that switches and then cable, path]

    def begin(self, slot: int, backing: Backing) -> tuple[Backing, Floats]:
        """What stands behind the storage in this slot, and what is needed beyond the load's error."""
        more_mw = self.flexible.begin(slot) if self.flexible else np.zeros((len(backing.shed_mw), 1))
        if self._failures:
            self._out = out = self._failures.step(slot)
            lost_mw, room_mw, down_room_mw = self._diesels.fail(slot, out[: self._sets])
            backing, more_mw = replace(backing, room_mw=room_mw, down_room_mw=down_room_mw), more_mw + lost_mw
            if backing.shed_mw.any() and self._known[:, slot].any():
                # A sample that has a unit which the plan lacked serves the planned shedding with it.
                regained_mw = self._by_zone.total(self._rating_mw * (self._known[:, slot, None] & ~out))
                served_mw = np.minimum(backing.shed_mw, regained_mw[self._zones.group])
                shed_mw, more_mw = backing.shed_mw - served_mw, more_mw + served_mw
                backing = replace(backing, shed_mw=shed_mw, served_mw=backing.served_mw + served_mw)
        return backing, more_mw

    def exchange(
        self,
        slot: int,
        backing: Backing,
        error_mw: Floats,
        others_mw: Floats,
        ask: Callable[[Floats], Floats],
    ) -> Floats | float:
        """What the cables add to each island's need."""
        if not self.cables:
            return 0.0
        upward, downward = [self._diesels.standby_mw(slot)], []
        if self.flexible:
            upward, downward = [*upward, self.flexible.wanted_mw], [self.flexible.room_mw]
        out = None if self._out is None else self._out[self._sets :]
        return self.cables.respond(slot, out, backing, error_mw, others_mw, ask, (upward, downward))

    def troubles(self) -> dict[str, Bools]:
        """By cause: where such a unit of the island's zone is out in this slot."""
        if self._out is None:
            return {}
        is_set = (np.arange(len(self._out)) < self._sets)[:, None]
        return {"diesel": self._in_zone(self._out & is_set), "cable": self._in_zone(self._out & ~is_set)}

    def lasting(self) -> Bools:
        """[island, sample], in the first slot: all the outages in its zone began before midnight."""
        if not self._failures or self._out is None:
            return np.zeros((1, 1), dtype=bool)
        out, earlier = self._out[:, 1:], self._failures.down_at_midnight
        return self._in_zone(out & earlier) & ~self._in_zone(out & ~earlier)

    def _in_zone(self, by_unit: Bools) -> Bools:
        return self._by_zone.any(by_unit)[self._zones.group]
