"""The fleet: it sells battery places on scheduled sailings."""

from pelagrid_agents.fleet.party import Fleet

__all__ = ["Fleet"]
