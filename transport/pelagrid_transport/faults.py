"""What can go wrong with a message or a party."""

from collections.abc import Callable
from enum import StrEnum

from pelagrid_transport.message import title


class Ground(StrEnum):
    """Why a message is refused."""

    MALFORMED = "malformed"
    OVERSIZED = "oversized"
    WRONG_VERSION = "wrong-version"
    WRONG_ROLE = "wrong-role"
    REPLAYED = "replayed"
    OUT_OF_TURN = "out-of-turn"
    SEAT_TAKEN = "seat-taken"


class Refusal(Exception):
    """A message that is not acted on."""

    def __init__(self, ground: Ground, detail: str) -> None:
        self.ground = ground
        self.detail = printable(detail, limit=400)
        super().__init__(f"{ground}: {self.detail}")


class Cause(StrEnum):
    """Why a party could not answer."""

    INFEASIBLE = "infeasible"  # no schedule meets the day's limits
    SOLVER = "solver"  # a solver gave no usable answer
    ERROR = "error"  # any other error written for the user
    CRASH = "crash"  # a fault in the party's code


Diagnose = Callable[[BaseException], tuple[Cause, str]]


class PartyFailed(Exception):
    """A party answered with an error. It can still take requests."""

    def __init__(self, role: str, cause: Cause, reason: str) -> None:
        self.role = role
        self.cause = cause
        self.reason = printable(reason, limit=4000, keep="\n")
        super().__init__(f"the {title(role)}: {self.reason}")


class PartyLost(Exception):
    """A party died, hung or cannot be reached."""

    def __init__(self, role: str, reason: str, final: bool = False) -> None:
        self.role = role
        self.final = final  # it has been waited for already
        super().__init__(f"the {title(role)} {reason}")


class ClockLost(BaseException):
    """An agent's clock is gone, out of reach or will not seat it. No strategy should catch this."""


class Abandoned(BaseException):
    """Unwinds a party whose request will not be finished.

    It has no text, so that one party learns nothing of another's error, and is no `Exception`, so that a
    strategy's own error handling lets it through.
    """


def printable(text: str, limit: int, keep: str = "") -> str:
    """Another party's text, cut short and with no power over a terminal."""
    shown = "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text[:limit])
    return shown + "…" * (len(text) > limit)
