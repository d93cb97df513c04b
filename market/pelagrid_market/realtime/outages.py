"""When a party's units are out of service: as the plan knows it, on the realised day, and in the samples."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from pelagrid_market.components.outage import Event, Unit
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.rules import Market

_NEVER = 2**30  # slots


class Outages:
    """One day's. Each mask is [unit, slot of the horizon], and true where the unit is out."""

    def __init__(
        self,
        market: Market,
        units: Sequence[Unit],
        events: Iterable[tuple[Event, range]],
        carried_h: Mapping[str, float] | None,
        rng: Callable[[str], np.random.Generator],
    ) -> None:
        """Events' slots count from today. `carried_h` is the repair left by unit, and None on the first day.

        Each unit has a stream of its own, so it meets the same outages whatever else the scenario has.
        """
        self.units, self._market = units, market
        self.known, self.realised, self.scripted = np.zeros((3, len(units), market.slots), dtype=bool)
        self.begun: list[tuple[int, str, float]] = []  # today: the slot, the unit and the hours
        self.carried_h: dict[str, float] = {}  # into tomorrow; zero for one that is back at midnight
        self._repaired = np.zeros(len(units), dtype=np.int64)  # the slot, for a unit that starts the day out
        for row, unit in enumerate(units):
            if unit.outage or unit.name in (carried_h or ()):
                self._draw(row, unit, carried_h, rng(unit.name))
        for event, slots in events:
            self._script(event, slots, first_day=carried_h is None)
        self.realised |= self.known | self.scripted

    def _draw(
        self, row: int, unit: Unit, carried_h: Mapping[str, float] | None, rng: np.random.Generator
    ) -> None:
        """An outage's length is drawn as it begins. A run starts from the long-run state."""
        market = self._market
        failure, repair = unit.outage.chances(market.slot_h) if unit.outage else (0.0, 1.0)
        if carried_h is not None:
            back = round(carried_h[unit.name] / market.slot_h) if unit.name in carried_h else -1
        elif back := int(rng.random() < failure / (failure + repair) and rng.geometric(repair)):
            self.begun.append((0, unit.name, back * market.slot_h))
        self._repaired[row] = max(back, 0)
        self.known[row, : max(back, 0)] = True
        while failure and (slot := back + int(rng.geometric(failure))) < market.day_slots:
            back = slot + int(rng.geometric(repair))
            self.realised[row, slot:back] = True
            self.begun.append((slot, unit.name, (back - slot) * market.slot_h))
        if back >= market.day_slots:
            self.carried_h[unit.name] = (back - market.day_slots) * market.slot_h

    def _script(self, event: Event, slots: range, first_day: bool) -> None:
        market, first = self._market, max(slots.start, 0)
        if first >= min(slots.stop, market.slots):
            return
        for row in (row for row, unit in enumerate(self.units) if event.stops(unit)):
            self.known[row, first : slots.stop] |= event.foreseen or slots.start < 0
            if first < market.day_slots:
                self.scripted[row, first : slots.stop] = True
                if slots.start >= 0 or first_day:
                    self.begun.append((first, self.units[row].name, (slots.stop - first) * market.slot_h))

    def possible(self, rows: Ints) -> bool:
        return bool(self.realised[rows].any()) or any(self.units[row].outage for row in rows)

    def sampled(self, rows: Ints, samples: int, rng: np.random.Generator, afresh: bool) -> "Failures | None":
        """None if these units cannot be out today.

        If `afresh`, each sample starts from its own draw of the long-run state, and else as the day does.
        """
        if not self.possible(rows):
            return None
        outages = [self.units[row].outage for row in rows]
        chances = np.array([each.chances(self._market.slot_h) if each else (0.0, 1.0) for each in outages])
        scripted = self.scripted[rows] | self.known[rows] & (
            np.arange(self._market.slots) >= self._repaired[rows, None]
        )
        repaired = None if afresh else self._repaired[rows]
        return Failures(self.realised[rows], scripted, chances, repaired, samples, rng)


class Failures:
    """Some units' outages on every path, slot after slot."""

    def __init__(
        self,
        realised: Bools,
        scripted: Bools,
        chances: Floats,
        repaired: Ints | None,
        samples: int,
        rng: np.random.Generator,
    ) -> None:
        """`chances` is [unit, (of a failure, of a repair)]."""
        self._realised, self._scripted, self._chances, self._rng = realised, scripted, chances, rng
        shape, rate = (len(chances), samples), chances[:, :1] / chances.sum(axis=1, keepdims=True)
        self._down = (
            rng.random(shape) < rate if repaired is None else np.repeat(repaired[:, None] > 0, samples, 1)
        )
        self.down_at_midnight = self._down.copy()  # [unit, sample]
        self._change = self._stays(np.arange(len(chances))[:, None], self._down) - 1  # the slot of the next
        if repaired is not None:
            self._change = np.where(self._down, repaired[:, None], self._change)

    def _stays(self, units: Ints, down: Bools) -> Ints:
        """For how many slots. It is geometric, here by its inverse, which also takes a chance of zero."""
        chance = np.where(down, self._chances[units, 1], self._chances[units, 0]).clip(1e-30, 1 - 1e-12)
        slots = self._rng.standard_exponential(down.shape) / -np.log1p(-chance)
        return np.asarray(1 + np.minimum(slots, _NEVER).astype(np.int64))

    def step(self, slot: int) -> Bools:
        """[unit, path]: out in this slot."""
        cells = np.nonzero(self._change == slot)
        self._down[cells] = down = ~self._down[cells]
        self._change[cells] += self._stays(cells[0], down)
        return np.hstack([self._realised[:, slot, None], self._down | self._scripted[:, slot, None]])
