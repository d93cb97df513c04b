import numpy as np
import pytest

import pelagrid
from benchmarks.browser import visit
from pelagrid.commands._run_display import print_run_summary
from pelagrid_sim.outputs.runs import open_run
from tests.sim.report.reading import charts_of, lacking_units, text_of


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    """Two days of four hours. The sun serves the middle two, so the set starts once a day."""
    diesel = {"sets_mw": [1.0], "fuel": {"l_per_kwh": 0.25, "l_per_h_per_kw": 0.05}, "start_cost_per_mw": 5}
    site = {"solar": [0, 1, 1, 0], "storage_mw": 0, "storage_mwh": {"min": 0, "max": 0, "initial": 0}}
    prices = {"energy_price": {"min": 10, "max": 500}, "reserve_price": {"min": 0, "max": 0}}

    def owning(cost):
        return {"name": "a", "island": "a", "investments": [{"name": "all", "cost": cost, "life_years": 1}]}

    tables = {
        "currency": "€",
        "slots_per_day": 4,
        "market": {**prices, "risk": 0.5, "lookahead_h": 4},
        "operator": {
            "fuel_price": 1,
            "shed_cost": {"linear": 3000},
            "load_error": 0,
            "islands": [{"name": "a", "load": 0.8}],
            "diesels": [diesel | owning(10 * 8760)],
        },
        "aggregator": {"sites": [site | owning(100 * 8760)]},
    }
    folder = tmp_path_factory.mktemp("island") / "run"
    pelagrid.run(pelagrid.Scenario.from_dict(tables), days=2, samples=20, nodes=1, out=folder)
    return open_run(folder)


# Four hours at 250 l and two starts cost €1,010; 4 MWh of sun are paid the floor; 6.4 MWh are served.
VERDICTS = (
    "tariff of €176.56/MWh to cover €1,050.00 of costs and €80.00 for its assets over 2 days",
    "does not cover its assets: it earns €40.00 over 2 days, and they cost €800.00, so it recovers 5%",
)


def test_the_terminal_has_the_figures_worked_out_by_hand(island, capsys):
    print_run_summary(island)
    text = " ".join(capsys.readouterr().out.split())
    rows = "Solar 4.00 MWh", "Fuel 1,000 l", "Sets running 4 h", "Starts 2 2", "Renewable share 50.0%"
    money = (
        "System cost €1,010.00",
        "per MWh €295.31",
        "dumped energy €8.00",
        "€20.00; those slots paid €20.00",
    )
    assert [each for each in (*rows, *money, *VERDICTS) if each not in text] == []
    assert "Batteries" not in text and "Fleet" not in text and "$" not in text


def test_the_page_has_them_too(island):
    text = text_of(island.folder)
    tiles = "Solar 4.00 MWh", "Starts 2", "Levelised cost, per MWh €295.31", "Starting sets €10.00"
    assert [each for each in (*tiles, *VERDICTS, "the day and its look-ahead") if each not in text] == []
    assert "Batteries" not in text and "fleet" not in text.lower() and "$" not in text


def test_solar_and_running_sets_are_drawn(island, browser):
    with visit(browser, island.folder / "report.html") as seen:
        charts = charts_of(seen.page)
    assert seen.problems == [] and lacking_units(charts) == []
    assert np.array(charts["sets"]["traces"][0]["y"])[:4].tolist() == [1, 0, 0, 1]
    assert [trace["name"] for trace in charts["balance"]["traces"]] == ["Diesel", "Solar", "Dumped", "Demand"]
