"""The pricing methods that never see the aggregator's parameters."""

from dataclasses import replace

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.pricing.result import Pricing
from pelagrid_market.privacy import evolution, probing
from pelagrid_market.privacy.hedging import hedge
from pelagrid_market.privacy.trials import Trials


class Evolution(PricingMethod):
    def price(self, task: PricingTask) -> Pricing:
        trials = _trials(task, evolution.DEFAULT_QUERIES)
        evolution.evolve_in_stages(trials, task.timetable, task.yesterday, task.rng)
        return trials.pricing()


class PlainEvolution(PricingMethod):
    def price(self, task: PricingTask) -> Pricing:
        trials = _trials(task, evolution.DEFAULT_QUERIES)
        evolution.evolve_plainly(trials, task.rng)
        return trials.pricing()


class Probe(PricingMethod):
    def price(self, task: PricingTask) -> Pricing:
        trials = _trials(task, probing.DEFAULT_QUERIES)
        probing.probe(trials, task.timetable, task.rng)
        return trials.pricing()


class Masked(PricingMethod):
    def price(self, task: PricingTask) -> Pricing:
        trials = _trials(task, probing.DEFAULT_QUERIES)
        return hedge(trials, probing.probe(trials, task.timetable, task.rng), task.mask_strength, task.rng)


def _trials(task: PricingTask, default_queries: int) -> Trials:
    budget = replace(task.budget, queries=task.budget.queries or default_queries)
    return Trials(task.market, task.day, task.ask, budget, task.on_progress)
