"""docs/reference/protocol.md is in step with the code."""

import re
from typing import get_args

from pelagrid_sim.engine.hosts.briefing import terms_of
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_transport.codec import MAX_BYTES, MAX_ITEMS, VERSION
from pelagrid_transport.faults import Cause, Ground
from pelagrid_transport.frames import LOCAL_FRAMES, AgentFrame, ClockFrame
from pelagrid_transport.messages import MESSAGE_TYPES
from tests.transport.message_reference import MARKER, PAGE, reference

PROSE, _, GENERATED = PAGE.read_text(encoding="utf-8").partition(MARKER)


def table(heading):
    """The names in backquotes of each row, by column."""
    rows = PROSE.partition(f"| {heading} |")[2].partition("\n\n")[0].splitlines()[2:]
    return [[re.findall(r"`([\w-]+)`", cell) for cell in row.split("|")[1:-1]] for row in rows]


def test_the_reference_lists_todays_messages():
    assert reference() == GENERATED, "run: python -m tests.transport.message_reference"


def test_every_request_has_its_place_in_the_day():
    placed = {name for row in table("The clock sends") for cell in row for name in cell}
    assert {each.kind for each in MESSAGE_TYPES if each.answered_by} <= placed
    assert placed <= {each.kind for each in MESSAGE_TYPES}


def test_the_frames_are_listed_with_their_entries():
    for heading, frames in ("From the clock", ClockFrame), ("From an agent", AgentFrame):
        listed = {row[0][0]: row[1] for row in table(heading)}
        public = [frame for frame in get_args(frames) if frame not in LOCAL_FRAMES]
        assert listed == {frame.tag: list(frame.model_fields) for frame in public}


def test_grounds_causes_terms_and_limits_are_listed():
    assert [row[0][0] for row in table("Ground")] == list(Ground)
    assert all(f"`{cause}`" in PROSE for cause in Cause)
    terms = terms_of(load_scenario("two-islands-tiny").resolve())
    assert {name for row in table("Term") for name in row[0]} == {*terms, "rules"}  # the exchange adds it
    assert set(table("Term")[-1][1]) == {*terms["market"], "min", "max"}
    for fact in f"version is {VERSION}", f"above {MAX_BYTES // 2**20} MiB", f"{MAX_ITEMS:,} entries":
        assert fact in PROSE
