"""What a file says of itself is used or named, however it is laid out; what looks wrong is doubted."""

import io
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError
from pelagrid_sim.inputs.scenario.description import describe

HOUR = timedelta(hours=1)
FIRST = datetime(2024, 2, 1)
TWO_DAYS = np.arange(48.0).reshape(2, 24).tolist()


def table(heading="time,load", spell="{:%F %R}", above=(), below=(), count=48, step=HOUR, first=FIRST):
    spell = spell.format if isinstance(spell, str) else spell
    return [*above, heading, *(f"{spell(first + row * step)},{row}" for row in range(count)), *below]


KILOWATTS = {
    **{
        name: table(f"time,{name}")
        for name in ("LoadKW", "P [kW avg]", "load in kilowatts", "Feeder 1 kW", "P/kWe", "loadkw", "Gen1kW")
    },
    "second units row": table("time,load\n,mean\n,kW"),
    "units row with words": table("time,load\n,kW (avg)"),
    "row above": table(above=[",kW"]),
    "title": table(above=["Hourly demand (kW)"]),
    "title with the column's name": table(above=["Island load for 2024, all values in kW"]),
    "comment": table(above=["# Unit: kW"]),
    "pair of cells": table(above=["Meter,7", "Units,kW"]),
    "footnote": table(below=["", "Note: figures are in kW"]),
    "legend": table(below=["", "load: demand at the plant, net of auxiliaries (kW)"]),
    "column of units": table("time,Unit,load", "{:%F %R},kW"),
}


@pytest.mark.parametrize("content", KILOWATTS.values(), ids=KILOWATTS)
def test_a_stated_unit_needs_its_key(read, refusal, content):
    column = content[-6].count(",") + 1
    assert 'is marked as kW; set unit = "kW"' in refusal(content, column=column)
    assert read(content, column=column, unit="kW")[0, 5] == 0.005


@pytest.mark.parametrize(
    "content",
    [
        table("time,Generic 900 kW turbine"),
        table("time,Feeder W"),
        table("time,Phase A"),
        table("time,Watt Island 11 kV"),
        table(above=["Average kW,1200", "Annual energy 6700 MWh"]),
        table(above=["Output of the 900 kW turbine", "Capacity (kW): 900"]),
        table(above=["# wind in m/s, other in kW, load in MW"]),
        table("time,load [MW]", above=["Small meters are in kW"]),
    ],
    ids=range(8),
)
def test_a_rating_or_another_columns_unit_is_no_statement(read, content):
    assert read(content, column=2, days=2).tolist() == TWO_DAYS


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("S (MVA)", "power factor"),
        ("Q_kvar", "reactive"),
        ("load (%)", "a share"),
        ("GHI (W/m2)", "is sunlight"),
    ],
)
def test_other_units_are_named(refusal, heading, words):
    assert words in refusal(table(f"time,{heading}"), column=2)


def test_a_scale_may_stand_for_a_unit_that_a_comment_states(read):
    assert read(table(above=["# Output in kW for each kW installed"]), scale=0.5)[0, 4] == 2


TWO_HOURS_AHEAD = {
    **{
        name: table(f'"{name}",load')
        for name in ("Date Time, GMT+02:00", "time (UTC +2)", "time [Europe/Athens]")
    },
    "seasons": table("Time (EET/EEST),load"),
    "units row": table("time,load\nUTC+2,MW"),
    "comment": table(above=["# All times are in UTC+0200", "# Exported 2024-03-01 12:00 UTC"]),
    "named": table(above=["Time zone: Europe/Athens (EET)"]),
    "bare offset": table("Time (+02:00),load"),
    "offset by name": table(above=["Time zone: +02:00"]),
    "hours": table(above=["Time Zone,2"]),
    "split columns": table("Year,Month,Day,Hour (UTC+2),load", "{:%Y,%m,%d,%H}"),
    "column of zones": table("time,Time Zone,load", "{:%F %R},EET"),
    "column of offsets": table("time,UTC offset,load", "{:%F %R},+02:00"),
}


