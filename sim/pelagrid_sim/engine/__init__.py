"""Plays a day: the clock, and the hosts on which the parties run."""
