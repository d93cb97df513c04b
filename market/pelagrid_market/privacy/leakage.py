"""How near an estimate of the aggregator comes to the truth, beside a guess made without any message."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import of_sites
from pelagrid_market.core.arrays import Floats

DAILY = ("wind", "forecast_error")  # the other quantities are the same on every day


@dataclass(frozen=True)
class Leak:
    quantity: str
    error: float  # of the estimate, from 0 to 1
    guess_error: float  # of the uninformed guess

    @property
    def leakage(self) -> float:
        """The share of the guess's error that the messages removed; 1 also if neither had any."""
        return max(1 - self.error / self.guess_error, 0.0) if self.guess_error else float(not self.error)


def leaks(truth: AggregatorDay, estimate: AggregatorDay, guess: AggregatorDay) -> list[Leak]:
    """Wear, losses, a value on stored energy and solar's margin count only where there is any to hide."""
    true, estimated, guessed = map(_quantities, (truth, estimate, guess))
    absent = {name for name in ("wear_cost", "loss", "stored_value") if not true[name].any()}
    if not (truth.solar_error * truth.solar_mw).any():
        absent.add("forecast_error")
    return [
        Leak(name, relative_error(estimated[name], values), relative_error(guessed[name], values))
        for name, values in true.items()
        if name not in absent
    ]


def relative_error(estimate: Floats, truth: Floats) -> float:
    """Σ|estimate − truth| / Σ max(estimate, truth): half and double are equally wrong; zero is allowed."""
    size = float(np.maximum(estimate, truth).sum())
    return float(np.abs(estimate - truth).sum()) / size if size > 1e-6 else 0.0


def _quantities(day: AggregatorDay) -> dict[str, Floats]:
    return {
        "cycling_cost": np.array([site.cycling_cost for site in day.sites]),
        "reserve_cost": np.array([site.reserve_cost for site in day.sites]),
        "wind": day.renewable_mw,
        "storage_mw": np.array([site.storage_mw for site in day.sites]),
        "storage_mwh": np.array([site.storage_mwh.max - site.storage_mwh.min for site in day.sites]),
        "wear_cost": of_sites(day.sites, "wear_cost"),
        "loss": 1 - of_sites(day.sites, "efficiency.charge") * of_sites(day.sites, "efficiency.discharge"),
        "stored_value": of_sites(day.sites, "stored_value"),
        "forecast_error": day.sigma_mw,
    }
