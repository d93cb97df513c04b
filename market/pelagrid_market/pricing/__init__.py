"""Pricing with the aggregator's parameters disclosed."""
