"""What a market design declares and decides. `--help` reads every design, so each imports solvers late."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from pelagrid_agents.designs.sale import Sale
    from pelagrid_agents.strategies.pricing import PricingTask
    from pelagrid_market.components.portfolio import AggregatorDay
    from pelagrid_market.core.arrays import Floats
    from pelagrid_market.core.rules import Market
    from pelagrid_market.pricing.result import Pricing


class Design:
    """The first line of a design's docstring describes it in the manual."""

    name: ClassVar[str]  # after --method
    budgets: ClassVar[tuple[str, ...]] = ()  # the options that it heeds, besides the time limit
    discloses: ClassVar[bool] = False  # owners tell the operator their parameters
    queries: ClassVar[int] = 0  # the trial prices that owners answer by default
    surveys: ClassVar[bool] = False  # those trials are chosen to learn from
    bounded: ClassVar[bool] = False  # it proves a lower bound on the operator's cost
    central: ClassVar[bool] = False  # owners follow the operator's plan of least cost
    auctions: ClassVar[bool] = False  # what owners disclose is an offer, and may hold back power
    contracts: ClassVar[bool] = False  # each owner is paid by its contract, and the operator pays the fees
    masks: ClassVar[bool] = False  # a twin answers trials; it takes --mask-strength and a secret
    seals: ClassVar[bool] = False  # the twin also discloses and bids
    most_offers: ClassVar[int] = 0  # that an owner answers in a day; 0 is any number

    @property
    def pays_its_prices(self) -> bool:
        """For all that is bid, and nothing else."""
        return not (self.auctions or self.contracts)

    @property
    def audited(self) -> bool:
        return self.masks or not self.discloses

    def price(self, task: PricingTask) -> Pricing:
        """The operator's decision."""
        raise NotImplementedError

    def twin(self, market: Market, day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
        """What an owner shows in place of its `day`, where the design masks."""
        raise NotImplementedError

    def payments(self, sale: Sale) -> dict[str, float]:
        """From the operator to one owner, day-ahead, by item."""
        prices, bid = sale.prices, sale.bid
        reserve = prices.reserve_up * bid.reserve_up_mw + prices.reserve_down * bid.reserve_down_mw
        return {"energy": sale.daily(prices.energy * bid.energy_mw), "reserve": sale.daily(reserve)}

    def corrections(
        self, sale: Sale, balancing: Floats, sold_mwh: Floats, dumped_mwh: Floats
    ) -> dict[str, Floats]:
        """Likewise in real time, on each path. The energy is metered only under `contracts`."""
        return {"balancing": balancing}
