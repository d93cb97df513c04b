"""A fleet with vessels, whose routes change from day to day."""

import shutil

import pytest

from benchmarks.browser import visit
from pelagrid.commands._run_display import print_run_summary
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.report import write_report
from tests.agents.test_vessels import FAR_ALONE, archipelago, run
from tests.sim.report.reading import charts_of, lacking_units, text_of
from tests.sim.verify.cases import edit_table


@pytest.fixture(scope="module")
def sailed(tmp_path_factory):
    """Each delivery is 11 h late: farm to far in slots 1 to 14, home, and out again in slot 6 of day 1."""
    barge = {
        "delay_probability": 1,
        "delay_h": 11,
        "investments": [{"name": "hull", "cost": 8760, "life_years": 1}],
    }
    scenario = archipelago(
        **FAR_ALONE, **{f"fleet__vessels__barge__{key}": value for key, value in barge.items()}
    )
    return open_run(run(tmp_path_factory.mktemp("fleet") / "run", scenario).folder)


def test_the_page_and_the_terminal_have_the_fleet_s_accounts(sailed, capsys):
    """Three legs of 1.801 h and two delays, at $30 and 0.1 t an hour; eight batteries at $53.36."""
    print_run_summary(sailed)
    for text in " ".join(capsys.readouterr().out.split()), text_of(sailed.folder):
        assert all(
            each in text for each in ("Sailing costs", "$426.87", "$822.11", "$395.24", "2.74 t", "$24.00")
        )


@pytest.mark.long
def test_the_map_has_the_flows_and_a_voyage_carries_on_from_yesterday(sailed, browser):
    with visit(browser, sailed.folder / "report.html", "#day-1") as seen:
        charts = charts_of(seen.page)
    assert seen.problems == [] and lacking_units(charts) == []
    flow, ports = charts["map"]["traces"]
    assert (flow["y"][0], flow["y"][-1]) == (0, 0.3) and ports["customdata"] == [[8, 0], [0, 0], [0, 8]]
    _, loaded, empty, *_ = charts["voyages"]["traces"]
    assert loaded["x"] == [-11, 2, None, 6, 19, None] and empty["x"] == [3, 5, None]
    assert empty["y"] == [0, 2, None]
    assert charts["carbon"]["traces"][-1]["y"] == [
        pytest.approx(sailed.summary["days"][1]["emission_t"], abs=1e-3)
    ]


def test_a_lost_route_or_port_is_damage_but_a_private_fleet_only_has_no_map(sailed, tmp_path):
    folder = shutil.copytree(sailed.folder, tmp_path / "run")
    (folder / "scenario" / "scenario.toml").write_text("")
    write_report(folder)
    assert "Voyages" in text_of(folder) and "Where the batteries went" not in text_of(folder)
    edit_table(folder, "voyages", lambda rows: rows[0].update(origin="land"))
    with pytest.raises(RunFolderError, match=r"voyages\.csv"):
        write_report(folder)
    edit_table(folder, "shipments", list.clear)
    with pytest.raises(RunFolderError, match=r"shipments\.csv"):
        write_report(folder)
