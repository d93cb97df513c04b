"""What the hub knows of the agent that plays one role, and when it gives that agent up."""

from dataclasses import dataclass

from pelagrid_transport.faults import Ground, Refusal
from pelagrid_transport.frames import Response, Start, Turn
from pelagrid_transport.message import title

REMINDER_S = 20.0


@dataclass(frozen=True)
class Timeouts:
    deadline_s: float  # for a response or a note of progress
    wait_s: float  # for an agent to join
    grace_s: float  # for a connection to fall silent, and again for it to come back


@dataclass
class AgentSession:
    """Times are readings of the hub's stopwatch."""

    role: str
    route: bytes
    reached_at: float
    takes_parts: bool  # as its hello showed, by coming in several
    heard_at: float = 0.0
    turn: int = 0  # the latest that it was given
    open_turn: Turn | None = None
    subject: str = ""  # of the open turn, for the user
    sent_after_ping: int = 0
    repeats: range = range(0)  # turns whose late response is the hub's own doing
    refusal: Refusal | None = None  # the latest during the open turn
    reminded_turn: int = 0
    sendings: int = 0  # of the open turn

    def open(self, turn: Turn, subject: str, now: float) -> None:
        if self.open_turn is not None:
            self.expect_repeat()
        self.turn, self.open_turn, self.subject = turn.turn, turn, subject
        self.heard_at, self.refusal, self.sendings = now, None, 0

    def expect_repeat(self) -> None:
        self.repeats = range(
            self.repeats.start if self.turn - 1 in self.repeats else self.turn, self.turn + 1
        )

    def awaits(self, response: Response) -> bool:
        """False for a harmless repeat; any other response to a turn that is not open is refused."""
        if self.open_turn is not None and response.turn == self.turn:
            return True
        if response.turn in self.repeats:
            return False
        if 0 < response.turn <= self.turn:
            raise Refusal(Ground.REPLAYED, f"turn {response.turn} is over")
        raise Refusal(Ground.OUT_OF_TURN, f"turn {response.turn} has not been given")

    def reminder(self, now: float, timeouts: Timeouts) -> str | None:
        """Once in a long silence, so that the user knows who holds the run up."""
        if self.open_turn is None or self.reminded_turn == self.turn or now - self.heard_at < REMINDER_S:
            return None
        self.reminded_turn = self.turn
        deadline_s = self._deadline_s(timeouts)
        waiting = (
            f"still waiting for the {title(self.role)} to answer {self.subject} (deadline {deadline_s:g} s)"
        )
        return waiting + self._link_advice()

    def overdue(self, now: float, timeouts: Timeouts) -> str | None:
        if now - self.reached_at > timeouts.grace_s:
            return f"has been out of reach for {timeouts.grace_s:g} s: it died, was stopped or was cut off"
        deadline_s = self._deadline_s(timeouts)
        if self.open_turn is not None and now - self.heard_at > deadline_s:
            cause = (
                f"; its last message was refused ({self.refusal})" if self.refusal else self._link_advice()
            )
            return f"gave no answer to {self.subject} and no progress in {deadline_s:g} s{cause}"
        return None

    def _link_advice(self) -> str:
        return "; its connection keeps dropping: on a slow link, raise --grace at both ends" * (
            self.sendings > 2
        )

    def _deadline_s(self, timeouts: Timeouts) -> float:
        """A start imports the party's strategy, which belongs to joining rather than to answering."""
        starting = isinstance(self.open_turn, Start)
        return max(timeouts.deadline_s, timeouts.wait_s) if starting else timeouts.deadline_s
