"""One decision-maker who minimises the cost of the whole system."""
