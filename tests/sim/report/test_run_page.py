import json
import shutil

import numpy as np
import pytest

from pelagrid_sim.inputs.scenario import write_resolved
from pelagrid_sim.report import write_report
from pelagrid_sim.report.run import page, units
from pelagrid_sim.report.run.detail import DaySelection, inflated, rounded
from tests.sim.report.reading import MARKED, data_of, held, text_of
from tests.sim.rig import grid


def test_it_opens_with_the_totals_and_the_fallback(marked):
    text, totals = text_of(marked.folder), marked.summary["totals"]
    for label, key in ("Operator pays", "operator_cost"), ("Fleet earns", "fleet_income"):
        assert f"{label} ${totals[key]:,.2f} ${totals[f'realised_{key}']:,.2f} realised" in text
    assert f"Reliability {totals['reliability']:.1%}" in text
    assert "could not clear on 1 of 5 days" in text
    assert "2024-02-27 to 2024-03-02 · 30-minute slots" in text
    assert "Gap to best prices unknown" in text


def test_the_accounts_add_up_to_the_cost_and_the_profit(marked):
    for *lines, (_, *total) in page.accounts(marked.summary["days"], trading=True, fleet=True).values():
        assert np.sum([pair for _, *pair in lines], axis=0) == pytest.approx(total)


def test_an_island_has_the_energy_of_its_rows(marked):
    # 4.55 MWh a day: the loads of 2.6, 3.2 and 3.3 MW, for half an hour each.
    assert f"{MARKED[0]} 22.8 1.75 " in text_of(marked.folder)
    shipped = marked.summary["totals"]["batteries_shipped"]
    assert shipped > 0
    assert f" {shipped} 0 18.0 " in text_of(
        marked.folder
    )  # sent, received, and four days at $20 with one at $10


@pytest.mark.parametrize(
    ("table", "column", "by"),
    [
        ("trades", "energy_price", "site"),
        ("realised_sites", "storage_mwh", "site"),
        ("shipments", "batteries", "route"),
    ],
)
def test_each_day_holds_its_own_rows(marked, table, column, by):
    rows = np.hstack([held(marked.folder, day, table, column) for day in range(5)])
    assert rows == pytest.approx(grid(marked.table(table), column, by), rel=1e-3)


def test_rounding_keeps_a_small_island_and_drops_the_solver_s_dust():
    values = np.array([[1234.567, 0.2], [0.0123456, 0.002], [1e-9, -1e-12]])
    assert json.dumps(rounded(values)) == "[[1235.0, 0.0], [0.01235, 0.002], [0.0, 0.0]]"


def test_bounds_and_cut_short_days_are_reported(copied):
    summary = json.loads((copied.folder / "summary.json").read_text())
    summary["days"][1].update(gap=0.01, lower_bound=1.0, cut_short=True)
    summary["days"][2].update(gap=0.03, lower_bound=1.0)
    (copied.folder / "summary.json").write_text(json.dumps(summary))
    write_report(copied.folder)
    text = text_of(copied.folder)
    assert "2.00% mean of 2 days with a bound 3.00% at most" in text
    assert "cut pricing short on 1 of 5 days" in text
    assert data_of(copied.folder)["trend"]["cut_short"] == [1]


def test_an_unfinished_run_shows_its_whole_days(copied):
    summary = json.loads((copied.folder / "summary.json").read_text())
    (copied.folder / "summary.json").write_text(json.dumps({**summary, "days": summary["days"][:4]}))
    trades = copied.folder / "trades.csv"
    trades.write_bytes(trades.read_bytes()[:-200] + b'"\xc3')  # torn within a row, a quotation and a letter
    write_report(copied.folder)
    assert "Unfinished: 4 of 5 days" in text_of(copied.folder)
    assert list(data_of(copied.folder)["days"]) == ["0", "1", "2", "3"]


def test_only_the_voltage_band_and_the_endurance_need_a_private_section(marked, copied):
    shutil.rmtree(copied.folder / "scenario")
    write_resolved(marked.scenario(), copied.folder / "scenario", roles=())
    write_report(copied.folder)
    public, whole = data_of(copied.folder), data_of(marked.folder)
    assert (public["feeders"][0].pop("band_pu"), whole["feeders"][0].pop("band_pu")) == (None, [0.93, 1.07])
    days = [json.loads(inflated(each.pop("days")["0"])) for each in (public, whole)]
    assert [bool(day["grids"].pop("endurance")) for day in days] == [False, True]
    assert (public, days[0]) == (whole, days[1])


def test_tables_saved_by_a_spreadsheet_give_the_same_page(marked, copied):
    for path in copied.folder.glob("*.csv"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert write_report(copied.folder).read_bytes() == (marked.folder / "report.html").read_bytes()


def test_a_run_too_large_keeps_its_totals_and_the_days_asked_for(marked, copied, monkeypatch):
    monkeypatch.setattr(page, "ROOM_BYTES", 0)
    monkeypatch.setattr(units, "_MOST_CELLS", 5)
    monkeypatch.setattr(units, "_MOST_BUSES", 1)
    write_report(copied.folder, days=[4, 2])
    data, loaded = data_of(copied.folder), marked.days["realised.batteries_shipped"]
    assert (list(data["days"]), data["opening_day"]) == (["2", "4"], 4)
    assert "holds 2 days of the 5" in text_of(copied.folder)
    assert data["trend"] == data_of(marked.folder)["trend"]
    assert data["batteries"] == [[loaded[:2].mean(), loaded[2:4].mean(), loaded[4]]]
    extremes, buses = (held(run.folder, 2, "voltages", "voltage_pu") for run in (copied, marked))
    assert extremes.tolist() == [buses.min(axis=0).tolist(), buses.max(axis=0).tolist()]


def test_a_full_page_prefers_telling_days_and_spreads_the_rest():
    plain = {"operator_cost": 5, "batteries_shipped": 0, "realised": {"shed_mwh": 0}, "cut_short": False}
    days = [{**plain, "day": day, "fallback": "gust" if day == 77 else None} for day in range(128)]
    days[31]["operator_cost"], days[99]["operator_cost"] = 9, 1
    selection = DaySelection(days, asked=[101], room_bytes=85)
    for day in range(128):
        if selection.wants(day):
            selection.put(day, "ten bytes.")
    assert list(selection.days()) == [0, 31, 32, 64, 77, 96, 99, 101]
