"""`pelagrid verify` as a user meets it."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_market.errors import PelagridError
from pelagrid_sim.verify import Standing, Topic, TopicFinding, Verdict
from pelagrid_sim.verify.verdict import verdict_lines
from tests.sim import rig
from tests.sim.verify.cases import copy_of, edit_table, make_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("verify") / "run", days=3, strategies={"operator": rig.PRICED})


def verify(*words):
    return CliRunner().invoke(app, ["verify", *map(str, words)], catch_exceptions=False)


def test_it_says_what_it_proved_and_loads_none_of_the_simulators_models(run):
    command = [sys.executable, "-X", "importtime", "-m", "pelagrid", "verify", run.folder]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    proved, unchecked = done.stdout.split("Not checked:")
    assert "days 0-2" in proved and "no better plan" in proved and "the lower bound itself" in unchecked
    assert "pyscipopt" in done.stderr
    for module in (
        "cvxpy",
        "clarabel",
        "piqp",
        "pelagrid_market.convex.model",
        "pelagrid_market.convex.solvers",
        "pelagrid_market.operator.dispatch",
    ):
        assert module not in done.stderr


def test_a_tampered_day_is_named_and_the_others_can_be_chosen(run, tmp_path):
    folder = copy_of(run, tmp_path)
    edit_table(folder, "trades", lambda rows: rows[9].update(storage_mwh=2.5))
    result = verify(folder)
    assert result.exit_code == 1
    assert "day 1: site 'north', slot 1: trades.storage_mwh is 2.5, but should be" in result.stdout
    assert verify(folder, "--days", "2, 0-0").exit_code == 0


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--days", "0-999999999"], "has no day 3"),
        (["--days", "2-1"], "such as 0,7,30-36"),
        (["--days", ""], "such as 0,7,30-36"),
        (["--time-limit", "nan"], "--time-limit"),
    ],
)
def test_bad_options(run, words, reason):
    with pytest.raises(PelagridError, match=reason):
        verify(run.folder, *words)


def test_what_was_only_not_refuted_is_kept_apart_from_what_was_proved():
    findings = (
        TopicFinding(0, Topic.BEST_PLAN, Standing.PROVED),
        TopicFinding(1, Topic.BEST_PLAN, Standing.UNREFUTED, "at most $0.02 could be gained"),
    )
    proved, rest = "\n".join(verdict_lines(Verdict((0, 1), 2, 5, findings))).split("Not checked:")
    assert "unfinished" in proved and "tolerance (day 0)" in proved
    assert "day 1: at most $0.02" in rest and "not all is proved: try day 1" in rest
