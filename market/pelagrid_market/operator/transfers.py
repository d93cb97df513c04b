"""Unit commitment where cables join islands, or flexible loads join slots.

The dynamic program knows one bus with a fixed load. So it is tried with each zone as one bus, and with each
island alone around the transfers of a solved schedule. The schedule for each commitment is then solved.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.convex.affine import NO_ROWS, Affine
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Transfers


@dataclass(frozen=True, eq=False)
class Separated:
    """A day whose islands can be committed one by one."""

    day: OperatorDay
    load_mw: Floats | float = 0.0  # [island, slot], beyond the day's own
    reserve_mw: Floats | float = 0.0  # likewise, upwards


class Solved(Protocol):
    @property
    def transfers(self) -> Transfers: ...


Schedule = TypeVar("Schedule", bound=Solved)


def read_transfers(views: Mapping[str, Affine], point: Floats, slots: int) -> Transfers:
    def view(name: str) -> Floats:
        values = views.get(name, NO_ROWS).at(point).reshape(-1, slots)
        return np.where(values > 1e-9, values, 0.0)

    flows = (np.subtract(*np.split(view(name), 2)) for name in ("sent", "lent_up", "lent_down"))
    return Transfers(*flows, view("drawn_mw"))  # type: ignore[call-arg]


def by_island(day: OperatorDay, transfers: Transfers) -> Separated:
    grid = day.grid
    return Separated(day, grid.transferred_mw(transfers), -grid.links.imported_mw(transfers.lent_up_mw))


def by_zone(day: OperatorDay, transfers: Transfers) -> Separated:
    grid, zones = day.grid, day.grid.links.zones(day.cable_mw.max(axis=1) > 0)
    zone = {island.name: str(number) for island, number in zip(grid.islands, zones.group, strict=True)}
    merged = replace(
        grid,
        islands=tuple(Island(str(number)) for number in range(zones.groups)),
        diesels=tuple(replace(each, island=zone[each.island]) for each in grid.diesels),
        cables=(),
        flexible_loads=(),
    )
    joined = replace(
        day,
        grid=merged,
        load_mw=zones.total(day.load_mw),
        connections=tuple(replace(each, island=zone[each.island]) for each in day.connections),
        waived_mw=None if day.waived_mw is None else zones.total(day.waived_mw),
    )
    return Separated(joined, zones.total(grid.transferred_mw(transfers)))


def best_commitment(
    day: OperatorDay,
    relaxed: Transfers,
    commit: Callable[[Separated], Bools],
    solve: Callable[[Bools], Schedule | None],
    rank: Callable[[Schedule], tuple[float, ...]],
    recommit: Callable[[Schedule], Bools] | None = None,
) -> Schedule | None:
    """`relaxed` is of the problem in which sets may run in part. `recommit` offers another for the best."""
    found: dict[bytes, Schedule | None] = {}

    def attempt(running: Bools, again: bool = True) -> None:
        if (key := running.tobytes()) not in found:
            found[key] = schedule = solve(running)
            if schedule and again:
                attempt(commit(by_island(day, schedule.transfers)), again=False)

    def best() -> Schedule | None:
        return min(filter(None, found.values()), key=rank, default=None)

    starts = [by_zone(day, relaxed)]
    if day.grid.cables:
        starts.append(by_island(day, relaxed))
    if day.grid.flexible_loads:  # they may fit beside the sets that run in any case
        starts.append(by_zone(day, replace(relaxed, drawn_mw=0 * relaxed.drawn_mw)))
    for start in starts:
        attempt(commit(start))
    if recommit and (so_far := best()):
        attempt(recommit(so_far))
    return best()
