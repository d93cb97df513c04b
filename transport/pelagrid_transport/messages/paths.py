"""The (sender, receiver) pairs that messages may take. Unite them with `|`."""

from pelagrid_transport.message import Role

CLOCK_TO_OPERATOR = frozenset({(Role.CLOCK, Role.OPERATOR)})
CLOCK_TO_AGGREGATOR = frozenset({(Role.CLOCK, Role.AGGREGATOR)})
CLOCK_TO_FLEET = frozenset({(Role.CLOCK, Role.FLEET)})
OPERATOR_TO_CLOCK = frozenset({(Role.OPERATOR, Role.CLOCK)})
OPERATOR_TO_AGGREGATOR = frozenset({(Role.OPERATOR, Role.AGGREGATOR)})
OPERATOR_TO_FLEET = frozenset({(Role.OPERATOR, Role.FLEET)})
AGGREGATOR_TO_CLOCK = frozenset({(Role.AGGREGATOR, Role.CLOCK)})
AGGREGATOR_TO_OPERATOR = frozenset({(Role.AGGREGATOR, Role.OPERATOR)})
AGGREGATOR_TO_FLEET = frozenset({(Role.AGGREGATOR, Role.FLEET)})
FLEET_TO_CLOCK = frozenset({(Role.FLEET, Role.CLOCK)})
FLEET_TO_OPERATOR = frozenset({(Role.FLEET, Role.OPERATOR)})
FLEET_TO_AGGREGATOR = frozenset({(Role.FLEET, Role.AGGREGATOR)})
