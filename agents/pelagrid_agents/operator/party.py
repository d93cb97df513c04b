"""Takes the operator through the stages of a day."""

from datetime import date

from pelagrid_agents.operator.day_ahead import OperatorDayAhead, demand_message
from pelagrid_agents.operator.real_time import OperatorRealTime
from pelagrid_agents.sections import OperatorSection
from pelagrid_agents.strategies.loading import load_extension, load_strategy
from pelagrid_agents.strategies.pricing import PricingMethod
from pelagrid_agents.translation import out_of_turn
from pelagrid_market.core.rules import Market
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import stages
from pelagrid_transport.messages.trading import AskDemand, Timetable


class Operator:
    def __init__(
        self,
        market: Market,
        section: OperatorSection,
        strategy: str | None = None,
        extension: str | None = None,
        start: date | None = None,
    ) -> None:
        self._market, self._section, self._start = market, section, start
        self._strategy = load_strategy(Role.OPERATOR, strategy, PricingMethod) if strategy else None
        self._extension = load_extension(extension) if extension else None
        self._ahead: OperatorDayAhead | None = None
        self._live: OperatorRealTime | None = None

    def question(self, request: Message) -> Message:
        if not (isinstance(request, stages.Balance) and self._live):
            raise out_of_turn(request)
        return self._live.call(request.slot)

    def handle(self, sender: Role, message: Message, peers: Peers) -> Message:
        ahead, live = self._ahead, self._live
        match message:
            case stages.OpenOperatorDay():
                self._ahead = OperatorDayAhead(
                    self._market, self._section, message, self._strategy, self._extension, self._start
                )
                self._live = None
            case AskDemand() if ahead:
                return demand_message(ahead.day)
            case Timetable() if ahead:
                ahead.timetable = message
            case stages.SetPrices() if ahead:
                return ahead.set_prices(message, peers)
            case stages.MakeOffer() if ahead and ahead.pricing:
                dispatch, report = ahead.make_offer(ahead.pricing, peers)
                self._live = OperatorRealTime(
                    ahead.market.today, self._section, ahead.terms, dispatch, ahead.day.sets_before_h
                )
                peers.ask(Role.AGGREGATOR, self._live.reserve_schedule(report))
                return report
            case stages.Balance() if live:
                live.balance(message.slot, peers)
            case stages.CloseDay() if ahead and live:
                return live.outcome(ahead.state_for_tomorrow(*live.carried))
            case _:
                raise out_of_turn(message)
        return stages.Ack()
