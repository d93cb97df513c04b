"""The public terms of a run, which the clock sends and each remote agent checks against its own bundle."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.plain import to_plain

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved


def terms_of(resolved: "Resolved") -> dict[str, Any]:
    public = resolved.public
    return {"days": resolved.days, "start": to_plain(public.start), "market": to_plain(public.market)}


def check_terms(terms: dict[str, Any], own: "Resolved") -> None:
    if differences := list(_differences("market", terms.get("market"), to_plain(own.public.market))):
        raise HostError(f"its bundle has other market rules than the clock's: {'; '.join(differences)}")
    _check_days(terms, own)


def _check_days(terms: dict[str, Any], held: "Resolved") -> None:
    """A series of one day repeats, so a run past the bundle's end would otherwise go unnoticed."""
    first, days = held.public.start, terms["days"]
    skipped = (date.fromisoformat(terms["start"]) - first).days if first and terms["start"] else 0
    if skipped < 0 or skipped + days > held.days:
        wanted = f" from {first + timedelta(days=skipped)}" if first else ""
        raise HostError(
            f"the run needs {days} day(s){wanted}, and its bundle holds {held.days}"
            f"{f' from {first}' if first else ''}; split the scenario again with --days and --start"
        )


def _differences(key: str, clocks: object, own: object) -> Iterator[str]:
    if isinstance(clocks, dict) and isinstance(own, dict):
        for name, value in own.items():
            yield from _differences(f"{key}.{name}", clocks.get(name), value)
    elif clocks != own:
        yield f"{key} is {own} here and {clocks!r} at the clock"
