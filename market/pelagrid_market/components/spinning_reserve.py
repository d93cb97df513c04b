"""The N−1 rule: beyond its margins, the upward reserve covers the rating of the largest running set.

A set's rating is its output and its own reserve, which both go when it trips. Other islands' reserve can
take its place if no cut through the cables blocks it. So for each island, and each connected group around it:

    the group's spare reserve + the spare rating of the cables into it ≥ the largest set − what is waived
"""

from itertools import combinations, compress

import numpy as np

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.cable import Cables
from pelagrid_market.components.diesel import Plants
from pelagrid_market.core.arrays import Bools, Grouping
from pelagrid_market.core.declaration import Columns

COLUMNS = (Columns("islands", "", added="largest_set_waived_mw"),)
LARGEST_ZONE = 8  # islands, whose groups are all listed


def add_largest_set_rule(balance: Balance, plants: Plants, cables: Cables, most_size: float = 1) -> None:
    """It comes after every asset, and takes `waived_mw` from each day. No set's size is above `most_size`."""
    model, net = balance.model, balance.net
    if not len(plants.rating_mw):
        return
    homes = net.island[net.diesel_bus][plants.sets.group]
    largest = model.variable(len(net.islands), model.slots)
    running_mw = np.diag(plants.rating_mw) @ plants.on(model.terms["running"])
    model.constraints += [
        largest[homes] >= running_mw,
        largest >= 0,
        largest <= most_size * plants.rating_mw.max(),
    ]
    groups = _connected_groups(cables)
    rows, islands = np.nonzero(groups & np.isin(np.arange(len(net.islands)), homes))
    spare = (1.0 * groups[rows]) @ balance.up
    if len(cables.loss):
        origins, destinations = (groups[rows][:, end.group] for end in (cables.origins, cables.destinations))
        inward = np.c_[destinations & ~origins, origins & ~destinations] * np.tile(1 - cables.loss[:, 0], 2)
        spare = spare + inward @ model.terms["spare_rating"]
    cure = "add a set or storage there, or remove operator.spinning_reserve"
    places = [(f"island {net.islands[row].name!r}", cure) for row in islands.tolist()]
    text = "the reserve for the largest set is {amount} MW short"
    lack = model.shortfall("largest-set rule", text, places, 0.5)
    waived = model.data(lambda day: day.waived_mw, len(net.islands), model.slots)
    model.constraints.append(spare + lack >= (largest - waived)[islands])


def _connected_groups(cables: Cables) -> Bools:
    """[group, island]"""
    zones: Grouping = cables.zones()
    found = []
    for zone in range(zones.groups):
        members = list(compress(range(len(zones.group)), zones.group == zone))
        for group in (each for size in range(len(members)) for each in combinations(members, size + 1)):
            inside = np.isin(np.arange(len(zones.group)), group)
            within = inside[cables.origins.group] & inside[cables.destinations.group]
            if np.ptp(cables.zones(within).group[inside]) == 0:
                found.append(inside)
    return np.array(found)
