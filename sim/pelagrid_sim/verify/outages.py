"""The checker's account of which unit is out when: from `outages.csv`, the events and the night's state."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from pelagrid_market.components.outage import Event, Outage
from pelagrid_market.core.arrays import Bools
from pelagrid_sim.verify.audit import Audit, value_at
from pelagrid_sim.verify.setting import Setting

_PARTIES = "operator", "aggregator", "fleet"
Unit = tuple[str, str, str, Outage | None]  # its list, its asset's name, its part, and how it fails by chance


class Downtime:
    """One day, in slots. Whatever is wrong with its records is a finding of `audit`."""

    def __init__(self, setting: Setting, day: int, rows: pd.DataFrame, opening: Any, audit: Audit) -> None:
        self._setting, self._slots = setting, setting.market.slots
        self._units = {".".join(filter(None, unit[:3])): unit for unit in _units(setting)}
        self._spells: list[tuple[str, int, int, bool]] = []  # the unit, its first slot, its end, and if known
        self._back = {name: round(h / setting.market.slot_h) for name, h in _repairs(opening, audit).items()}
        self._spells += [(name, 0, end, True) for name, end in self._back.items()]
        lengths = rows["hours"].to_numpy(float) / setting.market.slot_h
        counts = np.c_[rows["slot"].to_numpy(float), lengths]
        if not ((counts >= [0, 1]) & (counts < [self._slots, 2.0**63]) & (counts == np.rint(counts))).all():
            audit.fail("each row of outages.csv must begin in a slot of the day, and last whole slots")
            return
        listed = [
            (name, int(slot), int(slot + n)) for name, (slot, n) in zip(rows["asset"], counts, strict=True)
        ]
        for name, first, end, foreseen in self._events(day):
            known = foreseen or first < 0
            if known or first < self._slots:
                self._spells.append((name, max(first, 0), end, known))
            if first < self._slots and (first >= 0 or day == 0):
                if (row := (name, max(first, 0), end)) in listed:
                    listed.remove(row)
                else:
                    audit.fail(f"outages.csv lacks the event that stops {name} in slot {row[1]}")
        for name, first, end in listed:
            outage = self._units[name][3] if name in self._units else None
            audit.require(
                outage and outage.rate, f"outages.csv has {name!r:.80}, which cannot fail in slot {first}"
            )
            audit.require(
                first > self._back.get(name, -1), f"{name!s:.80} fails in slot {first}, before it is back"
            )
            self._back[name] = end
            self._spells.append((name, first, end, day == first == 0))  # a run starts from the long-run state

    def _events(self, day: int) -> Iterator[tuple[str, int, int, bool]]:
        setting, slot_h = self._setting, self._setting.market.slot_h
        for event in (*setting.operator.events, *setting.aggregator.events, *setting.fleet.events):
            if isinstance(event.start, str):
                assert setting.start
                start = datetime.fromisoformat(event.start)
                hour = start.hour + start.minute / 60 + start.second / 3600
                begins = (start.date() - setting.start).days * self._slots + hour / slot_h
            else:
                begins = event.start * self._slots
            first = math.floor(round(begins, 6)) - day * self._slots
            end = max(math.ceil(round(begins + event.hours / slot_h, 6)) - day * self._slots, first + 1)
            for name, unit in self._units.items() if end > 0 else ():
                if _stops(event, unit):
                    yield name, first, end, event.foreseen

    def out(self, names: Sequence[str], realised: bool, slots: int | None = None) -> Bools:
        """[unit, slot]: as it came to pass, or as the plan knew it."""
        out, rows = (
            np.zeros((len(names), slots or self._slots), dtype=bool),
            {n: r for r, n in enumerate(names)},
        )
        for name, first, end, known in self._spells:
            if name in rows and (known or realised):
                out[rows[name], first:end] = True
        return out

    def check_closing(self, closing: Any, audit: Audit) -> None:
        slot_h = self._setting.market.slot_h
        due = {name: (end - self._slots) * slot_h for name, end in self._back.items() if end >= self._slots}
        found = _repairs(closing, audit)
        for name in sorted(due.keys() | found.keys()):
            left = f"{due[name]:g} h" if name in due else "no repair"
            audit.require(
                due.get(name) == found.get(name), f"states.jsonl should next have {left} left for {name:.80}"
            )


def _units(setting: Setting) -> Iterator[Unit]:
    for diesel in setting.grid.diesels:
        for part in [f"set{number}" for number, _ in enumerate(diesel.sets_mw, 1)] or [""]:
            yield "operator.diesels", diesel.name, part, diesel.outage
    yield from (("operator.cables", each.name, "", each.outage) for each in setting.grid.cables)
    for site in setting.aggregator.sites:
        yield "aggregator.sites", site.name, "storage", site.storage_outage
        yield "aggregator.sites", site.name, "renewable", site.renewable_outage
    yield from (("fleet.vessels", each.name, "", each.outage) for each in setting.fleet.vessels)
    yield from (("fleet.routes", each.name, "", None) for each in setting.fleet.routes)


def _stops(event: Event, unit: Unit) -> bool:
    kind, name, part, _ = unit
    wanted = event.asset if event.set is None else f"{event.asset}.set{event.set}"
    return any(wanted in (f"{kind}.{each}", f"{kind}.{each}.{part}") for each in (name, "*"))


def _repairs(state: Any, audit: Audit) -> dict[str, float]:
    """Several owners each carry their own."""
    owners = value_at(state, "owners")
    parts = [value_at(state, party) for party in _PARTIES if not (owners and party == "aggregator")]
    try:
        parts += list((owners or {}).values())
        found = {str(name): float(h) for part in parts for name, h in value_at(part, "repairs") or ()}
    except (AttributeError, TypeError, ValueError):
        found = {"": math.nan}
    if all(0 <= hours < math.inf for hours in found.values()):
        return found
    audit.fail("repairs in states.jsonl must be pairs of a unit and its hours")
    return {}
