"""The sections of a scenario, made of the components that each party owns."""

import hmac
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Annotated

from annotated_types import MinLen

from pelagrid_market.components.contract import Contract
from pelagrid_market.components.grid import Grid
from pelagrid_market.components.load import Loads
from pelagrid_market.components.outage import Event, Unit
from pelagrid_market.components.renewable import Renewables
from pelagrid_market.components.sailing import Route
from pelagrid_market.components.storage import Site
from pelagrid_market.components.vessel import Vessels
from pelagrid_market.core.declaration import Key
from pelagrid_market.core.rules import SOLE_OWNER, Market

_SECRET = Key("From which a twin's [noise](privacy.md#the-secret) is drawn.", shown="a new one for each run")


@dataclass(frozen=True)
class PublicSection:
    """What every party and the clock are given."""

    name: str
    market: Market
    start: date | None  # of day 0, where the series carry dates
    currency: str = "$"  # a label only
    data_days: int | None = None  # from day 0, where the look-ahead would run out of data
    owners: tuple[str, ...] = (SOLE_OWNER,)  # in the order of their sites

    def lookahead_slots(self, day: int) -> int:
        wanted = self.market.whole_slots(self.market.lookahead_h)
        return (
            wanted if self.data_days is None else min(wanted, (self.data_days - day - 1) * self.market.slots)
        )


@dataclass(frozen=True, eq=False)
class OperatorSection(Loads):
    grid: Annotated[Grid, Key(name="")]
    events: tuple[Event, ...] = ()  # on its own units

    @property
    def units(self) -> list[Unit]:
        """Each set that switches, and then each cable."""
        diesels = (each for each in self.grid.diesels if each.sets_mw or each.interruptible)
        cables = [Unit("operator.cables", each.name, each.outage) for each in self.grid.cables]
        return [unit for each in diesels for unit in each.units] + cables


@dataclass(frozen=True, eq=False)
class AggregatorSection(Renewables):
    sites: Annotated[tuple[Site, ...], Key("An island may have none, or several.", default=())]
    contracts: Annotated[
        tuple[Contract, ...], Key("One for each owner, for `--method contract`.", default=(), since=3)
    ] = ()
    mask_secret: Annotated[str | None, MinLen(1), _SECRET] = field(default=None, repr=False)
    events: tuple[Event, ...] = ()

    @property
    def units(self) -> list[Unit]:
        """Each site's storage, and then each site's renewables."""
        return [
            Unit("aggregator.sites", site.name, getattr(site, f"{part}_outage"), part)
            for part in ("storage", "renewable")
            for site in self.sites
        ]

    def of(self, owner: str) -> "AggregatorSection":
        """One owner's part. Its secret tells nothing of the others'."""
        own = self.with_sites([row for row, site in enumerate(self.sites) if site.owner == owner])
        own = replace(own, events=tuple(each for each in self.events if any(map(each.stops, own.units))))
        own = replace(own, contracts=tuple(each for each in self.contracts if each.owner == owner))
        if len(own.sites) == len(self.sites) or not self.mask_secret:
            return own
        return replace(
            own, mask_secret=hmac.digest(self.mask_secret.encode(), owner.encode(), "sha256").hex()
        )

    def with_sites(self, rows: list[int]) -> "AggregatorSection":
        by_site = (
            "sites",
            *(each.name for each in fields(Renewables) if isinstance(getattr(self, each.name), tuple)),
        )
        return replace(self, **{name: tuple(getattr(self, name)[row] for row in rows) for name in by_site})  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class FleetSection(Vessels):
    routes: Annotated[tuple[Route, ...], Key("Each goes one way.", default=())]
    events: tuple[Event, ...] = ()

    @property
    def units(self) -> list[Unit]:
        """Each vessel, and then each timetabled route."""
        routes = [Unit("fleet.routes", each.name) for each in self.routes]
        return [Unit("fleet.vessels", each.name, each.outage) for each in self.vessels] + routes


Section = OperatorSection | AggregatorSection | FleetSection
