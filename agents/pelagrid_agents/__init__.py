"""The operator, the aggregator and the fleet: private state and decisions."""
