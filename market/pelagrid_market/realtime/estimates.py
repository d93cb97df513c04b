"""Monte Carlo estimates with 95% confidence intervals.

Only whole samples are independent: the slots and islands of one sample may be correlated. So every interval
is computed from one number per sample.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pelagrid_market.core.arrays import Floats

_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float | None  # None where there are too few samples to say
    high: float | None


def mean(samples: Floats, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """Its interval stays within the values that the quantity can take."""
    value = float(samples.mean())
    if len(samples) < 2:
        return Estimate(value, None, None)
    reach = _Z * float(samples.std(ddof=1)) / math.sqrt(len(samples))
    return Estimate(value, max(value - reach, min(least, value)), min(value + reach, max(most, value)))


def proportion(share: float, samples: int) -> Estimate:
    """Of samples in which something happened, with Wilson's interval, which holds near 0 and 1 too."""
    weight = _Z**2 / samples
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, max(min(centre - reach, share), 0.0), min(max(centre + reach, share), 1.0))


def rate(shares: Floats) -> Estimate:
    """The mean of each sample's share. Samples that all agree show no spread, so Wilson's is used then."""
    if shares.min() == shares.max():
        return proportion(float(shares[0]), len(shares))
    return mean(shares, least=0.0, most=1.0)


def quantile(samples: Floats, level: float) -> Estimate:
    """Its interval runs between two order statistics, and assumes nothing about the distribution."""
    ordered, count = np.sort(samples), len(samples)
    reach = _Z * math.sqrt(count * level * (1 - level))
    first, last = math.floor(count * level - reach) - 1, math.ceil(count * level + reach)
    low = float(ordered[first]) if first >= 0 else None
    return Estimate(float(np.quantile(ordered, level)), low, float(ordered[last]) if last < count else None)


def cvar(samples: Floats, level: float) -> Estimate:
    """The mean beyond a quantile (conditional value at risk): VaR + E[(x − VaR)⁺] / (1 − level)."""
    threshold = np.quantile(samples, level)
    return mean(threshold + np.maximum(samples - threshold, 0) / (1 - level))
