import json
import shutil
import subprocess
from datetime import date

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import pelagrid
from pelagrid.cli import app
from pelagrid_market.finance.cash_flows import Purchase
from pelagrid_market.finance.returns import internal_rate, payback_years
from pelagrid_sim.studies.appraisal.seasons import seasons_missed
from tests.public_data import SHARED, needs_public_data
from tests.sim.studies.projects.village import FUEL_PER_MWH, village, worth

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
FINANCE = {
    "years": 20,
    "fuel_escalation": 0.02,
    "grant": 0.2,
    "debt": {"share": 0.5, "rate": 0.07, "years": 10},
}
ODD_NAME = '=HYPERLINK("x")<b>*'
SOLD = 0.5 * 8 * 365 * FUEL_PER_MWH


def run_of(folder, **changes):
    return pelagrid.run(village(**changes), method="planner", samples=1, out=folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("run"), **{"aggregator.sites.farm.owner": ODD_NAME})


def appraised(run, **changes):
    return pelagrid.appraise(run, scenario=village(**{"aggregator.sites.farm.owner": ODD_NAME}, **changes))


def test_the_present_costs_are_those_worked_out_by_hand(run):
    with pytest.warns(RuntimeWarning, match="1 day scaled to a year"):
        found = pelagrid.appraise(run)
    parts = {
        "investment": 1_500_000,
        "replacement": 500_000 * (1.05**-10 + 1.05**-20),
        "upkeep": 15_000 * worth(0.05, 25),
        "fuel": 20 * 365 * FUEL_PER_MWH * worth(0.05, 25),
        "other": 0,
        "salvage": -250_000 * 1.05**-25,
    }
    npc = sum(parts.values())
    expected = {**parts, "npc": npc, "lcoe": npc / worth(0.05, 25) / 8760}
    assert found["system"] == pytest.approx(expected, rel=1e-5, abs=1)
    assert found == json.loads((run.folder / "appraisal.json").read_text())
    owner = found["parties"][ODD_NAME]
    assert owner["npv"] == pytest.approx((SOLD - 15_000) * worth(0.05, 25) - 1e6, rel=1e-4)
    assert (SOLD - 15_000) * worth(owner["irr"], 25) == pytest.approx(1e6, rel=1e-4)
    assert owner["payback_years"] == pytest.approx(1e6 / (SOLD - 15_000), rel=1e-4)
    saved = found["diesel_alone"]["npc"] - npc
    assert sum(each["npv"] for each in found["parties"].values()) == pytest.approx(saved, rel=1e-4)


def test_a_grant_a_loan_and_escalation_are_those_worked_out_by_hand(run):
    found, service = appraised(run, finance=FINANCE), 400_000 / worth(0.07, 10)
    owner = found["parties"][ODD_NAME]
    npv = -400_000 + (SOLD - 15_000) * worth(0.05, 20) - service * worth(0.05, 10) + 200_000 * 1.05**-20
    assert (owner["npv"], owner["debt_cover"]) == pytest.approx((npv, (SOLD - 15_000) / service), rel=1e-4)
    rising = sum(1.02 ** (year - 1) / 1.05**year for year in range(1, 21))
    assert found["system"]["fuel"] == pytest.approx(20 * 365 * FUEL_PER_MWH * rising, rel=1e-5)
    assert found["parties"]["operator"]["npv"] == pytest.approx(SOLD * (rising - worth(0.05, 20)), rel=1e-3)


def test_running_hours_shorten_a_life(run):
    found = appraised(run, **{"operator.diesels.plant.investments.set.life_hours": 21_900})
    assert found["investments"][0]["life_years"] == pytest.approx(2.5)


def test_cycles_shorten_a_life(tmp_path):
    site = "aggregator.sites.farm"
    changes = {
        f"{site}.solar.scale": 2,
        f"{site}.storage_mw": 1,
        f"{site}.wear_cost": 10,
        f"{site}.storage_mwh": {"min": 0, "max": 4, "initial": 0},
        f"{site}.investments.panels.life_cycles": 3650,
    }
    assert pelagrid.appraise(run_of(tmp_path, **changes))["investments"][1]["life_years"] == pytest.approx(
        10, 1e-3
    )


def test_diesel_alone_is_large_enough_for_the_load(tmp_path):
    changes = {"operator.diesels.plant.sets_mw": [0.5], "aggregator.sites.farm.solar": 0.5}
    found = pelagrid.appraise(run_of(tmp_path, **changes))
    assert found["diesel_alone"]["investment"] == pytest.approx(1_000_000)
    assert found["diesel_alone"]["fuel"] == pytest.approx(8760 * FUEL_PER_MWH * worth(0.05, 25), rel=1e-5)
    assert "grow from 0.5 to 1 MW" in found["notes"][0]


@pytest.mark.parametrize("life", [0.3, 4.5, 5, 25, 40])
def test_replacements_are_discounted_from_their_own_times(life):
    times = [count * life for count in range(1, 100) if count * life < 25 - 1e-9]
    costs = Purchase("a", "b", 1.0, life, 0).replacement_costs(25, 0.05)
    assert costs @ 1.05 ** -np.arange(26.0) == pytest.approx(sum(1.05**-time for time in times))


