"""Who pays for energy delivered beyond the bid, or short of it."""

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.realtime.sharing import Grouping


def settle(
    load_error_mw: Floats, shortfall_mw: Floats, sold_up_mw: Floats, sold_down_mw: Floats
) -> tuple[Floats, Floats]:
    """[island, path] twice: the power that the operator called, and the power not delivered.

    The operator calls its load's error: all of it that the reserve sold covers, and beyond that as much as
    came. The aggregator is paid for the call and pays for any delivery below it, whatever the cause. A
    delivery above the call is its own wind error, and earns nothing.
    """
    delivered = load_error_mw - shortfall_mw
    owed = np.clip(load_error_mw, -np.maximum(sold_down_mw, 0), np.maximum(sold_up_mw, 0))
    called = np.clip(delivered, np.minimum(owed, load_error_mw), np.maximum(owed, load_error_mw))
    return called, np.maximum(called - delivered, 0)


def site_shares(held_mw: Floats, islands: Grouping) -> Floats:
    """[site, slot]: each site's part in its island's settlement, by the reserve that it holds.

    The sites of an island that holds none have equal parts.
    """
    weights = np.where(islands.total(held_mw)[islands.group] > 1e-9, held_mw, 1.0)
    shares: Floats = weights / islands.total(weights)[islands.group]
    return shares
