"""Scenario files, the clock, process launch, run folders, reports and sweeps."""
