"""A run's totals, kept up to date day by day so that no earlier day has to be held."""

from dataclasses import dataclass
from typing import Any

from pelagrid_sim.outputs.results.summary import DaySummary

_UNKNOWN: dict[str, Any] = {"loss_of_load_probability": None, "loss_of_load_h": None}


@dataclass(frozen=True)
class Totals:
    days: int = 0
    fallback_days: int = 0
    cut_short_days: int = 0
    operator_cost: float = 0.0
    aggregator_profit: float = 0.0
    fleet_income: float = 0.0
    emission_t: float = 0.0
    shed_mwh: float = 0.0
    dump_mwh: float = 0.0
    batteries_shipped: int = 0
    queries: int = 0
    realised_operator_cost: float = 0.0
    realised_aggregator_profit: float = 0.0
    realised_fleet_income: float = 0.0
    realised_emission_t: float = 0.0
    realised_shed_mwh: float = 0.0
    realised_dump_mwh: float = 0.0
    realised_batteries_shipped: int = 0
    expected_operator_cost: float = 0.0
    expected_unserved_mwh: float = 0.0
    reliability: float = 0.0  # the mean of the days'
    reliability_closed_form: float = 0.0
    loss_of_load_probability: float | None = 0.0  # the mean of the days'; None if a day lacks it
    loss_of_load_h: float | None = 0.0

    @classmethod
    def read(cls, saved: dict[str, Any]) -> "Totals":
        """A figure that the days so far did not count stays unknown."""
        return cls(**(_UNKNOWN if saved["days"] else {}) | saved)

    def after(self, day: DaySummary) -> "Totals":
        sampled, days = day.monte_carlo, self.days + 1
        account = [name for name in vars(day.realised) if name != "costs"]
        hours, chance = sampled.loss_of_load_h, sampled.loss_of_load_probability.value
        steps: dict[str, Any] = {
            "days": 1,
            "fallback_days": int(day.fallback is not None),
            "cut_short_days": int(day.cut_short),
            "queries": day.queries,
            **{name: getattr(day, name) for name in account},
            **{f"realised_{name}": getattr(day.realised, name) for name in account},
            "expected_operator_cost": sampled.operator_cost.value,
            "expected_unserved_mwh": sampled.unserved_mwh.value,
            "reliability": (day.reliability - self.reliability) / days,
            "reliability_closed_form": (sampled.reliability.closed_form - self.reliability_closed_form)
            / days,
            "loss_of_load_probability": (chance - (self.loss_of_load_probability or 0)) / days,
            "loss_of_load_h": hours.value if hours else None,
        }
        known = {
            name: total + steps[name]
            for name, total in vars(self).items()
            if None not in (total, steps[name])
        }
        return Totals(**_UNKNOWN | known)