@pytest.mark.parametrize("content", TWO_HOURS_AHEAD.values(), ids=TWO_HOURS_AHEAD)
def test_a_stated_zone_is_used(flat, save, content):
    values = {"operator.islands.main.load": {"file": save(content), "column": "load"}, "timezone": "UTC"}
    assert flat.with_values(values).resolve().operator.load_mw[0].on(0)[0] == 2


def test_an_abbreviation_must_fit_the_scenarios_zone(flat, save, read):
    content = table("Time (AST),load")
    assert read(content, days=2).tolist() == TWO_DAYS
    scenario = flat.with_values({"operator.islands.main.load": {"file": save(content), "column": "load"}})
    assert scenario.with_values({"timezone": "America/Halifax"}).resolve().operator.load_mw[0].on(0)[0] == 0
    with pytest.raises(ScenarioError, match="its times are in AST; set timezone"):
        scenario.with_values({"timezone": "Europe/Paris"}).resolve()


@pytest.mark.parametrize(
    ("title", "zone"),
    [
        ("Pacific Time", "America/Vancouver"),
        ("Zeit in MEZ", "Europe/Berlin"),
        ("Time zone: Atlantic Standard Time", "America/Halifax"),
        ("POSTE EST", "Indian/Reunion"),
    ],
)
def test_a_title_that_fits_the_scenarios_zone_changes_nothing(flat, save, title, zone):
    load = {"file": save(table(above=[title])), "column": "load"}
    resolved = flat.with_values({"operator.islands.main.load": load, "timezone": zone}).resolve(2)
    assert resolved.operator.load_mw[0].values.tolist() == TWO_DAYS


def test_a_clock_called_gmt_may_keep_summer_time(refusal):
    content = table("Time (GMT),load", first=datetime(2024, 3, 31))
    assert "daylight saving, set timezone" in refusal(content[:2] + content[3:])


def test_standard_time_ignores_the_scenarios_summer(flat, save):
    content = table(above=["Local standard time"], first=datetime(2024, 7, 1))
    values = {
        "operator.islands.main.load": {"file": save(content), "column": "load"},
        "timezone": "Europe/Paris",
    }
    assert flat.with_values(values).resolve(start="2024-07-02").operator.load_mw[0].on(0)[0] == 23


def test_two_time_columns_that_disagree(read, refusal):
    content = table("time,local_time,load", lambda t: f"{t},{t + 2 * HOUR}")
    assert "'time' disagrees with 'local_time'" in refusal(content)
    assert read(content, days=2, timezone="UTC").tolist() == TWO_DAYS


