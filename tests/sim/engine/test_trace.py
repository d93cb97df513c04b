import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_market.errors import PelagridError
from pelagrid_sim.outputs.trace import LedgerEntry, conversation


def trace(subject, *options):
    return CliRunner().invoke(app, ["trace", str(subject.reference), *options], catch_exceptions=False).output


def test_every_message_of_the_day_is_shown_under_the_request_that_it_serves(subject):
    rows = [row for row in subject.ledger() if row["day"] == "1"]
    heading, *lines = trace(subject, "--day", "1", "--all").splitlines()
    assert heading.startswith(f"Day 1: {len(rows)} messages")
    for row, line in zip(rows, lines, strict=True):
        assert line.split()[:5] == [row["order"], row["sender"], "->", row["receiver"], row["kind"]]
        assert (line[7] == " ") == ("clock" not in (row["sender"], row["receiver"]))


def test_later_slots_are_folded_and_one_can_be_picked(subject):
    assert "... slots 1 to 2: 16 messages" in trace(subject)
    lines = trace(subject, "--slot", "2", "--party", "fleet").splitlines()[1:]
    assert [line.split()[4] for line in lines] == ["sail", "departures", "swapped", "ack"]


def test_repeated_trials_are_folded():
    pair = [("operator", "aggregator", "trial_prices"), ("aggregator", "operator", "trial_bids")]
    entries = [LedgerEntry(order, None, *topic, 500, "", 1) for order, topic in enumerate(pair * 4)]
    *first, rest = conversation(entries, fold=True)
    assert (len(first), rest.strip()) == (2, "... more trial_prices and trial_bids: 6 messages, 3.0 kB")


@pytest.mark.parametrize("option", ["--day", "--slot"])
def test_what_the_run_does_not_have_is_named(subject, option):
    with pytest.raises(PelagridError, match=r"has no \w+ 3; its \w+ are 0 to 2"):
        trace(subject, option, "3")
