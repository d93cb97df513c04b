"""Leader pricing with disclosure: the operator sets the prices whose answer costs it least."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pelagrid_agents.designs.design import Design

if TYPE_CHECKING:
    from pelagrid_agents.strategies.pricing import PricingTask
    from pelagrid_market.components.portfolio import AggregatorDay
    from pelagrid_market.core.rules import Market
    from pelagrid_market.pricing.result import Pricing


class Tightened(Design):
    """The source paper's market, solved by tightened RBRD."""

    name, budgets, discloses, bounded = "tightened", ("gap", "nodes"), True, True

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.pricing.tightened import price_tightened

        assert task.disclosed
        return price_tightened(
            task.market, task.day, task.disclosed, task.budget, task.on_progress, task._active_sets
        )


class Rbrd(Tightened):
    """The same market, solved by the paper's slower baseline."""

    name = "rbrd"

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.baselines.rbrd import price_rbrd

        assert task.disclosed
        return price_rbrd(task.market, task.day, task.disclosed, task.budget, task.on_progress)


class Sealed(Tightened):
    """As `tightened`, but each owner discloses and bids as a noisy twin whose plans it can deliver."""

    name, masks, seals = "sealed", True, True

    def twin(self, market: Market, day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
        from pelagrid_market.privacy.sealing import sealed_twin

        return sealed_twin(market, day, strength, secret)
