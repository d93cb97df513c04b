import csv
import json
import re
import shutil
from pathlib import Path

import pytest

from pelagrid_market.errors import InfeasibleDayError, PelagridError
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.outputs.runs.cells import as_name, as_text
from pelagrid_sim.outputs.runs.layout import TABLES
from tests.sim.rig import results, run

PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "outputs.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run(tmp_path_factory.mktemp("original"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.folder, tmp_path / "run")


def test_the_manual_lists_every_column_and_key(original):
    for name in TABLES:
        documented = re.search(rf"^\| `{name}\.csv` \| `(.*?)`", PAGE, re.M)[1].split(", ")
        assert list(original.table(name)) == ["day", *documented]
    day = original.summary["days"][0]
    totals = [key.removeprefix("realised_") for key in original.summary["totals"]]
    assert [key for key in (*day, *day["monte_carlo"], *totals) if f"`{key}`" not in PAGE] == []
    assert [key for key in day["costs"] if key not in PAGE] == []


def test_numbers_are_read_back_to_the_last_bit(original):
    prices = original.states()[1].operator.prices.energy
    assert original.table("trades").energy_price.tolist() == [
        p for slot in zip(*prices, strict=True) for p in slot
    ]


def test_battery_counts_hold_the_stored_energy(original):
    sites, stored = original.table("sites"), original.table("trades").storage_mwh
    assert (sites.full_batteries + sites.in_use_batteries + sites.empty_batteries == 10).all()
    assert (0.3 * sites.full_batteries <= stored + 1e-4).all()
    assert (0.3 * (sites.full_batteries + sites.in_use_batteries) >= stored - 1e-4).all()


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+x", "-x", "@x", " =x", "'x", "007", "1e5", "3/4", "Mar-1", "SEPT2", "true", "1,5", "9 am"],
)
def test_what_a_spreadsheet_would_change_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"
    assert as_name(as_text(name)) == name


@pytest.mark.parametrize("name", ["main", "NA", "Île d'Yeu", "north-2", "2-north", "may", "e1", "_x"])
def test_other_names_are_left_alone(name):
    assert as_text(name) == name


def test_awkward_names_come_back_from_the_reader(tmp_path):
    values = {
        "fleet.routes.north-main.name": '=HYPERLINK("x",1)',
        "aggregator.sites.main.name": "NA",
        "aggregator.sites.north.name": "007",
    }
    done = run(tmp_path, values)
    assert done.table("trades").site[:2].tolist() == ["NA", "007"]
    assert set(done.table("shipments").route) == {'=HYPERLINK("x",1)'}
    with (tmp_path / "shipments.csv").open() as file:
        assert next(csv.DictReader(file))["route"] == '\'=HYPERLINK("x",1)'


def test_a_run_is_replaced_only_when_asked_and_only_by_a_run_that_works(folder):
    (folder / "notes.txt").write_text("mine")
    before = results(folder)
    with pytest.raises(RunFolderError, match="--overwrite"):
        run(folder)
    with pytest.raises(InfeasibleDayError):
        run(
            folder,
            {"market.reserve_price.max": 0, "operator.diesels.north-diesel.power_mw.max": 0},
            overwrite=True,
        )
    assert results(folder) == before
    (folder / "report.html").write_text("stale")
    assert run(folder, days=2, overwrite=True).days_done == 2
    assert (folder / "notes.txt").read_text() == "mine"
    assert not (folder / "report.html").exists()


def test_a_folder_that_is_no_run_is_never_touched(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 1}')
    for target in tmp_path, tmp_path / "run.json":
        with pytest.raises(RunFolderError, match="new or empty folder"):
            run(target, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


def test_default_folders_differ_and_stay_under_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {run(None, {"name": "../a b"}).folder for _ in range(2)}
    assert [path.parent for path in folders] == [Path("runs")] * 2


def test_the_reader_names_what_is_wrong(folder):
    with pytest.raises(RunFolderError, match="no such folder"):
        open_run(folder / "missing")
    (folder / "trades.csv").write_text("day,slot\n0,0\n")
    with pytest.raises(RunFolderError, match=r"trades\.csv is damaged: it has no column 'site'"):
        open_run(folder).table("trades")
    (folder / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(RunFolderError, match="format 2"):
        open_run(folder)


@pytest.mark.parametrize(
    "wrong",
    [
        {"samples": 0},
        {"samples": 10**9},
        {"seed": -1},
        {"gap": float("nan")},
        {"gap": 5},
        {"nodes": -1},
        {"time_limit": 0},
        {"method": "os:system"},
    ],
)
def test_a_wrong_option_is_named(wrong):
    with pytest.raises(PelagridError, match="--" + next(iter(wrong)).replace("_", "-")):
        RunOptions(**wrong)
