"""What a party's cash flows are worth to it."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.finance.cash_flows import Books, Project

OPERATING = "income", "upkeep", "fuel", "other"  # the cash from which debt is served


@dataclass(frozen=True)
class Returns:
    npv: float
    irr: float | None
    payback_years: float | None
    debt_cover: float | None  # the least of any year's operating cash ÷ its debt service; None without a loan
    no_irr: str | None  # why there is none


def returns_of(project: Project, party: Books) -> Returns:
    flows = project.cash_flows(party)
    net, owing = np.sum(list(flows.values()), axis=0), flows["debt_service"] < 0
    cover = np.sum([flows[name] for name in OPERATING], axis=0)[owing] / -flows["debt_service"][owing]
    irr, why_not = internal_rate(net)
    return Returns(
        project.present(net), irr, payback_years(net), float(cover.min()) if owing.any() else None, why_not
    )


def internal_rate(net: Floats) -> tuple[float | None, str | None]:
    """The rate at which the present value is zero, or why there is none.

    Replacements make the flows change sign again, which can add roots. Those below zero then do not count.
    """
    if net[0] >= 0:
        return None, "it puts in no money of its own"
    roots = np.roots(net / np.abs(net).max())  # of 1 + rate
    rates = np.sort(roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 1e-6)]) - 1
    rates = rates[rates >= 0] if (rates >= 0).any() else rates
    if len(rates) == 1:
        return float(rates[0]), None
    if not len(rates):
        return None, "its net present value is negative at every rate"
    return None, f"its net present value is zero at several rates: {', '.join(f'{r:.1%}' for r in rates)}"


def payback_years(net: Floats) -> float | None:
    """From when the undiscounted sum stays at zero or above, with each year's cash spread evenly over it."""
    total = np.cumsum(net)
    if not len(behind := np.flatnonzero(total < 0)):
        return 0.0
    last = int(behind[-1])
    return None if last == len(net) - 1 else last - float(total[last] / net[last + 1])
