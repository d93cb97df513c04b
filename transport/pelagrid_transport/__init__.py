"""Typed messages and their delivery: no mathematics."""
