"""What a site's energy bids show: p − γ⁺ + γ⁻ = 2k(q − W) + v.

The value of stored energy v stays the same from one slot to the next unless the storage meets a limit. So
the changes between slots agree exactly, but for exceptions that agree with nothing: a vote finds the rule.
"""

import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, SiteEvidence

_SAME_SLOPE = 1e-4  # as a share
_PARTNERS = 4  # of each answer, in the comparisons that give slopes


def fit_cycling_cost(site: SiteEvidence, inner_price: Floats) -> float | None:
    """k, if it shows. W drops out between two answers, and v between two slots."""
    changes = np.diff(np.stack([inner_price, site.energy_mw]), axis=2)
    apart = range(1, min(_PARTNERS, len(inner_price)) + 1)
    price, power = np.concatenate([changes[:, n:] - changes[:, :-n] for n in apart], axis=1).reshape(2, -1)
    usable = (np.abs(power) > SIGNAL_MW) & (price * power > 0) & (np.abs(price) > NOISE_MW)
    price, power = price[usable], power[usable]
    if len(price) < 2:
        return None
    agreed = _largest_cluster(np.log(price / power), np.abs(power), _SAME_SLOPE)
    if agreed.sum() < 2:
        return None
    return float(price[agreed] @ power[agreed] / (power[agreed] @ power[agreed]) / 2)


def fit_wind_shape(site: SiteEvidence, inner_price: Floats, cycling_cost: float | None) -> Floats:
    """[slot]: W, short of a constant. Without k, the storage is taken to be idle at the flattest prices."""
    change_mw = np.diff(site.energy_mw, axis=1)
    hidden = np.isnan(np.diff(inner_price, axis=1))
    price_change = np.where(hidden, np.diff(site.energy_price, axis=1), np.diff(inner_price, axis=1))
    steps = change_mw - price_change / (2 * cycling_cost) if cycling_cost else change_mw
    chosen = []
    for slot in range(steps.shape[1]):
        flattest_first = np.lexsort((np.abs(price_change[:, slot]), hidden[:, slot]))
        voters = flattest_first[: max(np.sum(~hidden[:, slot]), 1) if cycling_cost else 1]
        agreed = _largest_cluster(steps[voters, slot], change_mw[voters, slot], 5 * NOISE_MW)
        chosen.append(np.median(steps[voters[agreed], slot]))
    return np.concatenate([[0.0], np.cumsum(chosen)])


def _largest_cluster(values: Floats, witness: Floats, width: float) -> Bools:
    """The values near the one with most support, the earliest if several tie.

    Values with the same `witness` count once, since a repeated bid is no confirmation.
    """
    _, distinct = np.unique(
        np.round(np.stack([values / width, witness / SIGNAL_MW])), axis=1, return_index=True
    )
    votes = np.sort(values[distinct])
    support = np.searchsorted(votes, values + width, "right") - np.searchsorted(votes, values - width)
    return np.asarray(np.abs(values - values[support.argmax()]) <= width)
