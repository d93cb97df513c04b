"""Takes an owner through the stages of a day."""

from pelagrid_agents.aggregator.day_ahead import AggregatorDayAhead
from pelagrid_agents.aggregator.real_time import AggregatorRealTime
from pelagrid_agents.sections import AggregatorSection, PublicSection
from pelagrid_agents.strategies.bidding import BiddingRule
from pelagrid_agents.strategies.loading import load_strategy
from pelagrid_agents.translation import out_of_turn
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import balancing, stages, trading


class Aggregator:
    day_ahead: type[AggregatorDayAhead] = AggregatorDayAhead
    real_time = AggregatorRealTime

    def __init__(
        self, public: PublicSection, section: AggregatorSection, strategy: str | None = None
    ) -> None:
        self.public, self.section = public, section
        self._strategy = load_strategy(Role.AGGREGATOR, strategy, BiddingRule) if strategy else None
        self._opening: stages.OpenAggregatorDay | None = None
        self._timetable: trading.Timetable | None = None
        self._ahead: AggregatorDayAhead | None = None
        self._notes: list[str] = []
        self._live: AggregatorRealTime | None = None

    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        ahead, live = self._ahead, self._live
        match message:
            case stages.OpenAggregatorDay():
                self._opening, self._timetable, self._ahead, self._live = message, None, None, None
                self._notes = []
            case trading.VoyageMenu() if ahead:
                answer, self._notes = ahead.choose_voyages(message, peers)
                return answer
            case trading.Timetable():
                self._timetable = message
            case trading.AtSea() if self._opening and self._timetable:
                self._ahead = self.day_ahead(
                    self.public, self.section, self._opening, self._timetable, message, self._strategy
                )
            case trading.AskConnections() if ahead:
                return ahead.connections(message)
            case trading.AskDisclosure() if ahead:
                return ahead.disclose()
            case trading.TrialPrices() if ahead:
                return ahead.answer_trials(message)
            case trading.Offer() if ahead:
                return ahead.answer_offer(message)
            case balancing.ReserveSchedule() if ahead and ahead.commitment:
                section = self.section.curtailed(ahead.terms.day, ahead.commitment.taken)
                self._live = self.real_time(section, ahead.terms, ahead.commitment, message, ahead.outages)
            case stages.BookSwaps() if ahead and ahead.commitment and live:
                return ahead.book_swaps(ahead.commitment, live.planned_shed_mw, self._notes, peers)
            case balancing.Departures() if live:
                return live.swap(message)
            case balancing.Meter() if live:
                return live.meter(message.slot)
            case balancing.AskSpare() if live:
                return live.spare(message)
            case balancing.ReserveCall() if live:
                return live.respond(message)
            case balancing.Recall() if live:
                return live.recall(message)
            case stages.CloseDay() if ahead and live:
                return live.outcome(ahead.memory_for_tomorrow())
            case _:
                raise out_of_turn(message)
        return stages.Ack()
