"""A run's totals, kept up to date day by day so that no earlier day has to be held."""

from dataclasses import dataclass, field, fields
from typing import Any

from pelagrid_sim.outputs.results.accounts import Account, renewable_share
from pelagrid_sim.outputs.results.adequacy import added
from pelagrid_sim.outputs.results.summary import DaySummary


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
    dumped_diesel_mwh: float = 0.0  # of the days that counted it
    realised_dumped_diesel_mwh: float = 0.0
    flexible_mwh: float = 0.0
    flexible_shortfall_mwh: float = 0.0
    cable_loss_mwh: float = 0.0
    realised_flexible_mwh: float = 0.0
    realised_flexible_shortfall_mwh: float = 0.0
    realised_cable_loss_mwh: float = 0.0
    # Each of the rest is None if a day lacks what it needs, as those of release 0.1 do.
    loss_of_load_probability: float | None = 0.0  # the mean of the days'
    loss_of_load_h: float | None = 0.0
    forced_shed_mwh: float | None = 0.0
    forced_shedding_probability: float | None = 0.0  # the mean of the days'
    forced_shedding_h: float | None = 0.0
    expected_forced_shed_mwh: float | None = 0.0
    diesel_mwh: float | None = 0.0
    served_mwh: float | None = 0.0
    renewable_share: float | None = None
    fuel_l: float | None = 0.0
    dump_payment: float | None = 0.0
    fleet_profit: float | None = 0.0
    fleet_emission_t: float | None = 0.0
    system_cost: float | None = 0.0
    shedding_cost: float | None = 0.0
    lcoe: float | None = None
    realised_diesel_mwh: float | None = 0.0
    realised_served_mwh: float | None = 0.0
    realised_renewable_share: float | None = None
    realised_fuel_l: float | None = 0.0
    realised_dump_payment: float | None = 0.0
    realised_fleet_profit: float | None = 0.0
    realised_fleet_emission_t: float | None = 0.0
    realised_system_cost: float | None = 0.0
    realised_shedding_cost: float | None = 0.0
    realised_lcoe: float | None = None
    operator_capital_cost: float | None = 0.0  # annuities and upkeep for the days run
    aggregator_capital_cost: float | None = 0.0
    fleet_capital_cost: float | None = 0.0
    owners: dict[str, dict[str, float]] | None = field(default_factory=dict)
    adequacy: dict[str, Any] | None = field(default_factory=dict)

    @classmethod
    def read(cls, saved: dict[str, Any]) -> "Totals":
        """A figure that the days so far did not count stays unknown."""
        unknown: dict[str, Any] = {
            each.name: None for each in fields(cls) if each.type is not float and each.type is not int
        }
        return cls(**(unknown if saved["days"] else {}) | saved)

    def after(self, day: DaySummary) -> "Totals":
        sampled, days, hours = day.monte_carlo, self.days + 1, day.monte_carlo.loss_of_load_h
        means = {
            "reliability": day.reliability,
            "reliability_closed_form": sampled.reliability.closed_form,
            "loss_of_load_probability": sampled.loss_of_load_probability.value,
        }
        forced: dict[str, float] = {}
        if sampled.forced_shedding:
            means["forced_shedding_probability"] = sampled.forced_shedding.probability.value
            forced["forced_shedding_h"] = sampled.forced_shedding.hours.value
            forced["expected_forced_shed_mwh"] = sampled.forced_shedding.mwh.value
        steps: dict[str, Any] = {
            **forced,
            "forced_shed_mwh": day.forced_shed_mwh,
            "days": 1,
            "fallback_days": int(day.fallback is not None),
            "cut_short_days": int(day.cut_short),
            "queries": day.queries,
            "expected_operator_cost": sampled.operator_cost.value,
            "expected_unserved_mwh": sampled.unserved_mwh.value,
            "loss_of_load_h": hours.value if hours else None,
            **{name: (value - (getattr(self, name) or 0)) / days for name, value in means.items()},
            **{f"{role}_capital_cost": cost for role, cost in day.capital_cost.items()},
        }
        for prefix, account in ("", day), ("realised_", day.realised):
            steps |= {prefix + each.name: getattr(account, each.name) for each in fields(Account)}
            steps[f"{prefix}shedding_cost"] = account.costs.shedding
        sums: dict[str, Any] = {
            name: None if None in (total, steps.get(name)) else total + steps[name]
            for name, total in vars(self).items()
            if name not in ("owners", "adequacy")
        }
        sums["adequacy"] = (
            None if self.adequacy is None or not day.adequacy else added(self.adequacy, day.adequacy)
        )
        sums["owners"] = (
            self.owners
            if self.owners is None
            else {name: self._owner_after(name, day) for name in day.owners}
        )
        for prefix in "", "realised_":
            if served_mwh := sums[f"{prefix}served_mwh"]:
                capital = sum(sums[f"{role}_capital_cost"] for role in day.capital_cost)
                sums[f"{prefix}lcoe"] = (
                    sums[f"{prefix}system_cost"] - sums[f"{prefix}shedding_cost"] + capital
                ) / served_mwh
                sums[f"{prefix}renewable_share"] = renewable_share(
                    sums[f"{prefix}diesel_mwh"] - sums[f"{prefix}dumped_diesel_mwh"], served_mwh
                )
        return Totals(**sums)

    def _owner_after(self, name: str, day: DaySummary) -> dict[str, float]:
        so_far, realised = (self.owners or {}).get(name, {}), day.realised.owners[name]
        steps = vars(day.owners[name]) | {
            "realised_profit": realised.profit,
            "realised_sold_mwh": realised.sold_mwh,
        }
        return {key: so_far.get(key, 0.0) + step for key, step in steps.items()}
