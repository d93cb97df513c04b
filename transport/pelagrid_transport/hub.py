"""Admits the agents, gives them turns, and watches all of them while it waits for one."""

import itertools
import time
from collections.abc import Callable
from typing import TypeVar

from pelagrid_transport.faults import Ground, PartyLost, Refusal
from pelagrid_transport.frames import (
    Bye,
    Hello,
    Note,
    Outcome,
    Ping,
    Pong,
    Refused,
    Response,
    Turn,
    decode_agent_frame,
)
from pelagrid_transport.interface import OnNotice
from pelagrid_transport.message import title
from pelagrid_transport.router import Arrival, RouterSocket
from pelagrid_transport.session import AgentSession, Timeouts
from pelagrid_transport.sockets import ROUTE_BYTES, Address, ClockKeys, Stopwatch

PING_S = 0.25
MAX_WARNINGS = 20

Accepted = TypeVar("Accepted")


class Hub:
    """It has no thread: it works only inside `gather` and `give_turn`, which raise `PartyLost`."""

    def __init__(
        self,
        address: Address,
        keys: ClockKeys,
        timeouts: Timeouts,
        on_notice: OnNotice,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        """`watch` is called with each round of pings, and may raise `PartyLost`."""
        self.parties, self._timeouts = tuple(keys.parties), timeouts
        self._on_notice = on_notice
        self._watch = watch
        self._sessions: dict[str, AgentSession] = {}
        self._playing = False  # a seat that changes hands now spoils the day
        self._stopwatch = Stopwatch()
        self._pings = 0
        self._pinged_at = 0.0
        self._turns = {role: itertools.count(1) for role in self.parties}
        self._warnings: set[str] = set()
        self._on_note: Callable[[str, bytes], None] = lambda role, payload: None
        self._router = RouterSocket(address, keys, timeouts.grace_s, self._warn)
        self.address = self._router.address

    def gather(self, on_waiting: OnNotice = lambda text: None) -> None:
        """Wait until every party has joined."""
        self._playing = False
        self._check_sessions()
        began, announced = self._stopwatch.read(), ""
        while absent := [role for role in self.parties if role not in self._sessions]:
            names = " and the ".join(map(title, absent)).replace(" and", ",", max(len(absent) - 2, 0))
            if self._stopwatch.read() - began > self._timeouts.wait_s:
                others = names.removeprefix(title(absent[0]))
                reason = f"{others} did not join at {self.address} within {self._timeouts.wait_s:g} s"
                raise PartyLost(absent[0], reason.lstrip(), final=True)
            if names != announced:
                on_waiting(f"waiting at {self.address} for the {names}")
                announced = names
            self._serve()
        self._playing = True

    def give_turn(
        self,
        role: str,
        numbered: Callable[..., Turn],  # makes the frame, given its `turn`
        subject: str,
        accept: Callable[[Response], Accepted],
        on_note: Callable[[str, bytes], None],
    ) -> Accepted:
        """Wait for the first response that `accept` does not refuse."""
        if role not in self._sessions:
            raise PartyLost(role, "has left")
        session = self._sessions[role]
        session.open(numbered(turn=next(self._turns[role])), subject, self._stopwatch.read())
        self._on_note = on_note
        self._send_turn(session)
        while True:
            if (response := self._serve(awaited=session)) is None:
                continue
            try:
                accepted = accept(response)
            except Refusal as refusal:
                self._refuse(role, session.route, refusal, session.turn)
            else:
                session.open_turn = None
                return accepted

    def vacate(self, role: str) -> None:
        self._sessions.pop(role, None)

    def dismiss(self, outcome: Outcome) -> None:
        for session in self._sessions.values():
            self._router.send(session.route, Bye(outcome=outcome))

    def await_departures(self) -> None:
        """For up to the grace: closing a connection can discard a goodbye that is still on its way."""
        limit = self._stopwatch.read() + self._timeouts.grace_s
        while self._stopwatch.read() < limit and any(map(self._ping, self._sessions.values())):
            time.sleep(PING_S / 5)
            while self._router.receive(0) and self._stopwatch.read() < limit:
                pass

    def close(self) -> None:
        self._router.close()

    def _serve(self, awaited: AgentSession | None = None) -> Response | None:
        """Deal with one frame, and return it if it responds to the open turn of `awaited`."""
        if self._stopwatch.read() - self._pinged_at >= PING_S:
            self._check_sessions()
        if (arrival := self._router.receive(PING_S / 2)) is None:
            return None
        try:
            response = self._read(arrival)
        except Refusal as refusal:
            self._refuse(arrival.role, arrival.route, refusal)
            return None
        return response if awaited and awaited.role == arrival.role else None

    def _read(self, arrival: Arrival) -> Response | None:
        self._guard_routes(arrival)
        frame = decode_agent_frame(b"".join(arrival.parts))
        session = self._sessions.get(arrival.role)
        if isinstance(frame, Hello):
            self._admit(arrival, frame)
        elif session is None or session.route != arrival.route:
            if not isinstance(frame, Pong | Note):  # those are left over from before it was given up
                raise Refusal(Ground.OUT_OF_TURN, "this connection has no seat; send hello")
        elif isinstance(frame, Pong):
            # A connection keeps order: the response would have come before this pong, had nothing been lost.
            if session.open_turn is not None and frame.count > session.sent_after_ping:
                session.expect_repeat()
                self._send_turn(session)
        elif isinstance(frame, Note):
            if session.open_turn is not None and frame.turn == session.turn:
                self._on_note(session.role, frame.payload)
            session.heard_at = self._stopwatch.read()
        elif session.awaits(frame):
            return frame
        return None

    def _guard_routes(self, arrival: Arrival) -> None:
        for session in list(self._sessions.values()):
            if session.route == arrival.route and session.role != arrival.role:
                self._lose(session, f"had its routing id taken by the {title(arrival.role)}")

    def _admit(self, arrival: Arrival, hello: Hello) -> None:
        role, holder = arrival.role, self._sessions.get(arrival.role)
        if hello.role != role:
            raise Refusal(
                Ground.WRONG_ROLE, f"this key is the {title(role)}'s, not the {title(hello.role)}'s"
            )
        if len(arrival.route) < ROUTE_BYTES:
            raise Refusal(Ground.MALFORMED, f"the routing id must be at least {ROUTE_BYTES} random bytes")
        if holder and self._ping(holder):
            if holder.route != arrival.route:
                raise Refusal(Ground.SEAT_TAKEN, f"another {role} is connected")
            return
        newcomer = AgentSession(
            role, arrival.route, self._stopwatch.read(), takes_parts=len(arrival.parts) > 1
        )
        if not self._ping(newcomer):
            return
        self._sessions[role] = newcomer
        if holder and self._playing:
            raise PartyLost(role, "left, and a new one has joined")

    def _check_sessions(self) -> None:
        self._watch()
        now = self._pinged_at = self._stopwatch.read()
        for session in list(self._sessions.values()):
            if not self._playing:
                session.heard_at = now
            if not self._ping(session) and not self._playing:
                self.vacate(session.role)
            elif reason := session.overdue(now, self._timeouts):
                self._lose(session, reason)
            elif reminder := session.reminder(now, self._timeouts):
                self._on_notice(reminder)

    def _lose(self, session: AgentSession, reason: str) -> None:
        self.vacate(session.role)
        if self._playing:
            raise PartyLost(session.role, reason)

    def _ping(self, session: AgentSession) -> bool:
        self._pings += 1
        if connected := self._router.send(session.route, Ping(count=self._pings)):
            session.reached_at = self._stopwatch.read()
        return connected

    def _send_turn(self, session: AgentSession) -> None:
        assert session.open_turn is not None
        session.sent_after_ping = self._pings
        session.sendings += 1
        self._router.send(session.route, session.open_turn, session.takes_parts)

    def _refuse(self, role: str, route: bytes, refusal: Refusal, open_turn: int | None = None) -> None:
        self._router.send(route, Refused(turn=open_turn, ground=refusal.ground, detail=refusal.detail))
        if (session := self._sessions.get(role)) and session.route == route:
            session.refusal = refusal
        self._warn(f"refused a message under the {title(role)}'s key ({refusal})")

    def _warn(self, text: str) -> None:
        """Each warning once, and only so many, so that a faulty agent cannot flood the terminal."""
        if text not in self._warnings and len(self._warnings) < MAX_WARNINGS:
            self._warnings.add(text)
            self._on_notice(text + "; later refusals are not shown" * (len(self._warnings) == MAX_WARNINGS))
