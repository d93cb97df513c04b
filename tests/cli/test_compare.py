import json
import math

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_sim.inputs.scenario import load_scenario, write_resolved
from pelagrid_sim.outputs.runs.writer import RunWriter
from pelagrid_sim.studies.comparison.folder import open_comparison
from pelagrid_sim.verify import verify_run

QUICK = ("--in-process", "--samples", 50)


def invoke(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)])


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparison")
    methods = ("--methods", "probe, masked,planner,no-reserve,no-aggregator", "--mask-strengths", "0,0.3")
    methods += ("--secrets", 1)
    printed = invoke("two-islands-tiny", *QUICK, *methods, "--mask-secret", "x", "--out", folder)
    assert printed.exit_code == 0, printed.exception
    return open_comparison(folder), printed.stdout


def test_the_table_repeats_each_regimes_own_run(compared):
    comparison, printed = compared
    table = comparison.table.set_index("regime")
    assert list(table.index) == [
        "tightened",
        "probe",
        "masked-0",
        "masked-0.3",
        "planner",
        "no-reserve",
        "no-aggregator",
    ]
    for regime, row in table.iterrows():
        run = comparison.run(regime)
        assert verify_run(run).passed
        assert row.operator_cost == run.summary["days"][0]["operator_cost"]
        assert row.premium == pytest.approx(row.operator_cost / 850.35 - 1, abs=1e-4)
        assert row.bytes == run.table("messages").bytes.sum()
        assert f"${row.operator_cost:,.2f}" in printed
    assert table.premium["probe"] < 0.005
    assert table.premium["no-reserve"] < 0 < table.premium["no-aggregator"]
    assert table.reliability["no-reserve"] == 0


def test_welfare_is_lost_against_the_planner(compared):
    comparison, printed = compared
    table = comparison.table.set_index("regime")
    spent = table.operator_cost - table.aggregator_profit
    lost = (spent - spent["planner"]).drop("no-reserve")
    assert table.welfare_loss.dropna().to_dict() == pytest.approx(lost.to_dict())
    assert lost.min() > -1e-3 and lost["no-aggregator"] > 1
    assert f"{lost['no-aggregator'] / spent['planner']:+.2%}" in printed
    assert "Welfare lost against a planner" in (comparison.folder / "report.html").read_text("utf-8")


def test_a_table_without_the_welfare_columns_still_opens(compared, tmp_path):
    comparison, _ = compared
    (tmp_path / "comparison.json").write_text(json.dumps(comparison.about))
    comparison.table.loc[:, :"failure"].to_csv(tmp_path / "comparison.csv", index=False)
    assert open_comparison(tmp_path).table.welfare_loss.isna().all()


def test_all_regimes_meet_the_same_weather(compared):
    comparison, _ = compared
    winds = {tuple(comparison.run(name).table("realised_sites").wind_mw) for name in comparison.table.regime}
    assert len(winds) == 1


def test_masking_trades_leakage_for_a_mismatch(compared):
    comparison, _ = compared
    table = comparison.table.set_index("regime")
    assert table.leakage["tightened"] == 1
    assert table.leakage["probe"] > 0.99 > 0.8 > table.leakage["masked-0.3"]
    assert (
        table.mismatch_cost[["probe", "masked-0"]].abs().max() < 1e-3 < abs(table.mismatch_cost["masked-0.3"])
    )
    trials = comparison.leakage.query("regime == 'probe' and evidence == 'trials'")
    by_answers = trials.groupby("answers").leakage.mean()
    assert by_answers[1] < by_answers[2] < by_answers[16]


def test_the_total_is_no_less_than_any_part(compared):
    comparison, _ = compared
    audit, table = comparison.leakage, comparison.table.set_index("regime").drop("no-aggregator")
    assert (audit.total_leakage >= audit.leakage).all()
    assert (table.total_leakage >= table[["leakage", "bid_leakage"]].max(axis=1)).all()
    assert table.total_leakage["masked-0.3"] > table.leakage["masked-0.3"]
    page = (comparison.folder / "report.html").read_text("utf-8")
    assert f"masked-0.3, leakage {table.total_leakage['masked-0.3']:.0%}" in page


