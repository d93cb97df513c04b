"""Shares of a cooperative game in which nothing is gained without the operator.

A coalition is the set of the other players in it, and `gain` is what it saves with the operator.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb

import numpy as np

from pelagrid_market.core.arrays import Floats

Coalition = frozenset[str]


def every_coalition(players: Sequence[str]) -> list[Coalition]:
    return [frozenset(each) for size in range(len(players) + 1) for each in combinations(players, size)]


def shapley(players: Sequence[str], gain: Callable[[Coalition], float]) -> Floats:
    """The operator's value, and then each player's."""
    count, values = len(players), np.zeros(1 + len(players))
    for coalition in every_coalition(players):
        size = len(coalition)
        values[0] += gain(coalition) / ((count + 1) * comb(count, size))
        for row, player in enumerate(players, 1):
            if player in coalition:
                values[row] += (gain(coalition) - gain(coalition - {player})) / (
                    (count + 1) * comb(count, size)
                )
    return values


def sampled_orders(players: Sequence[str], count: int, seed: int) -> list[list[str]]:
    """Each is followed by its reverse, which cancels much of its chance."""
    rng = np.random.default_rng(seed)
    drawn = ([players[row] for row in rng.permutation(len(players))] for _ in range(count // 2))
    return [each for order in drawn for each in (order, order[::-1])]


def marginal_gains(
    players: Sequence[str], order: Sequence[str], gain: Callable[[Coalition], float]
) -> Floats:
    """As `shapley`, for one order of arrival with the operator in each of its places."""
    gains = np.array([gain(frozenset(order[:size])) for size in range(len(order) + 1)])
    added = np.diff(gains) * np.arange(1, len(gains)) / len(gains)
    return np.array([gains.mean(), *(added[order.index(each)] for each in players)])
