"""Takes the operator through the stages of a day."""

from pelagrid_agents.operator.day_ahead import OperatorDayAhead, demand_message
from pelagrid_agents.operator.real_time import OperatorRealTime
from pelagrid_agents.sections import OperatorSection, PublicSection
from pelagrid_agents.strategies.loading import load_extension, load_strategy
from pelagrid_agents.strategies.pricing import PricingMethod
from pelagrid_agents.translation import out_of_turn
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import stages
from pelagrid_transport.messages.trading import AskDemand, Timetable, VoyageMenu


class Operator:
    real_time = OperatorRealTime

    def __init__(
        self,
        public: PublicSection,
        section: OperatorSection,
        strategy: str | None = None,
        extension: str | None = None,
    ) -> None:
        self.public, self.section = public, section
        self._strategy = load_strategy(Role.OPERATOR, strategy, PricingMethod) if strategy else None
        self.extension = load_extension(extension) if extension else None
        self._ahead: OperatorDayAhead | None = None
        self._live: OperatorRealTime | None = None

    def question(self, request: Message) -> Message:
        if not (isinstance(request, stages.Balance) and self._live):
            raise out_of_turn(request)
        return self._live.call(request.slot)

    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        ahead, live = self._ahead, self._live
        match message:
            case stages.OpenOperatorDay():
                self._ahead = OperatorDayAhead(
                    self.public, self.section, message, self._strategy, self.extension
                )
                self._live = None
            case AskDemand() if ahead:
                return demand_message(ahead.day)
            case Timetable() if ahead:
                ahead.timetable = message
            case VoyageMenu() if ahead:
                return ahead.choose_voyages(message, peers)
            case stages.SetPrices() if ahead:
                return ahead.set_prices(message, peers)
            case stages.MakeOffer() if ahead and ahead.pricing:
                dispatch, report = ahead.make_offer(ahead.pricing, peers)
                self._live = self.real_time(self.section, ahead, dispatch, report, peers)
                return report
            case stages.Balance() if live:
                live.balance(message.slot, peers)
            case stages.CloseDay() if live:
                return live.outcome()
            case _:
                raise out_of_turn(message)
        return stages.Ack()
