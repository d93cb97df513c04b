"""The aggregator: it owns the wind and the batteries, and answers prices with a plan."""

from pelagrid_agents.aggregator.party import Aggregator

__all__ = ["Aggregator"]
