"""One day as the operator saw it, and as it was."""

from dataclasses import dataclass, field

from pelagrid_agents import translation
from pelagrid_agents.legacy.wire import with_settlement
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.privacy.evidence import TrialAnswer
from pelagrid_transport.interface import Delivery
from pelagrid_transport.messages import reports, stages, trading


@dataclass
class Inbox:
    """What the operator knows of one owner, with each bid beside the operator's own prices that drew it."""

    terms: stages.DayTerms | None = None
    timetable: trading.Timetable | None = None
    connections: trading.Connections | None = None
    disclosure: trading.Disclosure | None = None
    trials: list[TrialAnswer] = field(default_factory=list)
    bids: list[TrialAnswer] = field(default_factory=list)  # binding; more than one if an offer was withdrawn
    _asked: tuple[trading.PriceSet, ...] = ()

    def take(self, delivery: Delivery) -> None:
        match message := delivery.message:
            case stages.OpenAggregatorDay():
                self.terms = message.terms
            case trading.Timetable():
                self.timetable = message
            case trading.Connections():
                self.connections = message
            case trading.Disclosure():
                self.disclosure = message
            case trading.TrialPrices():
                self._asked = message.prices
            case trading.Offer():
                self._asked = (message.prices,)
            case trading.TrialBids():
                self.trials += map(_answer, self._asked, message.bids)
            case trading.BindingBid():
                self.bids += map(_answer, self._asked, [message.bid])


@dataclass
class Backstage:
    """What only the clock saw. It gives the truth, and stands in for the meters and for the quays."""

    sites: Bools  # which of all are the owner's
    opening: stages.OpenAggregatorDay | None = None
    at_sea: trading.AtSea | None = None
    plan: reports.PlanReport | None = None
    outcome: reports.AggregatorOutcome | None = None
    operator: reports.OperatorOutcome | None = None

    def called_mw(self) -> Floats:
        """[site, slot], less what was not delivered."""
        assert self.operator and self.outcome
        settled = self.operator.settlement or with_settlement(self.operator, self.outcome, {}).settlement
        assert settled
        return (settled.called_mw - settled.undelivered_mw)[self.sites]

    def take(self, delivery: Delivery) -> None:
        match message := delivery.message:
            case reports.OperatorOutcome():
                self.operator = message
            case stages.OpenAggregatorDay():
                self.opening = message
            case trading.AtSea():
                self.at_sea = message
            case reports.PlanReport():
                self.plan = message
            case reports.AggregatorOutcome():
                self.outcome = message


def _answer(prices: trading.PriceSet, bid: trading.Quantities) -> TrialAnswer:
    shape = (len(prices.energy), prices.energy.shape[-1])
    return TrialAnswer(translation.to_prices(prices, shape), translation.to_bid(bid, shape))
