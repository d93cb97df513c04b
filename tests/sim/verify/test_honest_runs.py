"""Every kind of run that the simulator makes passes, and the verdict says how much was proved."""

import shutil

import pytest

from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.studies.running import RunObserver, run_scenario
from pelagrid_sim.verify import Standing, Topic, verify_run
from tests.public_data import OUESSANT, needs_public_data
from tests.sim import rig
from tests.sim.verify.cases import RING, copy_of, make_run, scenario, short_of_proof

FIXED = {"operator": rig.PRICED}
LONE_BUS = {
    "operator.islands.main.network": {
        **RING["operator.islands.main.network"],
        "load_shares": {"plant": 1},
        "lines": [],
    }
}
NO_RESPONSE = {(Topic.BEST_PLAN, Standing.UNCHECKED)}


@pytest.mark.parametrize(
    "case", ["three-islands", pytest.param(OUESSANT, marks=needs_public_data, id="ouessant")]
)
def test_the_aggregator_cannot_beat_its_bid_by_a_tenth_of_a_cent(case, tmp_path):
    run = run_scenario(load_scenario(case).resolve(1), RunOptions(samples=20, nodes=0), tmp_path)
    verdict = verify_run(run)
    assert {finding.topic for finding in verdict.with_standing(Standing.PROVED)} == set(Topic) - {
        Topic.VOYAGES
    }
    assert not short_of_proof(verdict)


def test_days_linked_by_late_batteries(stormy_run):
    verdict = verify_run(stormy_run)
    assert verdict.days == (0, 1) and not short_of_proof(verdict)


@pytest.mark.parametrize(
    ("values", "options", "left"),
    [
        ({"slot_minutes": 30, "fleet.routes.*.crossing_h": 0.4, **RING}, {"nodes": 0}, set()),
        ({"slot_minutes": 15, **rig.STORMY}, {"strategies": FIXED, "samples": 1}, set()),
        ({"fleet": None}, {"nodes": 0, "reserve": False}, set()),
        (RING, {"aggregator": False}, NO_RESPONSE),
        ({}, {"strategies": {**FIXED, "fleet": "rising-fee"}}, set()),
        ({}, {"strategies": {**FIXED, "aggregator": "overstate-costs"}}, NO_RESPONSE),
        (LONE_BUS, {"strategies": FIXED}, set()),
        ({"operator.diesels": [], **RING}, {"strategies": FIXED, "reserve": False}, set()),
    ],
    ids=[
        "half hours",
        "quarters",
        "no reserve or fleet",
        "no aggregator",
        "fee rule",
        "liar",
        "one bus",
        "no diesels",
    ],
)
def test_options_and_strategies(values, options, left, tmp_path):
    run = make_run(tmp_path, values, days=2, **options)
    assert run.summary["totals"]["fallback_days"] == 0
    assert short_of_proof(verify_run(run)) == left


def test_a_fallback_day_may_break_only_what_it_says_that_it_gave_up(tmp_path):
    run = make_run(
        tmp_path,
        {"operator.diesels.*.power_mw": {"min": 0, "max": 0.2}, "market.reserve_price.max": 0},
        days=2,
    )
    assert run.summary["totals"]["fallback_days"] == 2
    assert short_of_proof(verify_run(run)) == {(Topic.DISPATCH, Standing.UNCHECKED), *NO_RESPONSE}
    run.summary["days"][0]["given_up"] = []
    assert [(f.day, f.topic) for f in verify_run(run).with_standing(Standing.FAILED)] == 2 * [
        (0, Topic.DISPATCH)
    ]


def test_an_unfinished_run_is_checked_as_far_as_it_got(tmp_path):
    class Stop(RunObserver):
        def day_saved(self, summary):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rig.run(tmp_path, days=3, observer=Stop())
    for name in ("trades.csv", "states.jsonl"):
        with (tmp_path / name).open("a") as file:
            file.write("1,0,ma")
    verdict = verify_run(open_run(tmp_path))
    assert (verdict.days, verdict.days_planned) == ((0,), 3) and not short_of_proof(verdict)


def test_a_folder_with_only_the_public_section_needs_the_scenario(stormy_run, tmp_path):
    folder = copy_of(stormy_run, tmp_path)
    shutil.rmtree(folder / "scenario")
    write_resolved(stormy_run.scenario(), folder / "scenario", roles=())
    run, whole = open_run(folder), scenario(RING | rig.STORMY)
    with pytest.raises(RunFolderError, match="--scenario"):
        verify_run(run)
    assert not short_of_proof(verify_run(run, scenario=whole))
    assert not verify_run(run, scenario=whole.with_values({"operator.carbon_price": 16})).passed
    with pytest.raises(RunFolderError, match="is not the scenario of"):
        verify_run(run, scenario=whole.with_values({"market.risk": 0.1}))
