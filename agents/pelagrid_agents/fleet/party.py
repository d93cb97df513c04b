"""Takes the fleet through the stages of a day."""

from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.fleet.real_time import FleetRealTime
from pelagrid_agents.sections import FleetSection, PublicSection
from pelagrid_agents.strategies.fees import FeeRule
from pelagrid_agents.strategies.loading import load_strategy
from pelagrid_agents.translation import out_of_turn
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import stages, trading


class Fleet:
    day_ahead = FleetDayAhead

    def __init__(self, public: PublicSection, section: FleetSection, strategy: str | None = None) -> None:
        self.public, self.section = public, section
        self._strategy = load_strategy(Role.FLEET, strategy, FeeRule) if strategy else None
        self._ahead: FleetDayAhead | None = None
        self._live: FleetRealTime | None = None
        self._yet_to_book: set[str] = set()

    def question(self, request: Message) -> Message:
        if not (isinstance(request, stages.Sail) and self._live):
            raise out_of_turn(request)
        return self._live.departures(request.slot)

    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        ahead, live = self._ahead, self._live
        match message:
            case stages.OpenFleetDay():
                self._ahead = self.day_ahead(self.public, self.section, message, self._strategy)
                self._live, self._yet_to_book = None, set()
            case stages.PublishTimetable() if ahead:
                self._yet_to_book = set(ahead.owners)
                return ahead.publish(peers)
            case trading.SwapBid() if ahead and sender in self._yet_to_book:
                confirmation = ahead.confirm(sender, message)
                self._yet_to_book.remove(sender)
                self._live = None if self._yet_to_book else FleetRealTime(ahead)
                return confirmation
            case stages.Sail() if live:
                live.sail(message.slot, peers)
            case stages.CloseDay() if live:
                return live.outcome()
            case _:
                raise out_of_turn(message)
        return stages.Ack()