@pytest.mark.long
def test_workers_give_each_secret_a_run_and_the_row_their_spread(compared, tmp_path):
    words = ("--methods", "sealed,ea", "--mask-strengths", 0.1, "--queries", 24, "--mask-secret", "x")
    printed = invoke("two-islands-tiny", "--samples", 50, "--workers", 2, *words, "--out", tmp_path)
    assert printed.exit_code == 0, printed.exception
    comparison = open_comparison(tmp_path)
    tightened, sealed, ea = comparison.table.itertuples()
    assert tightened.operator_cost == compared[0].table.operator_cost[0]
    runs = [comparison.run(f"sealed-0.1{suffix}") for suffix in ("", "_2", "_3")]
    costs = sorted({run.summary["totals"]["operator_cost"] for run in runs})
    assert [sealed.operator_cost_min, sealed.operator_cost_median, sealed.operator_cost_max] == costs
    assert sealed.premium_max == pytest.approx(costs[2] / tightened.operator_cost - 1)
    assert sealed.total_leakage_max < 0.99 < ea.total_leakage
    invoke("two-islands-tiny", *QUICK, "--methods", "tightened", "--out", tmp_path, "--overwrite")
    assert not list(tmp_path.glob("sealed*"))


def test_a_regime_that_fails_is_a_row_with_its_reason(tmp_path):
    # The wind's margin exceeds the storage's power, which matters only where reserve is held.
    values = {
        "name": "[/bold]",
        "market.reserve_price.max": 0,
        "operator.diesels.north-diesel.power_mw.max": 0,
    }
    write_resolved(load_scenario("two-islands-tiny").with_values(values).resolve(), tmp_path / "case")
    arguments = (tmp_path / "case", *QUICK, "--nodes", 0, "--out", tmp_path / "out", "--methods")
    printed = invoke(*arguments, "no-reserve")
    assert printed.exit_code == 0 and "tightened failed" in printed.stdout
    failed, ran = open_comparison(tmp_path / "out").table.itertuples()
    assert "upward reserve" in failed.failure and math.isnan(failed.operator_cost)
    assert ran.operator_cost > 0 and math.isnan(ran.premium)

    assert "--overwrite" in str(invoke(*arguments, "tightened").exception)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert "every regime failed" in str(invoke(*arguments, "tightened", "--overwrite").exception)
    assert (tmp_path / "out" / "notes.txt").exists() and not (tmp_path / "out" / "no-reserve").exists()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (("--methods", "prob"), "no 'prob'; choose from"),
        (("--mask-strengths", "10%"), "takes numbers"),
        (("--mask-strengths", "nan"), "from 0 to 1"),
        (("--methods", "ea", "--mask-strengths", "0.1"), "masked or sealed among --methods"),
        (("--mask-secret", ""), "not empty"),
        (("--secrets", "0"), "from 1 to 100"),
        (("--methods", "ea", "--secrets", "2"), "no effect"),
        (("--workers", "0"), "1 or more"),
        (("--workers", "2", "--in-process"), "cannot go with"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, words, reason):
    assert reason in str(invoke("two-islands-tiny", *words, "--out", tmp_path / "out").exception)
    assert not (tmp_path / "out").exists()


def test_a_changed_list_of_regimes_cannot_lead_an_overwrite_out_of_the_folder(tmp_path):
    (tmp_path / "comparison.json").write_text(json.dumps({"format": 1, "regimes": ["../other"]}))
    assert "is damaged" in str(invoke("two-islands-tiny", "--out", tmp_path, "--overwrite").exception)


@pytest.mark.long
def test_a_stopped_comparison_says_what_is_left_and_resumes_to_the_same_table(tmp_path, monkeypatch):
    def stop(writer, summary, *rest):
        if (writer._folder.name, summary.day) == ("sealed-0.1", 1):
            raise KeyboardInterrupt
        return save(writer, summary, *rest)

    words = "two-islands-tiny", *QUICK, "--days", 2, "--nodes", 0, "--mask-secret", "x", "--secrets", 1
    words += "--methods", "sealed,planner", "--mask-strengths", 0.1, "--out"
    assert invoke(*words, tmp_path / "whole").exit_code == 0
    save, folder = RunWriter.save, tmp_path / "stopped"
    monkeypatch.setattr(RunWriter, "save", stop)
    said = invoke(*words, folder).output
    monkeypatch.undo()
    assert f"finished: tightened; left: sealed-0.1, planner; continue with: pelagrid resume {folder} " in said
    assert said.count("continue with") == 1
    first = open_comparison(folder).table["seconds"][0]
    assert CliRunner().invoke(app, ["resume", str(folder), "--in-process"]).exit_code == 0
    resumed, whole = (open_comparison(each) for each in (folder, tmp_path / "whole"))
    assert resumed.table.drop(columns="seconds").equals(whole.table.drop(columns="seconds"))
    assert resumed.leakage.equals(whole.leakage) and resumed.table["seconds"][0] == first
    assert not (folder / "pending").exists()
