"""Chooses the sizes that a scenario leaves open, and replays them in the simulation."""