TIMES = {
    "order in the heading": table("Date (DD/MM/YYYY),load", "{:%d/%m/%Y %R}"),
    "order in the units row": table("Date,load\nmm/dd/yy hh:mm,MW", "{:%m/%d/%y %R}"),
    "order in a comment": table(spell="{:%y-%m-%d %R}", above=["# dates as YY-MM-DD"]),
    "end in the heading": table("Interval End,load", first=FIRST + HOUR),
    "end in a comment": table(above=["Times are hour-ending"], first=FIRST + HOUR),
    "Portuguese": table("Ano,Mes,Dia,Hora,Minuto,load", "{:%Y,%m,%d,%H,%M}"),
    "day first": table("D,M,Y,H,load", "{:%d,%m,%Y,%H}"),
    "month and minute": table("#YY,MM,DD,hh,mm,load", "{:%Y,%m,%d,%H,%M}"),
    "Finnish": table("Vuosi,Kk,Pv,Klo,load", "{:%Y,%m,%d,%H}"),
    "day of the year": table("YEAR,DOY,HR,load", "{:%Y,%j,%H}"),
    "HE": table("Date,HE,load", lambda t: f"{t:%F},{t.hour + 1}"),
    "minute first": table("MIN,HR,D,M,YR,load", "{:%M,%H,%d,%m,%Y}"),
    "parts as floats": table("Year,Month,Day,Hour,load", "{:%Y.0,%m.0,%d.0,%H.0}"),
    "serial date beside a time": table("Date,Time,load", lambda t: f"{45322 + t.day},{t:%R}"),
    "no year": table("Date/Time (mm/dd/yy),load", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
    "hhmm": table("Date,Time,load", "{:%F,%H%M}"),
    "AM apart": table("Date,Time,Half,load", "{:%F,%I:%M,%p}"),
}


@pytest.mark.parametrize("content", TIMES.values(), ids=TIMES)
def test_stated_dates_and_split_columns(read, content):
    assert read(content, days=2, first_day="2024-02-01").tolist() == TWO_DAYS
    assert read(content, first_day="2024-02-02").tolist() == TWO_DAYS[1:]


@pytest.mark.parametrize(
    ("heading", "spell"),
    [("Month,Day,Hour,Minute", "{:%m,%d,%H,%M}"), ("hr,min", "{:%H,%M}"), ("a,b,c,d,e", "{:%Y,%m,%d,%H,%M}")],
)
def test_half_hours_are_not_taken_for_hours(read, heading, spell):
    content = table(f"{heading},load", spell, count=96, step=HOUR / 2)
    assert read(content, days=2).tolist() == (2 * np.array(TWO_DAYS) + 0.5).tolist()


@pytest.mark.parametrize(
    "content",
    [
        table(
            "Date,Hour,Interval,load",
            lambda t: f"{t:%F},{t.hour + 1},{t.minute // 30 + 1}",
            count=96,
            step=HOUR / 2,
        ),
        table("Date,HH,load", lambda t: f"{t:%F},{2 * t.hour + t.minute // 30 + 1}", count=96, step=HOUR / 2),
    ],
    ids=["within the hour", "within the day"],
)
def test_numbered_half_hours(read, content):
    assert read(content, days=2).tolist() == (2 * np.array(TWO_DAYS) + 0.5).tolist()


def test_a_minimum_is_not_a_minute(read):
    assert read(table("hour,min,load", lambda t: f"{t.hour},{t.hour % 3}"), days=2).tolist() == TWO_DAYS


def test_advice_does_not_lead_to_a_wrong_series(read, refusal):
    halves = table("hour,part,load", "{0:%H},{0:%M}", count=96, step=HOUR / 2)
    assert "set step_minutes = 30" in refusal(halves)
    assert (
        "time_column" in (message := refusal(table("date,klo,load", "{:%F,%H}")))
        and "duplicates" not in message
    )
    mistyped = table(below=["2042-02-03 00:00,1"])
    assert "wrong year" in (message := refusal(mistyped)) and "interpolate" not in message
    assert '"UTC+02:00"' in refusal(table(first=datetime(2024, 3, 31)), timezone="Europe/Athens")
    scattered = table(spell=lambda t: t + timedelta(minutes=(0, -3, 2)[t.hour % 3]))
    assert read(scattered, days=2, step_minutes=60).tolist() == TWO_DAYS


def by_rows(labels, days=("2024-02-01", "2024-02-02"), corner="Date"):
    each = len(labels) // 24
    return [
        [corner, *labels, "Total"],
        *([day, *np.repeat(TWO_DAYS[i], each), 999] for i, day in enumerate(days)),
    ]


LABELS = {
    "starts": [f"{h:02}:00" for h in range(24)],
    "ends at midnight": [f"{(h + 1) // 2 % 24}:{(h + 1) % 2 * 30:02}" for h in range(48)],
    "ranges": [f"{h:02}:00-{h + 1:02}:00" for h in range(24)],
    "AM and PM": [f"{time(h):%I %p}" for h in range(24)],
    "numbers": list(range(1, 25)),
    "from zero": list(range(24)),
    "hour ending": [f"HE{h:02}" for h in range(1, 25)],
    "quarters": [f"Period {p}" for p in range(1, 97)],
}


def text(cells):
    return [",".join(map(str, row)) for row in cells]


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("turn", [list, lambda cells: zip(*cells, strict=True)], ids=["rows", "columns"])
def test_a_row_or_a_column_for_each_day(read, labels, turn):
    content = ["Island load", *text(turn(by_rows(labels)))]
    assert read(content, column=2, days=2, first_day="2024-02-01").tolist() == TWO_DAYS


@pytest.mark.parametrize("turn", [list, lambda cells: zip(*cells, strict=True)], ids=["rows", "columns"])
def test_a_workbook_of_days_with_typed_cells_and_a_unit(read, refusal, turn):
    book = openpyxl.Workbook()
    for row in turn(by_rows([*map(time, range(1, 24)), 24 * HOUR], (FIRST, FIRST + 24 * HOUR), "kW")):
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert "set column = " in refusal(content.getvalue())
    assert 'set unit = "kW"' in refusal(content.getvalue(), column=2)
    np.testing.assert_allclose(1000 * read(content.getvalue(), column=2, days=2, unit="kW"), TWO_DAYS)


@pytest.mark.parametrize("turn", [list, lambda cells: zip(*cells, strict=True)], ids=["rows", "columns"])
def test_days_as_a_spreadsheets_counts(read, turn):
    content = text(turn(by_rows(LABELS["starts"], (45323, 45324))))
    assert read(content, column=2, first_day="2024-02-02").tolist() == TWO_DAYS[1:]


def test_a_label_chooses_among_the_rows_of_a_day(read):
    heading, *days = by_rows(LABELS["numbers"])
    cells = [
        ["Channel", *heading],
        *(["Load", *day] for day in days),
        *(["Wind", d[0], *[1] * 25] for d in days),
    ]
    assert read(text(cells), days=2).tolist() == TWO_DAYS


def test_a_25th_hour_is_read_on_the_day_that_has_one(read):
    cells = [["Date", *range(1, 26)], ["2024-10-27", *range(25)], ["2024-10-28", *range(25, 49), ""]]
    assert read(text(cells), column="1", days=2, timezone="Europe/Paris").tolist() == TWO_DAYS


def test_numbered_meters_and_single_days_are_not_unrolled(read):
    meters = table("time," + ",".join(map(str, range(1, 25))), "{:%F %R}" + ",7" * 23)
    assert read(meters, column="24", days=2).tolist() == TWO_DAYS
    days = text(zip(*by_rows(LABELS["starts"]), strict=True))
    assert read(days, column="2024-02-02", days=2).tolist() == TWO_DAYS[1:]


DAILY = np.tile(1 + np.sin(np.arange(24) / 4) / 3, 4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (DAILY, None),
        (np.repeat([1, 2, 1.5] * 4, 8), None),
        (1000 * DAILY, 'MW of diesels and storage on main; if it is in kW, set unit = "kW"'),
        (DAILY / 1000, "is tiny beside"),
        (np.where(np.arange(96) == 30, 9, DAILY), "1 spike, the largest 9 at day 1 06:00"),
        (np.where(np.arange(96) == 30, 0, DAILY), "1 spike, the largest 0 at day 1 06:00"),
        (np.where(np.arange(96) // 12 == 2, 0, DAILY), "does not change for 12 h from day 1 00:00"),
        (np.resize(DAILY, 17520), "if they are one year, set step_minutes = 30"),
    ],
    ids=["sound", "blocks", "kW", "GW", "spike", "dropout", "dead meter", "half hours"],
)
def test_check_doubts_what_looks_wrong(flat, save, values, words):
    load = {"file": save(["load", *map(str, values)]), "column": "load"}
    printed = describe(flat.with_values({"operator.islands.main.load": load}).inspect())
    assert words in printed if words else "warning" not in printed
