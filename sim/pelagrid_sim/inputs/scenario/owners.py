"""The check of who owns what."""

from pelagrid_market.core.rules import SOLE_OWNER
from pelagrid_sim.inputs.limits import MAX_OWNERS
from pelagrid_sim.inputs.scenario.entries import Tables, entries
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.series.errors import suggestion
from pelagrid_transport.message import Role, kind_of


def check_owners(tables: Tables, partial: bool, problems: Problems) -> None:
    sites = entries(tables, "aggregator", "sites")
    owners = {site.name() or "": site.name("owner") or SOLE_OWNER for site in sites}
    if tables.get("owners") is not None and not partial:
        problems.add("owners", "only a bundle lists its owners; name each site's `owner` instead")
    if (count := len(set(owners.values()))) > MAX_OWNERS:
        problems.add("aggregator.sites", f"has {count} owners, and the limit is {MAX_OWNERS}")
    for site in sites:
        if kind_of(owner := site.name("owner") or SOLE_OWNER) != Role.AGGREGATOR:
            problems.add(
                f"{site.key}.owner", f"{owner!r} is another party's name; give the owner one of its own"
            )

    contracted: set[str | None] = set()
    for contract in entries(tables, "aggregator", "contracts"):
        if (party := contract.name("owner")) is not None and party not in owners.values():
            problems.add(
                f"{contract.key}.owner",
                f"{party!r} owns no site; {suggestion(party, list(dict.fromkeys(owners.values())))}",
            )
        elif party in contracted:
            problems.add(f"{contract.key}.owner", f"{party!r} has a contract already")
        contracted.add(party)

    def at(port: str | None) -> set[str]:
        return (
            {owners[port]}
            if port in owners
            else {owners[s.name() or ""] for s in sites if s.name("island") == port}
        )

    for kind, ends in ("routes", ("from", "to")), ("ports", ("site",)):
        for entry in entries(tables, "fleet", kind):
            found = {owner for end in ends for owner in at(entry.name(end))}
            if len(found) > 1:
                names = " and ".join(map(repr, sorted(found)))
                problems.add(
                    entry.key,
                    f"reaches the sites of {names}, but batteries ship only between one owner's; "
                    "name two of its sites",
                )
            elif found and (stated := entry.name("owner")) not in (None, *found):
                problems.add(
                    f"{entry.key}.owner",
                    f"is {stated!r}, but its site belongs to {found.pop()!r}; leave it out",
                )
