"""Takes the fleet through the stages of a day."""

from datetime import date

from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.fleet.real_time import FleetRealTime
from pelagrid_agents.sections import FleetSection
from pelagrid_agents.strategies.fees import FeeRule
from pelagrid_agents.strategies.loading import load_strategy
from pelagrid_agents.translation import out_of_turn
from pelagrid_market.core.rules import Market
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import stages, trading


class Fleet:
    def __init__(
        self, market: Market, section: FleetSection, strategy: str | None = None, start: date | None = None
    ) -> None:
        self._market, self._section, self._start = market, section, start
        self._strategy = load_strategy(Role.FLEET, strategy, FeeRule) if strategy else None
        self._ahead: FleetDayAhead | None = None
        self._live: FleetRealTime | None = None

    def question(self, request: Message) -> Message:
        if not (isinstance(request, stages.Sail) and self._live):
            raise out_of_turn(request)
        return self._live.departures(request.slot)

    def handle(self, sender: Role, message: Message, peers: Peers) -> Message:
        ahead, live = self._ahead, self._live
        match message:
            case stages.OpenFleetDay():
                self._ahead = FleetDayAhead(self._market, self._section, message, self._strategy, self._start)
                self._live = None
            case stages.PublishTimetable() if ahead:
                return ahead.publish(peers)
            case trading.SwapBid() if ahead:
                confirmation = ahead.confirm(message)
                self._live = FleetRealTime(ahead, message.batteries, confirmation.vessels)
                return confirmation
            case stages.Sail() if live:
                live.sail(message.slot, peers)
            case stages.CloseDay() if live:
                return live.outcome()
            case _:
                raise out_of_turn(message)
        return stages.Ack()
