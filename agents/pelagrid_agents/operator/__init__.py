"""The operator: it owns loads, diesels and networks, and sets the prices."""

from pelagrid_agents.operator.party import Operator

__all__ = ["Operator"]
