import html

import pytest

from benchmarks.browser import visit
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.report import ReportError, try_report, write_report
from pelagrid_sim.studies.comparison.comparing import compare
from pelagrid_sim.studies.comparison.folder import begin_comparison, save_rows
from pelagrid_sim.studies.comparison.rows import Row
from pelagrid_sim.studies.sweep.job import FIGURES, PENDING, PointOutcome
from pelagrid_sim.studies.sweep.table import write_manifest, write_table
from tests.sim.report.reading import MARKED, charts_of, data_of, hover, lacking_units, text_of

AXES = {"fleet.routes.*.fee": [20, 5], MARKED[1]: [MARKED[3], True], "method": ["tightened"], "seed": [0, 1]}


def save_sweep(folder, outcomes):
    write_manifest(folder, MARKED[0], AXES, {})
    write_table(folder, AXES, outcomes, [""] * len(outcomes))
    return write_report(folder)


def costing(dollars, **figures):
    return PointOutcome(
        "ok", figures={**dict.fromkeys(FIGURES, 0), "gap": None, "operator_cost": dollars, **figures}
    )


@pytest.mark.long
def test_a_comparison_sets_cost_against_leakage(browser, tmp_path):
    resolved, options = (
        load_scenario("two-islands-tiny").resolve(),
        RunOptions(samples=20, nodes=0, queries=8),
    )
    table = compare(
        resolved, options, tmp_path, methods=["probe", "no-aggregator"], report=try_report
    ).table.set_index("regime")
    with visit(browser, tmp_path / "report.html") as seen:
        charts = charts_of(seen.page)
        assert seen.page.get_attribute("a:text('probe')", "href") == "./probe/report.html"
    assert seen.problems == []
    assert lacking_units(charts) == []
    marks = {mark["name"]: (*mark["x"], *mark["y"]) for mark in charts["cost-leakage"]["traces"][2:]}
    assert marks == {
        name: pytest.approx((100 * table.total_leakage[name], table.operator_cost[name]), abs=1e-3)
        for name in ("tightened", "probe")
    }
    assert f"Without the aggregator ${table.operator_cost['no-aggregator']:,.2f}" in text_of(tmp_path)
    by_secret = [line["leakage"][-1] for line in data_of(tmp_path / "probe")["leakage"]["trials"]]
    assert sum(by_secret) / len(by_secret) == pytest.approx(table.leakage["probe"], abs=1e-5)


def test_a_comparison_without_results_says_why(tmp_path):
    about = {
        "scenario": "s",
        "days": 1,
        "start": None,
        "seed": 0,
        "samples": 1,
        "regimes": ["tightened", "ea"],
    }
    begin_comparison(tmp_path, about)
    write_report(tmp_path)
    assert "have not been run: tightened, ea." in text_of(tmp_path)
    save_rows(tmp_path, [Row("tightened", "tightened", float("nan"), True, True, failure=MARKED[0])])
    write_report(tmp_path)
    assert f"tightened failed {MARKED[0]}" in text_of(tmp_path)


@pytest.mark.long
def test_a_sweep_draws_the_mean_and_range_of_the_seeds(browser, tmp_path):
    done = [costing(100), costing(110), costing(200, fallback_days=1), PointOutcome("failed", MARKED[0])]
    with visit(
        browser, save_sweep(tmp_path, [*done, costing(50), costing(70), costing(40), PENDING])
    ) as seen:
        chart = charts_of(seen.page)["operator_cost"]
        first, second = chart["traces"]
        assert html.unescape(chart["x"]["title"]["text"]) == "fleet.routes.*.fee ($ a battery)"
        assert (first["x"], first["y"], first["error_y"]["array"]) == ([5, 20], [60, 105], [10, 5])
        assert (second["y"], second["marker"]["line"]["width"]) == ([40, 200], [0, 2.5])
        seen.page.select_option("#choices select >> nth=0", label=MARKED[1])
        seen.settle()
        assert [trace["y"] for trace in charts_of(seen.page)["operator_cost"]["traces"]] == [
            [105, 200],
            [60, 40],
        ]
        assert f"{MARKED[1]} = {MARKED[3]}" in hover(seen.page, "operator_cost")
    assert seen.problems == []
    for said in (
        "Operator cost $40.00 up to $200.00",
        f"1 point failed {MARKED[0]}",
        "1 point to go",
        "1 day fell back",
    ):
        assert said in text_of(tmp_path)


def test_a_sweep_without_results_has_a_page_but_no_days(tmp_path):
    save_sweep(tmp_path, [PointOutcome("failed", "too windy")] * 8)
    assert "8 points failed too windy" in text_of(tmp_path)
    with pytest.raises(ReportError, match="--day is for a run"):
        write_report(tmp_path, [0])
