import pytest

from benchmarks.archipelago import generate
from benchmarks.browser import visit
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.report import write_report
from pelagrid_sim.report.run import page as run_page
from pelagrid_sim.studies.running import run_scenario
from tests.sim.report.reading import MARKED, charts_of, hover, lacking_units, run_tables, tiny


@pytest.fixture(scope="module")
def opened(browser, marked):
    with visit(browser, marked.folder / "report.html", "#day-1") as seen:
        yield seen


@pytest.fixture
def seen(opened):
    yield opened
    assert opened.problems == []


def shown_day(seen):
    seen.settle()
    return int(seen.page.input_value("#day-number")), seen.page.input_value("#day-date")


def test_the_paper_s_views_are_drawn_with_units_and_one_colour_an_island(seen):
    charts = charts_of(seen.page)
    views = (
        "load wind vessels diesel energy-sold stored energy-price up-price down-price swaps carbon voltage"
    )
    assert {*views.split(), "movements", "spread-cost", "trend-cost"} <= set(charts)
    assert lacking_units(charts) == []
    colours = {}
    for trace in (trace for chart in charts.values() for trace in chart["traces"]):
        colours.setdefault(trace.get("name"), set()).add(
            (trace.get("line") or trace.get("marker") or {}).get("color")
        )
    assert [colours[trace["name"]] for trace in charts["load"]["traces"][:2]] == [{"#0072b2"}, {"#e69f00"}]


def test_the_charts_show_the_day_in_the_address(seen, marked):
    assert shown_day(seen) == (1, "2024-02-28")
    charts, trades = charts_of(seen.page), marked.table("trades").query("day == 1")
    price = charts["energy-price"]["traces"][0]
    assert price["x"] == [0, 0.5, 1, 1.5]
    assert price["y"][:3] == pytest.approx(trades.energy_price[::2].tolist(), rel=1e-3)
    *supply, demand = charts["balance"]["traces"]
    assert [sum(part["y"][slot] for part in supply) for slot in range(3)] == pytest.approx(
        [2.8, 3.4, 3.5], abs=0.005
    )
    assert demand["y"][1:4] == pytest.approx([2.8, 3.4, 3.5])
    first, second, _ = marked.table("shipments").query("day == 1").batteries
    assert [bars["y"] for bars in charts["swaps"]["traces"]] == [[0, first, second], [-first, -second, 0]]


def test_names_stay_text(seen):
    page = seen.page
    assert page.inner_text("h1") == MARKED[0]
    assert page.locator("img, svg a, .legendtext tspan, .ytick tspan.line").count() == 0
    assert MARKED[1] in page.locator("#load .legendtext").all_text_contents()
    assert f"{MARKED[1]} ■" in page.locator("#movements .ytick").all_text_contents()
    assert MARKED[1] in hover(page, "load", trace=1)
    assert MARKED[3] in hover(page, "voltage", trace=1)


def test_a_click_on_the_trend_opens_that_day_with_its_flag(seen, marked):
    mark = seen.page.locator("#trend-cost .scatterlayer .trace").last.locator(".point")
    mark.hover(force=True)
    seen.page.wait_for_selector("#trend-cost .hoverlayer text")
    mark.click(force=True)
    seen.page.wait_for_url("**#day-3")
    assert shown_day(seen) == (3, "2024-03-01")
    assert marked.summary["days"][3]["fallback"] in seen.page.inner_text("#day-flags")
    assert seen.page.inner_text("#movements + .absent") == "No battery is shipped."
    seen.page.fill("#day-date", "2024-02-28")
    assert shown_day(seen) == (1, "2024-02-28")
    assert "fell back" not in seen.page.inner_text("#day-flags")


@pytest.mark.long
def test_many_islands_are_rows_until_some_are_picked(browser, tmp_path):
    options = RunOptions(samples=20, aggregator=False)
    run_scenario(generate(12, 96, seed=0).resolve(), options, tmp_path)
    write_report(tmp_path)
    with visit(browser, tmp_path / "report.html") as seen:
        charts = charts_of(seen.page)
        (rows,) = charts["load"]["traces"]
        assert (len(rows["z"]), len(rows["z"][0])) == (12, 96)
        assert lacking_units(charts) == []
        assert seen.page.locator("#energy-price, #movements").count() == 0
        seen.page.click("[data-island='9']")
        seen.settle()
        line = charts_of(seen.page)["load"]["traces"][0]
        assert line["y"][:96] == rows["z"][9]
        assert line["line"]["color"] in charts["load"]["y"]["ticktext"][9]
    assert seen.problems == []


@pytest.mark.long
def test_a_day_that_is_not_held_says_how_to_get_it(browser, tmp_path, monkeypatch):
    tables = tiny()
    del tables["fleet"]
    run_tables(tables, tmp_path, days=3, reserve=False)
    monkeypatch.setattr(run_page, "ROOM_BYTES", 0)
    with visit(browser, write_report(tmp_path, [2]), "#day-1") as seen:
        assert "--day 1" in seen.page.inner_text("#day-flags")
        assert not seen.page.is_visible("#balance")
        seen.page.click("#later")
        seen.settle()
        assert seen.page.is_visible("#balance .main-svg >> nth=0")
        assert seen.page.locator("#movements, #voltage, #up-price").count() == 0
    assert seen.problems == []
