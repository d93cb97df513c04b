"""What the solar panels and the generating sets did, which only the tables say."""

from dataclasses import dataclass, field

import numpy as np

from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.report.run.day_tables import DayTables, read_days, timetabled_routes

_TABLES = "sites", "realised_sites", "dispatch", "realised_diesels"


@dataclass
class Use:
    """As planned, or as realised."""

    solar_mwh: float = 0.0
    set_h: float = 0.0  # hours, added over the sets that run
    starts: int = 0


@dataclass
class Equipment:
    slot_h: float
    has_sets: bool = False
    planned: Use = field(default_factory=Use)
    realised: Use = field(default_factory=Use)
    _running: list[set[str]] | None = None  # by diesel, as yesterday really ended

    @property
    def has_solar(self) -> bool:
        return bool(self.planned.solar_mwh or self.realised.solar_mwh)

    def add(self, tables: DayTables) -> None:
        self.has_sets |= any(tables["dispatch"].cells.get("running_mw", ()))
        for use, sites, diesels in (
            (self.planned, tables["sites"], tables["dispatch"]),
            (self.realised, tables["realised_sites"], tables["realised_diesels"]),
        ):
            use.solar_mwh += self.slot_h * float(np.sum(sites.added_grid("solar_mw")))
            running = diesels.running_sets()
            count = len(running) // diesels.slots
            before = (self._running or running[:count]) + running
            use.starts += sum(len(now - then) for now, then in zip(running, before, strict=False))
            use.set_h += self.slot_h * sum(map(len, running))
        self._running = running[len(running) - count :]


def equipment_of(run: Run) -> Equipment:
    equipment = Equipment(run.manifest.slot_h)
    for tables in read_days(run, _TABLES):
        equipment.add(tables)
    return equipment


def has_fleet(run: Run) -> bool:
    first = next(read_days(run, ["timetable"]))
    return bool(first["timetable"].cells["route"]) or timetabled_routes(run) is not None
