"""The built-in pricing methods."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from pelagrid_agents.methods import METHODS, require_method
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.pricing.complementarity import Changes
from pelagrid_market.pricing.marginal import price_centrally
from pelagrid_market.pricing.result import Pricing, in_natural_units
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_market.privacy import evolution, probing
from pelagrid_market.privacy.hedging import hedge
from pelagrid_market.privacy.trials import Trials


class Tightened(PricingMethod):
    needs_disclosure = True
    active_sets: list[Changes] | None = None  # where the operator keeps them overnight

    def price(self, task: PricingTask) -> Pricing:
        assert task.disclosed
        return price_tightened(
            task.market, task.day, task.disclosed, task.budget, task.on_progress, self.active_sets
        )


class Rbrd(PricingMethod):
    """The paper's baseline."""

    needs_disclosure = True

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.baselines.rbrd import price_rbrd  # SCIP is slow to import

        assert task.disclosed
        return price_rbrd(task.market, task.day, task.disclosed, task.budget, task.on_progress)


class Planner(PricingMethod):
    needs_disclosure = True

    def price(self, task: PricingTask) -> Pricing:
        assert task.disclosed
        return price_centrally(task.market, task.day, task.disclosed, task.budget)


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


def built_in_method(name: str) -> type[PricingMethod]:
    require_method(name)
    return (Tightened, Evolution, PlainEvolution, Probe, Masked, Rbrd, Planner, Tightened)[
        METHODS.index(name)
    ]
