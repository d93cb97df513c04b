"""Agents and clocks of earlier releases. Nothing outside this package knows an earlier edition of the rules.

A day is played under the latest edition that the clock and all parties know. Editions 1 and 2, of the
releases 0.1 and 0.2, are a market of three parties in which the aggregator settles its own account.
"""
