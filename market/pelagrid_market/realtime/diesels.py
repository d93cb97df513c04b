"""The diesels in real time."""

import numpy as np

from pelagrid_market.components.diesel import LONGEST_H, Plants
from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.trades import Dispatch

_ROUNDING = 1e-6  # of an island's diesels: no set is started for less


class DieselResponse:
    """They give their reserve, then the rest of their range, and then another set."""

    def __init__(
        self,
        plants: Plants,
        islands: Grouping,
        dispatch: Dispatch,
        slot_h: float,
        before_h: Floats | None,
        paths: int,
    ) -> None:
        self._plants, self._islands, self._dispatch, self._slot_h = plants, islands, dispatch, slot_h
        self.set_islands = Grouping(islands.group[plants.sets.group[plants.switching]], islands.groups)
        rating_mw = plants.sets.total(plants.rating_mw)
        self.capacity_mw: Floats = islands.total(rating_mw)  # [island]
        self.sure_mw: Floats = islands.total(rating_mw * [not each.interruptible for each in plants.diesels])
        planned = (
            dispatch.running if len(plants.switching) else np.ones((0, dispatch.diesel_mw.shape[1]), bool)
        )
        self._planned, self._free_slot = planned, 0 if before_h is None else None
        least_mw, most_mw = (plants.total(each, planned) for each in (plants.least_mw, plants.rating_mw))
        self.room_mw = islands.total(np.maximum(most_mw - dispatch.diesel_mw, 0))
        self.down_room_mw = islands.total(np.maximum(dispatch.diesel_mw - least_mw, 0))
        since_h = np.where(planned[:, 0], LONGEST_H, -LONGEST_H) if before_h is None else before_h
        paths = paths if len(since_h) else 1
        self.since_h: Floats = np.repeat(since_h[:, None], paths, axis=1)  # [set, path]; negative while off
        self.start_cost: Floats = np.zeros(paths)
        self._working = np.ones((len(since_h), 1), dtype=bool)  # [set, path]
        self._rescheduled: tuple[Bools, Floats] | None = None  # after `fail`

    @property
    def running(self) -> Bools:
        return self.since_h > 0

    def beyond_plan(self, slot: int) -> Bools:
        """[island, path]: whether a set runs that was not to."""
        extra = (self.running & ~self._planned[:, slot, None]).astype(float)
        return self.set_islands.total(extra) > 0

    def fail(self, slot: int, out: Bools) -> tuple[Floats, Floats, Floats]:
        """Standby sets start as far as the planned output needs them. `out` is [set, path].

        Returns [island, path]: the planned output that is lost, and the room above and below the rest.
        """
        plants, islands, planned_mw = self._plants, self._islands, self._dispatch.diesel_mw[:, slot, None]
        self._working = ~out
        on = (self._planned[:, slot, None] | plants.must_run[:, None]) & self._working
        self._start(on, islands.total(planned_mw))
        least, most = (plants.total(each, on) for each in (plants.least_mw, plants.rating_mw))
        self._rescheduled = on, (base := np.clip(planned_mw, least, most))
        return islands.total(planned_mw - base), islands.total(most - base), islands.total(base - least)

    def standby_mw(self, slot: int) -> Floats:
        """[island, path]: the rating of the sets that could run beyond the schedule."""
        spare = self._ready() & ~self._scheduled(slot)[0]
        return self.set_islands.total(self._plants.rating_mw[self._plants.switching, None] * spare)

    def _scheduled(self, slot: int) -> tuple[Bools, Floats]:
        """The sets that run in any case [set, path], and the output [diesel, path]."""
        return self._rescheduled or (self._planned[:, slot, None], self._dispatch.diesel_mw[:, slot, None])

    def _ready(self) -> Bools:
        rested = 1e-6 * self._slot_h - self.since_h >= self._plants.min_down_h[:, None]
        return np.asarray((self.running | rested) & self._working)

    def meet(self, slot: int, shortfall_mw: Floats) -> tuple[Floats, Floats]:
        """The output [diesel, path], and what is left of the shortfall [island, path]."""
        dispatch, islands, plants = self._dispatch, self._islands, self._plants
        planned = base = self._scheduled(slot)[1]
        if len(plants.switching):
            self._switch(slot, islands.total(planned) + shortfall_mw)
        least, most = (plants.total(each, self.running) for each in (plants.least_mw, plants.rating_mw))
        if len(plants.switching):
            base = np.clip(planned, least, most)
            shortfall_mw = shortfall_mw - islands.total(base - planned)
        room_up, room_down = np.maximum(most - base, 0), np.maximum(base - least, 0)
        up = np.clip(dispatch.reserve_up_mw[:, slot, None], 0, room_up)
        down = np.clip(dispatch.reserve_down_mw[:, slot, None], 0, room_down)
        change = islands.share_both_ways(shortfall_mw, up, down)
        change += islands.share_both_ways(
            shortfall_mw - islands.total(change), room_up - up, room_down - down
        )
        met_mw = np.clip(shortfall_mw, -islands.total(room_down), islands.total(room_up))
        return base + change, shortfall_mw - met_mw

    def _switch(self, slot: int, wanted_mw: Floats) -> None:
        """A set that was started beyond the plan runs its minimum time, and on to a planned start that is
        near.
        """
        plants, was_on, hair = self._plants, self.running, 1e-6 * self._slot_h
        ahead_h = self._slot_h * np.arange(self._planned.shape[1] - slot)
        due = (self._planned[:, slot:] & (ahead_h + hair < plants.min_down_h[:, None])).any(
            axis=1, keepdims=True
        )
        kept = was_on & self._working & (due | (self.since_h + hair < plants.min_up_h[:, None]))
        self._start(on := self._scheduled(slot)[0] | kept, wanted_mw)
        if slot == self._free_slot:
            self.since_h = np.where(on, LONGEST_H, -LONGEST_H)
            return
        self.start_cost += (plants.start_cost[:, None] * (on & ~was_on)).sum(axis=0)
        longer_h = np.minimum(np.abs(self.since_h) * (on == was_on) + self._slot_h, LONGEST_H)
        self.since_h = np.where(on, longer_h, -longer_h)

    def _start(self, on: Bools, wanted_mw: Floats) -> None:
        """Adds to `on` until they can give `wanted_mw`: the smallest set that is enough, or the largest."""
        plants, homes = self._plants, self.set_islands.group
        lacking_mw = wanted_mw - self._islands.total(plants.total(plants.rating_mw, on))
        lacking_mw -= _ROUNDING * self.capacity_mw[:, None]
        if not (short := np.unique(homes[(lacking_mw > 0).any(axis=1)[homes]])).size:
            return
        ready = self._ready()
        for island in short:
            rows, paths = np.flatnonzero(homes == island), np.flatnonzero(lacking_mw[island] > 0)
            rating_mw, left_mw = plants.rating_mw[plants.switching[rows], None], lacking_mw[island, paths]
            while paths.size:
                spare = ready[np.ix_(rows, paths)] & ~on[np.ix_(rows, paths)]
                rank = np.where(rating_mw >= left_mw, rating_mw, 3 * rating_mw.max() - rating_mw)
                chosen, any_spare = np.where(spare, rank, np.inf).argmin(axis=0), spare.any(axis=0)
                on[rows[chosen[any_spare]], paths[any_spare]] = True
                left_mw = left_mw - rating_mw[chosen, 0]
                paths, left_mw = (each[any_spare & (left_mw > 0)] for each in (paths, left_mw))
