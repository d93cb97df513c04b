"""Leader pricing without disclosure: the operator learns only from bids at trial prices."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pelagrid_agents.designs.design import Design

if TYPE_CHECKING:
    from pelagrid_agents.strategies.pricing import PricingTask
    from pelagrid_market.components.portfolio import AggregatorDay
    from pelagrid_market.core.rules import Market
    from pelagrid_market.pricing.result import Pricing
    from pelagrid_market.privacy.trials import Trials


class FromTrials(Design):
    def price(self, task: PricingTask) -> Pricing:
        """In per-unit terms, on a base that the operator takes from its own data."""
        from pelagrid_market.pricing.result import in_natural_units
        from pelagrid_market.privacy.trials import Trials

        base = task.day.base(task.market)
        scaled, budget = (
            base.per_unit(task),
            replace(task.budget, queries=task.budget.queries or self.queries),
        )
        trials = Trials(
            scaled.market,
            scaled.day,
            lambda offers: list(base.per_unit(tuple(task.ask(base.natural(tuple(offers)))))),
            budget,
            in_natural_units(base, task.on_progress),
        )
        return base.natural(self.search(trials, scaled))

    def search(self, trials: Trials, task: PricingTask) -> Pricing:
        raise NotImplementedError


class Evolution(FromTrials):
    """An evolutionary search over prices, in stages."""

    name, budgets, queries = "ea", ("queries",), 1200

    def search(self, trials: Trials, task: PricingTask) -> Pricing:
        from pelagrid_market.privacy.evolution import evolve_in_stages

        evolve_in_stages(trials, task.timetable, task.yesterday, task.rng)
        return trials.pricing()


class PlainEvolution(Evolution):
    """The paper's own evolutionary search."""

    name = "ea-plain"

    def search(self, trials: Trials, task: PricingTask) -> Pricing:
        from pelagrid_market.privacy.evolution import evolve_plainly

        evolve_plainly(trials, task.rng)
        return trials.pricing()


class Probe(FromTrials):
    """Estimates the owners from a few telling trials, and prices the estimate."""

    name, budgets, queries, surveys = "probe", ("nodes", "queries"), 50, True

    def search(self, trials: Trials, task: PricingTask) -> Pricing:
        from pelagrid_market.privacy.probing import probe

        probe(trials, task.timetable, task.rng)
        return trials.pricing()


class Masked(Probe):
    """As `probe`, but a noisy twin answers the trials, and the operator hedges its offer."""

    name, masks, most_offers = "masked", True, 3

    def search(self, trials: Trials, task: PricingTask) -> Pricing:
        from pelagrid_market.privacy.hedging import hedge
        from pelagrid_market.privacy.probing import probe

        return hedge(
            trials, probe(trials, task.timetable, task.rng), task.mask_strength, task.rng, self.most_offers
        )

    def twin(self, market: Market, day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
        from pelagrid_market.privacy.laplace_mechanism import twin_of

        return twin_of(day, strength, secret)
