"""A file as people save it reads like a clean one."""

import io
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from pelagrid_sim.inputs import limits
from pelagrid_sim.inputs.scenario import ScenarioError, load_scenario
from pelagrid_sim.inputs.series import sheet

LOAD = 990.25 + 10.0 * np.arange(24)
TIMES = [datetime(2024, 1, 15, hour) for hour in range(24)]


def rows(mark=",", spell=str):
    return [f"{time}{mark}{spell(value)}" for time, value in zip(TIMES, LOAD, strict=True)]


def continental(value):
    return f"{value:,.2f}".translate({44: ".", 46: ","})


CLEAN = "\n".join(["time,load", *rows()])
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("time", "période").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": ["time\tload", *rows("\t")],
    "semicolons and decimal commas": ["time;load", *rows(";", continental)],
    "thousands commas": ["time,load", *rows(spell=lambda value: f'"{value:,}"')],
    "thousands spaces": ["time;load", *rows(";", lambda value: continental(value).replace(".", "\u202f"))],
    "thousands apostrophes": ["time;load", *rows(";", lambda value: f"{value:,}".replace(",", "'"))],
    "declared delimiter": ["sep=|", "time|load", *rows("|")],
    "title, units and blank rows": [
        "Load",
        "Exported, 2024",
        "",
        "time,load",
        ",MW",
        ",,",
        *rows(),
        " ",
        ",",
    ],
    "case and spaces": [" Time , LOAD ", *rows(" , ")],
    "unit in the heading": ["time,Load [MW]", *rows()],
    "totals and notes": ["time,load", *rows()[:5], "# meter changed", *rows()[5:], "Total,9", "Source: us"],
    "joined exports": ["time,load", *rows()[:12], "time,load", *rows()[12:]],
    "newest first": ["time,load", *reversed(rows())],
    "one column": ["load", *map(str, LOAD)],
    "one column of decimal commas": ["load", *map(continental, LOAD)],
    "hours out of order": ["hour,load", *(f"{hour},{LOAD[hour]}" for hour in np.roll(range(24), 6))],
    "beside a longer column": ["load,other", *(f"{value},1" for value in LOAD), *[",1"] * 24],
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_reads_like_the_clean_file(read, content):
    assert read(content).tolist() == [LOAD.tolist()]


@pytest.mark.parametrize(("cell", "value"), [("2.05E+01", 20.5), ("1.002,50", 1002.5)])
def test_a_number_in_three_parts_is_not_taken_for_a_date(read, cell, value):
    assert read(["load;note", *[f"{cell};x"] * 24]).tolist() == [[value] * 24]


def test_a_column_may_be_chosen_by_position(read):
    assert read(rows(), column=2).tolist() == [LOAD.tolist()]


def test_another_code_page_is_named_by_a_key(read, refusal):
    content = CLEAN.replace("load", "нагрузка").encode("cp1251")
    assert "encoding" in refusal(content, column="нагрузка")
    assert read(content, column="нагрузка", encoding="cp1251")[0, 0] == LOAD[0]


def test_an_ambiguous_number_needs_a_key_or_evidence_from_another_column(read, refusal):
    content = ["time;load", *(f"{time};1.250" for time in TIMES)]
    message = refusal(content)
    assert "data.csv row 2" in message and 'decimal = ","' in message
    assert read(content, decimal=",")[0, 0] == 1250
    assert read(content, decimal=".")[0, 0] == 1.25
    assert read(["time;load;other", *(f"{time};1.250;0,5" for time in TIMES)])[0, 0] == 1250


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("time,load\n", "no rows of data"),
        (CLEAN.replace("load", "lood"), "did you mean 'lood'?"),
        (CLEAN.replace("1000.25", "about 3"), "row 3: 'about 3' in column 'load' is not a number"),
        (CLEAN.replace("1000.25", "1,000.25"), "row 3 has 3 cells under 2 headings"),
        (CLEAN.replace("1000.25", '"1000.25'), "row 3: a quotation mark is never closed"),
        (CLEAN.replace("load", "load,Load ").replace("load", "LOAD"), "fits columns 2"),
        (CLEAN.replace("load", "load (kW)"), 'set unit = "kW"'),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "is not text"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
    ],
    ids=range(11),
)
def test_a_faulty_file_names_its_fault(refusal, content, words):
    assert words in refusal(content)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_workbook_reads_typed_cells_and_absorbs_drift_in_its_times(read):
    drifted = [time - timedelta(milliseconds=3) for time in TIMES]
    cells = [["Meter 7"], [], ["Time", "Load"], *zip(drifted, LOAD, strict=True)]
    assert read(workbook(meter=cells)).tolist() == [LOAD.tolist()]


def test_a_workbook_with_several_sheets_of_data_needs_a_key(read, refusal):
    def sheet(factor):
        return [["date", "time", "load"], *((TIMES[0], time(h), factor * LOAD[h]) for h in range(24))]

    content = workbook(north=sheet(1), south=sheet(2))
    assert "set sheet to one of 'north', 'south'" in refusal(content)
    assert read(content, sheet="South").tolist() == [(2 * LOAD).tolist()]


def test_a_file_past_the_limit_is_refused_unread(flat, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_DATA_BYTES + 1)
    scenario = flat.with_values(
        {"operator.islands.main.load": {"file": tmp_path / "huge.csv", "column": "a"}}
    )
    with pytest.raises(ScenarioError, match="above the limit of 100 MB"):
        scenario.resolve()


def test_a_file_is_parsed_once_for_all_its_series(monkeypatch):
    parsed, read_csv = [], sheet.read_csv
    monkeypatch.setattr(sheet, "read_csv", lambda name, *rest: parsed.append(name) or read_csv(name, *rest))
    load_scenario().resolve()
    assert parsed == ["three-islands.csv"]
