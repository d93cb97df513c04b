"""The clock's one way to reach the parties, and the replay of a day after one is lost."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Protocol, TypeVar

from pelagrid_sim.engine.hosts.briefing import market_codec
from pelagrid_sim.engine.hosts.errors import PartyLostError, party_error
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_sim.engine.hosts.venues import InProcessVenue, listening_venue, local_venue
from pelagrid_sim.inputs.options import HostError, HostOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.wording import count_of
from pelagrid_transport.faults import PartyFailed, PartyLost, Refusal
from pelagrid_transport.interface import Exchange, OnDelivery, OnNotice, OnNotify, Relay
from pelagrid_transport.message import Message, parties_with

Result = TypeVar("Result")


class Venue(Protocol):
    """One of the three places where parties run."""

    def start(self, resolved: Resolved, relay: Relay) -> Exchange:
        """Replace or await whoever is missing, and have every party begin afresh."""

    def discard(self, role: str) -> None:
        """Do away with what is left of a lost party."""


class Hosts:
    def __init__(self, venue: Venue, restarts: int, on_notice: OnNotice) -> None:
        self._venue = venue
        self._restarts = restarts
        self._on_notice = on_notice
        self._exchange: Exchange | None = None

    def connect(
        self,
        resolved: Resolved,
        on_delivery: OnDelivery = lambda delivery: None,
        on_progress: OnNotify = lambda role, message: None,
    ) -> None:
        """Name the scenario and the observers, before the first `play`."""
        self._resolved = resolved
        self._relay = Relay(market_codec(), parties_with(resolved.public.owners), on_delivery, on_progress)
        self._exchange = None

    def play(self, day: Callable[[Exchange], Result]) -> Result:
        """Call `day`, and again with fresh parties each time that one is lost.

        `day` must therefore begin by sending the parties all that they need, their saved state included.
        """
        replays = 0
        while True:
            try:
                return day(self._started())
            except PartyLost as loss:
                self._exchange = None
                self._venue.discard(loss.role)
                if replays == self._restarts or loss.final:
                    spent = f"; gave up after {count_of(replays, 'restart')}" if replays else ""
                    raise PartyLostError(f"{loss}{spent}") from None
                replays += 1
                self._on_notice(f"{loss}; replaying the day (restart {replays} of {self._restarts})")

    def _started(self) -> Exchange:
        if self._exchange is None:
            with _for_the_user():
                self._exchange = _TypedErrors(self._venue.start(self._resolved, self._relay))
        return self._exchange


class _TypedErrors:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self.rules = exchange, exchange.rules

    def request(self, receiver: str, message: Message) -> Message:
        with _for_the_user():
            return self._exchange.request(receiver, message)

    def prepare(self, requests: Sequence[tuple[str, Message]], asked: str) -> None:
        with _for_the_user():
            self._exchange.prepare(requests, asked)


@contextmanager
def _for_the_user() -> Iterator[None]:
    try:
        yield
    except PartyFailed as failure:
        raise party_error(failure) from failure.__cause__
    except Refusal as refusal:
        raise HostError(f"the clock cannot send its message ({refusal})") from None


def hosts_here(options: HostOptions) -> Hosts:
    """Parties in this process, for a caller that keeps to one BLAS thread whenever it plays."""
    return Hosts(InProcessVenue(options), options.restarts, lambda text: None)


@contextmanager
def open_hosts(
    options: HostOptions, resolved: Resolved, on_notice: OnNotice = lambda text: None
) -> Iterator[Hosts]:
    """Local agents start at once, so enter this before slow imports. None outlives the block."""
    with ExitStack() as stack:
        venue: Venue
        parties = parties_with(resolved.public.owners)
        if options.in_process:
            stack.enter_context(one_blas_thread())
            stack.enter_context(second_core())
            venue = InProcessVenue(options)
        elif options.listen is not None:
            venue = stack.enter_context(listening_venue(options, options.listen, parties, on_notice))
        else:
            venue = stack.enter_context(local_venue(options, parties, on_notice))
        yield Hosts(venue, options.restarts, on_notice)
