"""The aggregator: it owns the wind and the batteries, and answers prices with a plan."""
