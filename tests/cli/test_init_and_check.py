import re

import pandas as pd
import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_sim.inputs.scenario import ScenarioError, load_scenario
from pelagrid_sim.inputs.scenario.files import StarterError


def pelagrid(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def starter(tmp_path):
    pelagrid("init", tmp_path / "my isles")
    return tmp_path / "my isles" / "scenario.toml"


def test_check_shows_how_the_starters_series_were_read(starter):
    mw = pd.read_csv(starter.with_name("series.csv"))["town load (kW)"] / 1000
    output = pelagrid("check", starter)
    assert "file series.csv, column 'town load (kW)', unit kW" in output
    assert "step 60 min, span 2025-01-06 00:00 UTC-01:00 to 2025-01-13 00:00 UTC-01:00, gaps 0" in output
    assert f"minimum {mw.min():g}, mean {mw.mean():g}, maximum {mw.max():g} MW" in output
    assert "cover 7 days from 2025-01-06" in output
    assert "3 sets of 0.8 + 0.8 + 0.4 MW" in output and "round-trip efficiency 90.2%" in output
    assert "panels of 1.2 MW" in output and "planned with 24 h beyond it" in output
    assert "Warnings" not in output


def test_only_a_fleet_needs_the_size_of_a_battery(starter):
    with pytest.raises(ScenarioError, match="battery_mwh is required"):
        load_scenario(starter).with_values({"market.battery_mwh": None})
    assert (
        not load_scenario(starter)
        .with_values({"market.battery_mwh": None, "fleet": None})
        .resolve()
        .fleet.routes
    )


def test_check_takes_the_days_of_a_run(starter):
    with pytest.raises(ScenarioError, match="ask for 3 at most"):
        pelagrid("check", starter.parent, "--start", "2025-01-10", "--days", 4)


def test_check_shows_which_site_a_route_uses_and_leaves_names_as_they_are(starter):
    text = starter.read_text("utf-8").replace('name = "islet"\nisland', 'name = "[red]quay[/]"\nisland')
    starter.write_text(text, "utf-8")
    assert "from site [red]quay[/] on islet to site town on town" in pelagrid("check", starter)


def test_the_starters_commented_keys_work(starter):
    starter.write_text(
        re.sub(r"(?m)^# (?!.*meter\.xlsx)(\w+ = )", r"\1", starter.read_text("utf-8")), "utf-8"
    )
    resolved = load_scenario(starter).resolve(7)
    assert (resolved.operator.grid.carbon_cap_t, resolved.fleet.routes[0].wind_limit_m_per_s) == (20, 10)


def test_init_never_overwrites(tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    with pytest.raises(StarterError, match=r"already holds series\.csv"):
        pelagrid("init", tmp_path)
    with pytest.raises(StarterError, match="a file, not a folder"):
        pelagrid("init", tmp_path / "series.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
