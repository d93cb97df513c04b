"""Simulate the energy and reserve market among remote islands that share no cable."""
