"""A party's errors, from the exception in its process to the one that the clock's user sees."""

import sysconfig
import traceback
from pathlib import Path

from pelagrid_market.errors import InfeasibleDayError, PelagridError, SolverError
from pelagrid_transport.faults import Cause, PartyFailed
from pelagrid_transport.message import title


class PartyLostError(PelagridError):
    """A party died, hung or stayed away, and no replay is left."""


class PartyError(PelagridError):
    """A party answered with an error."""

    def __init__(self, role: str, reason: str) -> None:
        super().__init__(role, reason)
        self.role = role
        self.reason = reason

    def __str__(self) -> str:
        return f"the {title(self.role)}: {self.reason}"


class PartyInfeasibleError(PartyError, InfeasibleDayError):
    """A party found no schedule within the day's limits."""


class PartySolverError(PartyError, SolverError):
    """A party's solver gave no usable answer."""


class PartyCrashError(PartyError):
    """A party's code, such as a user's strategy, raised an error that was not written for the user."""


_ERRORS = {
    Cause.INFEASIBLE: PartyInfeasibleError,
    Cause.SOLVER: PartySolverError,
    Cause.ERROR: PartyError,
    Cause.CRASH: PartyCrashError,
}


def party_error(failure: PartyFailed) -> PartyError:
    return _ERRORS[failure.cause](failure.role, failure.reason)


def diagnose(error: BaseException) -> tuple[Cause, str]:
    if isinstance(error, InfeasibleDayError):
        return Cause.INFEASIBLE, str(error)
    if isinstance(error, SolverError):
        return Cause.SOLVER, str(error)
    if isinstance(error, PelagridError):
        return Cause.ERROR, str(error)
    return Cause.CRASH, f"{type(error).__name__}: {error}".removesuffix(": ") + _place(error)


def _place(error: BaseException) -> str:
    """The innermost line outside the installed libraries, which is the one that a user can change."""
    frames = traceback.extract_tb(error.__traceback__)
    libraries = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<frozen")
    own = [frame for frame in frames if not frame.filename.startswith(libraries)] or frames
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno}, in {own[-1].name})" if own else ""
