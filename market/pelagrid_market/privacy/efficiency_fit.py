"""A store's efficiencies, from the energy that each answer takes and delivers in all.

Every answer that ends at the target obeys ηc·taken − delivered/ηd = constant + whole batteries. Without
swaps only the product ηc·ηd shows, and it is split evenly.
"""

import numpy as np

from pelagrid_market.components.storage import Efficiency
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.privacy.evidence import SIGNAL_MW

_LEAST = 0.5  # efficiency that is looked for, each way
_LEAST_AGREEING = 3  # different answers: any two agree by construction
_MOST_STEPS, _PEAKS = 1500, 40


def fit_efficiency(market: Market, discharge_mw: Floats, swaps: bool) -> tuple[Efficiency, Bools]:
    """Also [answer]: it surely ends above the target. `discharge_mw` is [answer, slot]."""
    totals = market.slot_h * np.stack([np.maximum(way * discharge_mw, 0).sum(axis=1) for way in (-1, 1)])
    distinct = totals[:, np.unique(np.round(totals / SIGNAL_MW), axis=1, return_index=True)[1]]
    found = _by_pairs(distinct)
    if swaps and (whole := _by_whole_batteries(distinct, market.battery_mwh)):
        found = whole
    if found is None:
        return Efficiency(), np.zeros(len(discharge_mw), dtype=bool)
    gained = found.charge * totals[0] - totals[1] / found.discharge
    if not swaps:
        return found, gained > gained.min() + 10 * SIGNAL_MW
    apart = np.abs((gained - gained[:, None] + market.battery_mwh / 2) % market.battery_mwh)
    agreeing = np.abs(apart - market.battery_mwh / 2) < 10 * SIGNAL_MW
    return found, ~agreeing[agreeing.sum(axis=1).argmax()]


def _rounded(charge: float, discharge: float) -> Efficiency:
    return Efficiency(*(1.0 if each > 1 - 2e-4 else float(each) for each in (charge, discharge)))


def _by_pairs(totals: Floats) -> Efficiency | None:
    """The line through two answers on which most others lie."""
    taken, delivered = totals[:, :, None] - totals[:, None]
    first, second = np.nonzero((taken > 10 * SIGNAL_MW) & (delivered > _LEAST**2 * taken))
    slopes = delivered[first, second] / taken[first, second]
    agreeing = np.abs(delivered[first] - slopes[:, None] * taken[first]) < SIGNAL_MW
    support = agreeing.sum(axis=1) * (slopes < 1.001)
    if support.max(initial=0) < _LEAST_AGREEING:
        return None
    on_line = totals[:, agreeing[support.argmax()]]
    each_way = np.sqrt(np.polyfit(on_line[0], on_line[1], 1)[0])
    return _rounded(each_way, each_way)


def _by_whole_batteries(totals: Floats, battery_mwh: float) -> Efficiency | None:
    """The peaks of a periodogram over both efficiencies. Of those that fit alike, the most even split."""
    batteries = (totals - totals.mean(axis=1, keepdims=True)) / battery_mwh
    steps = int(min(20 * np.abs(batteries).max() + 50, _MOST_STEPS))
    gains, losses = np.linspace(1, _LEAST, steps), np.linspace(1, 1 / _LEAST, steps)
    taken, delivered = np.exp(2j * np.pi * np.stack([gains, -losses])[..., None] * batteries[:, None])
    peaks = taken @ delivered.T
    columns = np.abs(peaks).argmax(axis=1)
    best = peaks[np.arange(steps), columns]
    rules = np.c_[gains, losses[columns], -np.angle(best) / 2 / np.pi]
    causes = np.c_[batteries[0], -batteries[1], np.ones(batteries.shape[1])]
    found = [
        _refined(causes, rule, SIGNAL_MW / battery_mwh) for rule in rules[np.argsort(-np.abs(best))[:_PEAKS]]
    ]
    fits = [(-count, abs(each.charge - each.discharge), each) for count, each in filter(None, found)]
    return min(fits, key=lambda fit: fit[:2])[2] if fits else None


def _refined(causes: Floats, rule: Floats, tolerance: float) -> tuple[int, Efficiency] | None:
    """Also how many answers agree."""
    for width in (0.2, 0.05, 0.01, tolerance):
        shipped = np.rint(causes @ rule)
        near = np.abs(causes @ rule - shipped) < width
        if near.sum() < max(2 * _LEAST_AGREEING, len(near) / 2) or not np.ptp(shipped[near]):
            return None
        rule = np.asarray(np.linalg.lstsq(causes[near], shipped[near])[0], dtype=float)
    possible = _LEAST / 2 < rule[0] < 1.001 and rule[1] > 0.999
    return (int(near.sum()), _rounded(rule[0], 1 / rule[1])) if possible else None
