"""A few of the trials of `benchmarks.faults`, at chosen stages."""

import pytest

from benchmarks.hosting.trials import Fault, run_trial


def message(subject, day, kind):
    return next(n for n, row in enumerate(subject.ledger()) if (row["day"], row["kind"]) == (str(day), kind))


@pytest.mark.long
def test_a_local_agent_killed_in_real_time_is_restarted(subject, tmp_path):
    fault = Fault("kill", "aggregator", remote=False, message=message(subject, 1, "reserve_call"))
    ending = run_trial(fault, subject, tmp_path)
    assert (ending.replays, ending.resumed, ending.differences, ending.left_behind) == (1, False, [], 0)
    assert "the aggregator died (its process was killed by SIGKILL); replaying the day (restart 1 of 3)" in (
        " ".join(ending.output.split())
    )


@pytest.mark.long
def test_a_stopped_remote_agent_is_noticed_and_another_takes_its_seat(subject, tmp_path):
    fault = Fault("stop", "fleet", remote=True, message=message(subject, 2, "swap_bid"))
    ending = run_trial(fault, subject, tmp_path)
    assert (ending.replays, ending.resumed, ending.differences, ending.left_behind) == (1, False, [], 0)
    assert "the fleet has been out of reach" in ending.output
