"""The pricing methods that never see the aggregator's parameters."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.pricing.result import Pricing, in_natural_units
from pelagrid_market.privacy import evolution, probing
from pelagrid_market.privacy.hedging import hedge
from pelagrid_market.privacy.trials import Trials
from pelagrid_market.trades import Bid, Prices


class _FromTrials(PricingMethod):
    """Works in per-unit terms, on a base that the operator takes from its own data."""

    default_queries: ClassVar[int]

    def price(self, task: PricingTask) -> Pricing:
        base = task.day.base(task.market)

        def ask(offers: Sequence[Prices]) -> list[Bid]:
            return list(base.per_unit(tuple(task.ask(base.natural(tuple(offers))))))

        scaled = base.per_unit(task)
        budget = replace(task.budget, queries=task.budget.queries or self.default_queries)
        trials = Trials(scaled.market, scaled.day, ask, budget, in_natural_units(base, task.on_progress))
        return base.natural(self._search(trials, scaled))

    @abstractmethod
    def _search(self, trials: Trials, task: PricingTask) -> Pricing: ...


class Evolution(_FromTrials):
    default_queries = evolution.DEFAULT_QUERIES

    def _search(self, trials: Trials, task: PricingTask) -> Pricing:
        evolution.evolve_in_stages(trials, task.timetable, task.yesterday, task.rng)
        return trials.pricing()


class PlainEvolution(Evolution):
    def _search(self, trials: Trials, task: PricingTask) -> Pricing:
        evolution.evolve_plainly(trials, task.rng)
        return trials.pricing()


class Probe(_FromTrials):
    default_queries = probing.DEFAULT_QUERIES

    def _search(self, trials: Trials, task: PricingTask) -> Pricing:
        probing.probe(trials, task.timetable, task.rng)
        return trials.pricing()


class Masked(Probe):
    def _search(self, trials: Trials, task: PricingTask) -> Pricing:
        return hedge(trials, probing.probe(trials, task.timetable, task.rng), task.mask_strength, task.rng)
