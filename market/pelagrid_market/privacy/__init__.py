"""Pricing from trial bids alone, the twin that masks them, and what an operator can infer from either."""
