"""Which site a route's end names."""

from collections.abc import Sequence

from pelagrid_market.errors import PelagridError
from pelagrid_market.rules import Connection


class UnknownPortError(PelagridError):
    """A route's end names neither a site nor an island that has one."""


def port_site(name: str, connections: Sequence[Connection]) -> int:
    """The index of the site of that name, or else of the first site on the island of that name."""
    for names in ([each.site for each in connections], [each.island for each in connections]):
        if name in names:
            return names.index(name)
    raise UnknownPortError(f"{name!r} is neither a site nor an island that has one")