@pytest.mark.parametrize(
    ("net", "reason"),
    [
        ([0, 5, 5], "no money of its own"),
        ([-9, -1, 0], "negative at every"),
        ([-100, 230, -132], "10.0%, 20.0%"),
    ],
)
def test_a_rate_of_return_that_does_not_exist_is_said_not_to(net, reason):
    rate, why_not = internal_rate(np.array(net, dtype=float))
    assert rate is None and reason in why_not


def test_payback_waits_for_the_last_replacement_that_undoes_it():
    assert payback_years(np.array([-10.0, 12, -6, 8])) == 2.5
    assert payback_years(np.array([-10.0, 12, -6])) is None


def test_the_seasons_that_a_run_misses_are_named():
    text = seasons_missed(date(2025, 3, 1), 100, 24)
    assert (
        "March" not in text and "all but 8 days of June to August" in text and "December to February" in text
    )
    assert seasons_missed(date(2025, 3, 1), 365, 24) is None


def test_the_command_prints_names_as_text_and_says_what_does_not_exist(run):
    output = CliRunner().invoke(app, ["appraise", str(run.folder)], catch_exceptions=False).output
    assert ODD_NAME in output and "does not exist for operator" in output
    assert "<b>*" not in (run.folder / "appraisal.html").read_text(encoding="utf-8")
    cells = [
        cell
        for sheet in openpyxl.load_workbook(run.folder / "appraisal.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if "HYPERLINK" in str(cell.value)} == {"s"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"finance": {"years": 5, "debt": FINANCE["debt"]}}, "beyond the project's years"),
        ({"finance.grant": 30}, "a share from 0 to 1"),
        ({"aggregator.sites.farm.investments.panels.life_hours": 500}, "use life_cycles"),
        ({"aggregator.sites.*.investments": None, "operator.diesels.*.investments": None}, "no investments"),
    ],
)
def test_bad_input_names_its_cause(run, changes, message):
    with pytest.raises(pelagrid.PelagridError, match=message):
        appraised(run, **changes)


def recalculated(path, folder, edits):
    """openpyxl drops the stored values, so LibreOffice has to work out every one."""
    book = openpyxl.load_workbook(path)
    for label, value, *_ in book["Assumptions"]:
        value.value = edits.get(label.value, value.value)
    book.save(folder / "edited.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "edited.xlsx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return values_of(folder / "out" / "edited.xlsx")


def about(cells):
    return {at: v if isinstance(v, str) else pytest.approx(v, rel=1e-6, abs=1e-4) for at, v in cells.items()}


def values_of(path):
    book = openpyxl.load_workbook(path, data_only=True)
    cells = ((sheet.title, cell) for sheet in book for row in sheet for cell in row)
    return {(title, cell.coordinate): cell.value for title, cell in cells if cell.value not in (None, "")}


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize(("rate", "years"), [(0.08, 37), (0, 12)])
def test_libreoffice_gives_our_figures_for_changed_assumptions(tmp_path, rate, years):
    own = {
        "aggregator.sites.farm.investments.panels.life_years": 7.3,
        "operator.diesels.plant.sets_mw": [0.9],
    }
    run = run_of(tmp_path / "run", **own, finance=FINANCE)
    pelagrid.appraise(run)
    first = shutil.copy(run.folder / "appraisal.xlsx", tmp_path / "first.xlsx")
    assert recalculated(first, tmp_path, {}) == about(values_of(first))
    finance = FINANCE | {"years": years, "grant": 0.1, "fuel_escalation": 0.04}
    pelagrid.appraise(run, scenario=village(**own, finance=finance, **{"market.discount_rate": rate}))
    edits = {
        "Discount rate": rate,
        "Years of the project": years,
        "Grant, of the investment": 0.1,
        "Fuel escalation, a year": 0.04,
    }
    expected = values_of(run.folder / "appraisal.xlsx")
    assert recalculated(first, tmp_path, edits) == about(expected)


@pytest.mark.long
def test_the_sensitivity_runs_again_what_changes_the_dispatch(run):
    found = pelagrid.appraise(run, sensitivity=True, workers=1)
    lcoe, swings = (
        found["system"]["lcoe"],
        {each["assumption"]: each["lcoe"] for each in found["sensitivity"]},
    )
    assert next(iter(swings)) == "fuel price" and "wind yield" not in swings
    by = {
        "fuel price": 0.2 * FUEL_PER_MWH * 20 / 24,
        "solar yield": -0.2 * FUEL_PER_MWH * 4 / 24,
        "cost of panels": 200_000 / worth(0.05, 25) / 8760,
    }
    for name, change in by.items():
        assert swings[name] == pytest.approx((lcoe - change, lcoe + change), rel=1e-5)


@pytest.mark.long
@needs_public_data
def test_ouessant_agrees_with_microgrids_py(tmp_path):
    """Its generator lasts 15,000 hours, which the case rounds to 4.5 years."""
    life = {"operator.diesels.plant.investments.genset.life_years": 15_000 / 3310}
    case = pelagrid.load_scenario(SHARED / "cases" / "ouessant-hybrid.toml")
    run = pelagrid.run(case, method="planner", samples=1, out=tmp_path)
    assert pelagrid.appraise(run)["system"]["npc"] == pytest.approx(21_890_028, rel=0.015)
    theirs = {"replacement": 2_788_220, "upkeep": 4_498_223, "fuel": 5_658_609, "salvage": -275_025}
    ours = pelagrid.appraise(run, scenario=case.with_values(life))["system"]
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=0.015)
