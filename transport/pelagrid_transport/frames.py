"""The frames on a connection between the clock and an agent. Market messages travel inside them.

The clock numbers its turns, and an agent responds to each exactly once. A turn whose response does not
arrive is sent again under the same number, and the agent then repeats its response without acting again.
"""

from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

from pydantic import Field, StrictBytes, StrictInt, StrictStr

from pelagrid_transport.codec import VERSION, pack, unpack_versioned, validated
from pelagrid_transport.faults import Cause, Ground, Refusal
from pelagrid_transport.message import SINCE_2, PartyName, Record

Count = Annotated[StrictInt, Field(ge=0)]
Outcome = Literal["finished", "stopped"]


class Frame(Record):
    tag: ClassVar[str]  # its `frame` entry on the wire


class Ping(Frame):
    tag = "ping"
    count: Count


class Start(Frame):
    tag = "start"
    turn: Count
    terms: dict[str, Any]


class Request(Frame):
    tag = "request"
    turn: Count
    sender: PartyName
    payload: StrictBytes


class Answer(Frame):
    tag = "answer"
    turn: Count
    payload: StrictBytes


class Preview(Frame):
    """To a local agent only: which question would each of these requests of the clock's make it ask?"""

    tag = "preview"
    turn: Count
    payloads: tuple[StrictBytes, ...]


class Requests(Frame):
    """To a local agent only. Each comes with the answers to the questions that it will raise."""

    tag = "requests"
    turn: Count
    requests: tuple[tuple[PartyName, StrictBytes, tuple[StrictBytes, ...]], ...]  # sender, payload, answers


class Abandon(Frame):
    tag = "abandon"
    turn: Count


class Refused(Frame):
    tag = "refused"
    turn: Count | None  # set when the turn is still open, and the agent may respond otherwise
    ground: Ground
    detail: StrictStr


class Bye(Frame):
    tag = "bye"
    outcome: Outcome


class Hello(Frame):
    tag = "hello"
    role: PartyName


class Pong(Frame):
    tag = "pong"
    count: Count


class Ready(Frame):
    tag = "ready"
    turn: Count
    rules: Annotated[StrictInt, Field(ge=1), SINCE_2] = 1  # the latest edition that the agent knows


class Reply(Frame):
    tag = "reply"
    turn: Count
    payload: StrictBytes


class Ask(Frame):
    tag = "ask"
    turn: Count
    receiver: PartyName
    payload: StrictBytes


class Payloads(Frame):
    """One for each of a `Preview` or of `Requests`."""

    tag = "payloads"
    turn: Count
    payloads: tuple[StrictBytes, ...]


class Failure(Frame):
    tag = "failure"
    turn: Count
    cause: Cause
    reason: StrictStr


class Note(Frame):
    tag = "note"
    turn: Count
    payload: StrictBytes


LOCAL_FRAMES = Preview, Requests, Payloads  # which are no part of the protocol between hosts
Turn = Start | Request | Answer | Abandon | Preview | Requests
Response = Ready | Reply | Ask | Failure | Payloads
ClockFrame = Ping | Turn | Refused | Bye
AgentFrame = Hello | Pong | Response | Note

SomeFrame = TypeVar("SomeFrame", bound=Frame)

_FROM_CLOCK: dict[str, type[ClockFrame]] = {frame.tag: frame for frame in get_args(ClockFrame)}
_FROM_AGENT: dict[str, type[AgentFrame]] = {frame.tag: frame for frame in get_args(AgentFrame)}


def encode_frame(frame: Frame) -> bytes:
    return pack({"version": VERSION, "frame": frame.tag, **dict(frame.stated())})


def decode_clock_frame(data: bytes) -> ClockFrame:
    return _decode(data, _FROM_CLOCK)


def decode_agent_frame(data: bytes) -> AgentFrame:
    return _decode(data, _FROM_AGENT)


def _decode(data: bytes, frames: dict[str, type[SomeFrame]]) -> SomeFrame:
    entries = unpack_versioned(data)
    tag = entries.pop("frame", None)
    if not isinstance(tag, str) or tag not in frames:
        public = [name for name, frame in frames.items() if frame not in LOCAL_FRAMES]
        raise Refusal(Ground.MALFORMED, f"the entry `frame` must be one of {', '.join(public)}")
    return validated(frames[tag], entries, tag)
