"""Whole runs in which the aggregator bids as its twin."""

import numpy as np
import pandas as pd
import pytest

from pelagrid._api.scenarios import unwrap
from pelagrid_market.privacy import sealing
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.audit.findings import leakage_by_day, read_audit
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.studies.running import run_scenario
from pelagrid_sim.verify import verify_run
from pelagrid_transport.message import Role
from tests.agents.markers import MARKERS, WIND, Tap
from tests.agents.test_vessels import archipelago
from tests.sim.rig import STORMY, hosts, run

REAL_TIME = ("swapped", "residual")


def test_two_aggregators_with_the_same_twin_send_the_same_bytes_a_day_ahead(tmp_path, monkeypatch):
    twins, draw = {}, sealing.sealed_twin

    def first_twin(market, day, *noise):
        return twins.setdefault(len(day.timetable), draw(market, day, *noise))

    def sent(name, values):
        scenario = archipelago().with_values({"aggregator.solar_error": 0.1, "market.risk": 0.2, **values})
        options, tap = RunOptions(method="sealed", nodes=0, samples=10), Tap()
        done = run_scenario(unwrap(scenario).resolve(1), options, tmp_path / name, observer=tap)
        own = (
            each for each in tap.deliveries if each.sender == Role.AGGREGATOR and each.receiver != Role.CLOCK
        )
        return done, [(each.message.kind, each.payload) for each in own if each.message.kind not in REAL_TIME]

    monkeypatch.setattr(sealing, "sealed_twin", first_twin)
    other = {
        "aggregator.sites.*.storage_mw": 2.2,
        "aggregator.sites.*.storage_mwh": {"min": 0.2, "max": 9, "initial": 1.3},
        "aggregator.sites.*.wear_cost": 7,
        "aggregator.sites.farm.solar": [2.1, 1.9, 2.05, 1.95] + [0] * 8,
        "aggregator.solar_error": 0.09,
    }
    (one, first), (two, second) = sent("one", {"aggregator.mask_secret": "a"}), sent("two", other)
    assert first == second
    assert {"connections", "disclosure", "bid", "swap_bid"} <= {kind for kind, _ in first}
    assert verify_run(one).passed
    assert one.summary["totals"]["batteries_shipped"] > 0
    assert not np.allclose(one.table("sites").discharge_mw, two.table("sites").discharge_mw)


@pytest.mark.long
def test_no_true_number_is_sent_and_the_bids_give_only_the_twin(tmp_path):
    values = {**STORMY, **MARKERS, "aggregator.sites.*.wind": [WIND] * 3, "aggregator.mask_secret": "b"}
    done = run(
        tmp_path, values, 3, where=hosts(operator=None), observer=(tap := Tap()), method="sealed", nodes=0
    )
    assert tap.kinds_with_markers(Role.OPERATOR) == tap.kinds_with_markers(Role.FLEET) == set()
    twin, findings = done.table("twin"), read_audit(done.folder)
    assert twin.groupby("site").cycling_cost.nunique().tolist() == [1, 1]
    assert findings.query("quantity == 'cycling_cost'").error.min() > 0.01
    known = leakage_by_day(findings).drop(columns="wind")
    assert (known.diff().dropna() >= 0).all(axis=None) and known.max(axis=None) < 1


def test_the_checker_holds_the_plan_to_the_twin_and_says_so(tmp_path):
    done = run(
        tmp_path, {"aggregator.mask_secret": "c"}, where=hosts(operator=None), method="sealed", nodes=1
    )
    verdict = verify_run(done)
    about_twin = {each.topic.name for each in verdict.findings if "twin" in each.detail}
    assert verdict.passed and about_twin == {"STORAGE", "GAP", "BEST_PLAN"}
    twin = pd.read_csv(tmp_path / "twin.csv")
    for name, factor in ("cycling_cost", 1.5), ("storage_mw", 0.1):
        twin.assign(**{name: factor * twin[name]}).to_csv(tmp_path / "twin.csv", index=False)
        assert not verify_run(open_run(tmp_path)).passed
