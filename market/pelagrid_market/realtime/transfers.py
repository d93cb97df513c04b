"""Cables and flexible loads in real time. They are set first, and each island then balances what is left."""

from collections.abc import Callable, Iterable

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.realtime.islands import Backing


class FlexibleResponse:
    """Each follows its plan's running total. It is cut before load is shed, and takes what is dumped."""

    def __init__(self, market: Market, day: OperatorDay, planned_mw: Floats, paths: int) -> None:
        self._loads, self._slot_h, self._ahead_mwh = day.grid.flexible, market.slot_h, day.ahead_mwh
        self._planned_mw, self._so_far_mwh = planned_mw, market.slot_h * np.cumsum(planned_mw, axis=1)
        self._made_mwh = np.zeros((len(planned_mw), paths))
        self.drawn_mw = np.zeros(planned_mw.shape)  # on the realised day

    def begin(self, slot: int) -> Floats:
        """[island, path]: what they draw beyond the plan."""
        loads, total = self._loads, self._loads.islands.total
        behind_mw = (self._so_far_mwh[:, slot, None] - self._made_mwh) / self._slot_h
        self._wanted_mw = np.clip(behind_mw, 0, loads.power_mw)
        room_mwh = loads.daily_mwh + loads.buffer_mwh - self._ahead_mwh - self._made_mwh
        self._room_mw = np.maximum(np.minimum(room_mwh / self._slot_h, loads.power_mw) - self._wanted_mw, 0)
        self.wanted_mw, self.room_mw = total(self._wanted_mw), total(self._room_mw)
        return self.wanted_mw - total(self._planned_mw[:, slot, None])

    def end(self, slot: int, cut_mw: Floats, dump_mw: Floats) -> Floats:
        """Returns what is still dumped. All are [island, path]."""
        islands = self._loads.islands
        taken_mw = islands.share(dump_mw, self._room_mw)
        drawn_mw = np.maximum(self._wanted_mw - islands.share(cut_mw, self._wanted_mw), 0) + taken_mw
        self._made_mwh += self._slot_h * drawn_mw
        self.drawn_mw[:, slot] = drawn_mw[:, 0]
        return np.maximum(dump_mw - islands.total(taken_mw), 0)

    def at_midnight(self) -> tuple[Floats, Floats]:
        """[load, path] twice: what is made ahead, and the shortfall."""
        return self._loads.after(self._ahead_mwh, self._made_mwh, self._loads.daily_mwh)


class CableResponse:
    """An island uses each of its own means before the same means of others, and those before its next."""

    def __init__(self, day: OperatorDay, planned_mw: Floats, paths: int) -> None:
        self._cables, self._zones, self._planned_mw = day.grid.links, day.grid.zones, planned_mw
        self._all_paths = np.ones((len(planned_mw), paths))
        joined = self._cables.at_ends(np.ones((len(planned_mw), 1))) > 0
        self._reach = joined / max(float(np.prod(1 - self._cables.loss)), 1e-3)
        self.sent_mw = np.zeros(planned_mw.shape)  # on the realised day

    def respond(
        self,
        slot: int,
        out: Bools | None,
        backing: Backing,
        load_error_mw: Floats,
        others_mw: Floats,
        ask_storage: Callable[[Floats], Floats],
        later_mw: tuple[Iterable[Floats], Iterable[Floats]],
    ) -> Floats:
        """Returns what each island gets less than planned. Arrays are [island, path], and `out` by cable.

        `ask_storage` says how much of a change it could deliver. `later_mw` has the means that follow the
        storage and the running sets, upwards and downwards.
        """
        cables, zones, planned_mw = self._cables, self._zones, self._planned_mw[:, slot, None]
        working = self._all_paths if out is None else ~out
        sent_mw, capacity_mw = working * planned_mw, working * cables.capacity_mw
        due_mw = cables.imported_mw(planned_mw)

        def carry(need_mw: Floats, room_mw: Floats) -> None:
            cables.carry(sent_mw, capacity_mw, need_mw, room_mw)

        need_mw, shed_mw, dump_mw = backing.undone(
            load_error_mw, others_mw + due_mw - cables.imported_mw(sent_mw)
        )
        short_mw, surplus_mw = np.maximum(need_mw, 0), np.maximum(-need_mw, 0)
        carry(short_mw, surplus_mw)
        carry(short_mw, dump_mw)
        carry(shed_mw, surplus_mw)
        wanted_mw, unwanted_mw = (
            self._reach * zones.total(each)[zones.group] for each in (short_mw, surplus_mw)
        )
        stored_mw = ask_storage(np.where(wanted_mw > 0, wanted_mw, -unwanted_mw))
        upward = backing.room_mw + np.maximum(stored_mw, 0), *later_mw[0]
        downward = backing.down_room_mw + np.maximum(-stored_mw, 0), *later_mw[1]
        for left_mw, means in (short_mw, upward), (surplus_mw, downward):
            room_mw = np.zeros(left_mw.shape)
            for more_mw in means:
                own_mw = np.minimum(left_mw, room_mw + more_mw)
                left_mw -= own_mw
                room_mw += more_mw - own_mw
                carry(*((left_mw, room_mw) if left_mw is short_mw else (room_mw, left_mw)))
        imported_mw = cables.imported_mw(sent_mw)  # no island sheds its own load in order to export
        carry(np.minimum(short_mw, np.maximum(-imported_mw, 0)), np.maximum(imported_mw, 0))
        self.sent_mw[:, slot] = sent_mw[:, 0]
        return due_mw - cables.imported_mw(sent_mw)
