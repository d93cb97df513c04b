"""The loop that serves one party to its clock."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pelagrid_transport.codec import Codec
from pelagrid_transport.faults import Abandoned, Cause, Diagnose, Refusal
from pelagrid_transport.frames import (
    Answer,
    Ask,
    Bye,
    Failure,
    Note,
    Outcome,
    Payloads,
    Ping,
    Pong,
    Preview,
    Ready,
    Refused,
    Reply,
    Request,
    Requests,
    Response,
    Start,
    Turn,
)
from pelagrid_transport.interface import OnNotice, Party, Previewing, Relay, describe_refusal
from pelagrid_transport.link import Link
from pelagrid_transport.message import RULES, Message, Role


@dataclass(frozen=True)
class _Answered:
    """Peers whose answers came with the request."""

    answers: Iterator[Message]

    def ask(self, receiver: str, message: Message) -> Message:
        return next(self.answers)

    def notify(self, message: Message) -> None:
        """The request is too short to need any."""


class Agent:
    """Serves a party, and is that party's `Peers`."""

    def __init__(
        self,
        link: Link,
        codec: Codec,
        begin: Callable[[dict[str, Any]], Party],
        diagnose: Diagnose,
        on_failure: OnNotice = lambda reason: None,
    ) -> None:
        """`begin` builds a fresh party from the clock's terms."""
        self._link = link
        self._codec = codec
        self._begin = begin
        self._diagnose = diagnose
        self._on_failure = on_failure
        self._party: Party | None = None
        self._turn = 0
        self._response: Response | None = None  # to that turn
        self._interruption: Turn | Bye | None = None  # ends the request in hand

    def serve(self) -> Outcome:
        """Until the clock says goodbye. Raises `ClockLost`."""
        frame = self._next_turn()
        while not isinstance(frame, Bye):
            response = self._act(frame)
            interruption, self._interruption = self._interruption, None
            try:
                frame = interruption or self._respond(response)
            except Refusal as refusal:
                frame = self._respond(self._failure(Cause.ERROR, describe_refusal(refusal)))
        return frame.outcome

    def ask(self, receiver: str, message: Message) -> Message:
        if self._interruption is None:
            frame = self._respond(
                Ask(turn=self._turn, receiver=receiver, payload=self._codec.encode(message))
            )
            if isinstance(frame, Answer):
                return self._codec.decode(frame.payload)
            self._interruption = frame
        raise Abandoned

    def notify(self, message: Message) -> None:
        note = Relay(self._codec).admit(self._link.role, Role.CLOCK, self._codec.encode(message))
        self._link.send(Note(turn=self._turn, payload=note.payload))
        # A solve for a day that has been given up need not be finished. Pings wait: a pong means idleness.
        while self._interruption is None and (frame := self._link.poll()):
            if isinstance(frame, Start | Bye):
                self._interruption = frame
        if self._interruption:
            raise Abandoned

    def _act(self, turn: Turn) -> Response:
        self._turn, self._response = turn.turn, None
        try:
            if isinstance(turn, Start):
                self._party = self._begin(turn.terms)
                if "rules" in turn.terms:  # a clock that does not ask would refuse the answer
                    return Ready(turn=self._turn, rules=RULES)
            elif isinstance(turn, Request):
                assert self._party is not None, "a request came before the start"
                reply = self._party.handle(turn.sender, self._codec.decode(turn.payload), self)
                return Reply(turn=self._turn, payload=self._codec.encode(reply))
            elif isinstance(turn, Preview | Requests):
                return Payloads(turn=self._turn, payloads=tuple(map(self._codec.encode, self._each(turn))))
        except Refusal as refusal:
            return self._failure(Cause.ERROR, describe_refusal(refusal))
        except (Exception, SystemExit, Abandoned) as error:
            return self._failure(*self._diagnose(error))
        return Ready(turn=self._turn)

    def _each(self, turn: Preview | Requests) -> Iterator[Message]:
        party, decode = self._party, self._codec.decode
        if isinstance(turn, Preview):
            assert isinstance(party, Previewing)
            return (party.question(decode(payload)) for payload in turn.payloads)
        assert party is not None, "a request came before the start"
        return (
            party.handle(sender, decode(payload), _Answered(map(decode, answers)))
            for sender, payload, answers in turn.requests
        )

    def _failure(self, cause: Cause, reason: str) -> Failure:
        reason = reason.encode(errors="backslashreplace").decode()  # a file name may not be valid UTF-8
        if self._interruption is None:
            self._on_failure(reason)
        return Failure(turn=self._turn, cause=cause, reason=reason)

    def _respond(self, response: Response) -> Turn | Bye:
        """Raises `Refusal` if the clock refuses the response, which leaves the turn open."""
        self._response = response
        self._link.send(response)
        return self._next_turn()

    def _next_turn(self) -> Turn | Bye:
        while True:
            frame = self._link.receive()
            if isinstance(frame, Start | Bye):
                return frame
            if isinstance(frame, Ping):
                self._link.send(Pong(count=frame.count))
            elif isinstance(frame, Refused):
                if frame.turn == self._turn and isinstance(self._response, Reply | Ask | Payloads):
                    raise Refusal(frame.ground, frame.detail)
            elif frame.turn > self._turn:
                self._turn, self._response = frame.turn, None
                return frame
            elif frame.turn == self._turn and self._response:
                self._link.send(self._response)
