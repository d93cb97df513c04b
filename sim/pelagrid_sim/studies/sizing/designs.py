"""A design with its figures, as planned and as replayed, and the result of a sizing."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pelagrid_market.components.investment import annuity
from pelagrid_market.sizing.archipelago import Choice
from pelagrid_market.sizing.plans import Figures, Targets
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.studies.appraisal.books import project_of, years_run

BEST = "best plan"


@dataclass(frozen=True)
class Design:
    label: str
    factors: dict[str, float]  # by `asset.investment`
    planned: Figures | None
    tried: Figures | None = None  # replayed on the trial days
    replayed: Figures | None = None  # on all the days
    run: str | None = None  # the folder of that, within the sizing's


def first_day_shedding(run: Run) -> float:
    """Its cost, scaled to a year.

    Stores that start at their initial charge may lack what any later day has.
    """
    return float(run.summary["days"][0]["realised"]["costs"]["shedding"] / years_run(run))


def replayed_figures(run: Run) -> Figures:
    """Those of the run's own summary, unless use ends a life early."""
    totals, project = run.summary["totals"], project_of(run, run.scenario())
    books, shed_mwh = project.system, totals["realised_shed_mwh"]
    owning = sum(
        each.cost * annuity(project.rate, each.life_years) + each.upkeep_per_year for each in books.purchases
    )
    spent = owning + books.fuel + books.other
    return Figures(
        spent + totals["realised_shedding_cost"] / years_run(run),
        spent / project.served_mwh,
        totals["realised_renewable_share"],
        round(shed_mwh / (shed_mwh + totals["realised_served_mwh"]), 8),
    )


@dataclass(frozen=True, eq=False)
class Sizing:
    folder: Path
    name: str
    currency: str
    days: int
    planned_days: int
    trial_days: int
    targets: Targets
    choices: list[Choice]
    sizes: dict[str, str]  # in words, by the factors' names
    chosen: Design
    before: Design
    runners_up: list[Design]
    frontier: list[Design]
    warnings: list[str]
    notes: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        chosen, before = self.chosen, self.before
        return {
            "format": 1,
            "scenario": self.name,
            "currency": self.currency,
            "days": self.days,
            "planned_days": self.planned_days,
            "trial_days": self.trial_days,
            "targets": {"renewable_share": self.targets.renewable, "max_unserved": self.targets.unserved},
            "factors": chosen.factors,
            "sizes": self.sizes,
            "lcoe_planned": chosen.planned and chosen.planned.lcoe,
            "lcoe": chosen.replayed and chosen.replayed.lcoe,
            "lcoe_before": before.replayed and before.replayed.lcoe,
            "at_limit": at_limit(self.choices, chosen),
            "warnings": self.warnings,
            "notes": self.notes,
            "after": asdict(chosen),
            "before": asdict(before),
            "runners_up": list(map(asdict, self.runners_up)),
            "frontier": list(map(asdict, self.frontier)),
        }


def at_limit(choices: list[Choice], design: Design) -> dict[str, str]:
    """Building nothing, or a whole asset, is an answer and no limit."""
    found = {}
    for each in choices:
        (least, most), factor = each.limits, design.factors[each.name]
        if (
            not each.whole
            and least < most
            and factor > 0
            and not least * (1 + 1e-9) < factor < most * (1 - 1e-9)
        ):
            found[each.name] = "max" if factor > (least + most) / 2 else "min"
    return found
