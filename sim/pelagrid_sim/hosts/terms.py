"""The public terms of a run, which the clock sends and each remote agent checks against its own bundle."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.plain import to_plain

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved


def terms_of(resolved: "Resolved") -> dict[str, Any]:
    public = resolved.public
    return {"days": resolved.days, "start": to_plain(public.start), "market": to_plain(public.market)}


def check_market(terms: dict[str, Any], own: "Resolved") -> None:
    if differences := list(_differences("market", terms.get("market"), to_plain(own.public.market))):
        raise HostError(f"its bundle has other market rules than the clock's: {'; '.join(differences)}")


def _differences(key: str, clocks: object, own: object) -> Iterator[str]:
    if isinstance(clocks, dict) and isinstance(own, dict):
        for name, value in own.items():
            yield from _differences(f"{key}.{name}", clocks.get(name), value)
    elif clocks != own:
        yield f"{key} is {own} here and {clocks!r} at the clock"
