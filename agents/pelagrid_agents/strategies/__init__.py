"""The decisions that a user may replace: the operator's prices, the aggregator's bids, the fleet's fees."""
