"""Sheets with several tables, blocks of metadata, and dates in other languages."""

import numpy as np
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError

HOURS = range(24)


def by_columns(days, level, title=None):
    rows = [f"{h:02}:00," + ",".join(str(level + d) for d in range(len(days))) for h in HOURS]
    return [*filter(None, [title]), ",".join(["Hour", *days]), *rows]


def by_rows(days, level, title=None):
    rows = [",".join([day, *[str(level + d)] * 24]) for d, day in enumerate(days)]
    return [*filter(None, [title]), ",".join(["Date", *(f"{h:02}:00" for h in HOURS)]), *rows]


def by_steps(days, level, title=None, name="load"):
    rows = [f"{day} {h:02}:00,{level + d}" for d, day in enumerate(days) for h in HOURS]
    return [*filter(None, [title]), f"Time,{name}", *rows]


def daily(reading):
    return reading.values.reshape(-1, 24).mean(axis=1).tolist()


FIRST, NEXT = ["2024-02-05", "2024-02-06"], ["2024-02-07", "2024-02-08"]
LAYOUTS = [(by_columns, FIRST[0]), (by_rows, "00:00"), (by_steps, "load")]


@pytest.mark.parametrize(("layout", "column"), LAYOUTS)
@pytest.mark.parametrize("between", [[""], ["Diesel output"], ["", "Diesel output", ""]], ids=str)
def test_of_two_tables_the_first_is_read_with_a_warning_or_the_one_chosen(reading, layout, column, between):
    top = [*layout(FIRST, 1, "Island load"), *between]
    content = [*top, *layout(FIRST, 7)]
    first = reading(content, column=column)
    assert daily(first) == [1, 2]
    assert f"not that in row {len(top) + 1}; set header_row" in first.doubts[0]
    for row, levels in (2, [1, 2]), (len(top) + 1, [7, 8]):
        chosen = reading(content, column=column, header_row=row)
        assert (daily(chosen), chosen.doubts) == (levels, ())


@pytest.mark.parametrize(("layout", "column"), LAYOUTS)
def test_later_days_are_joined_unless_their_title_is_of_something_else(reading, layout, column):
    top = [*layout(FIRST, 1, "Load in week 1"), ""]
    joined = reading([*top, *layout(NEXT, 3, "Load in week 2")], column=column)
    assert (daily(joined), joined.doubts) == ([1, 2, 3, 4], ())
    apart = reading([*top, *layout(NEXT, 3, "Diesel output")], column=column)
    assert daily(apart) == [1, 2] and "several tables" in apart.doubts[0]


def test_a_summary_below_is_not_taken_for_the_headings(reading):
    summary = ["", ",Mon,Tue", "", "Max,1,2", "Min,1,2", ""]
    found = reading([*by_columns(FIRST, 1), *summary, *by_columns(FIRST, 7, "Thermal")], column=FIRST[0])
    assert daily(found) == [1, 2] and "not that in row 33" in found.doubts[0]


def test_a_table_far_below_is_found_and_has_its_own_unit(reading):
    days = [f"2024-02-{day:02}" for day in range(1, 11)]
    content = [*by_steps(days, 1, "Wind in kW", "wind"), "", *by_steps(FIRST, 7, "Demand in MW")]
    found = reading(content)
    assert daily(found) == [7, 8] and any("not that in row 2" in note for note in found.notes)


@pytest.mark.parametrize(("layout", "column", "second"), [(by_columns, FIRST[0], 6), (by_rows, "00:00", 28)])
def test_tables_of_days_side_by_side(reading, layout, column, second):
    content = [f"{a},,{b}" for a, b in zip(layout(FIRST, 1), layout(FIRST, 7), strict=True)]
    first = reading(content, column=column)
    assert daily(first) == [1, 2] and f"not that with column {second}" in first.doubts[0]
    assert daily(reading(content, column=second)) == [7, 8]


@pytest.mark.parametrize("gutter", [",", ",,"])
def test_a_table_beside_another_keeps_its_own_times(reading, gutter):
    left, right = by_steps(FIRST, 1, name="wind"), [*by_steps(NEXT[:1], 7), *[","] * 24]
    found = reading([a + gutter + b for a, b in zip(left, right, strict=True)])
    assert (daily(found), found.timeline.label(0)) == ([7], "2024-02-07 00:00")


@pytest.mark.parametrize(
    "days",
    [
        ("31/Ago/2022", "1/Set/2022"),
        ("30 de setembro de 2022", "1 de outubro de 2022"),
        ("31-mag-22", "1-giu-22"),
        ("31 mrt 2022", "1 apr 2022"),
        ("31 Ağustos 2022", "1 Eylül 2022"),
        ("31. lokakuuta 2022", "1. marraskuuta 2022"),
        ("30 апреля 2022", "1 мая 2022"),
        ("lun. 28 févr. 2022", "mar. 1 mars 2022"),
    ],
    ids=lambda days: days[0],
)
def test_months_in_other_languages(reading, days):
    assert daily(reading(by_columns(days, 1), column=days[0])) == [1, 2]
    assert daily(reading(by_rows(days, 1), column="00:00")) == [1, 2]
    assert daily(reading(by_steps(days, 1))) == [1, 2]


@pytest.mark.parametrize("odd", ["1/Xyz/2022", "31/09/2022", "1 wrz", "1.9."])
@pytest.mark.parametrize("place", range(3))
def test_a_heading_that_is_no_date_is_named_and_not_dropped(reading, odd, place):
    days = ["30/Ago/2022", "31/Ago/2022"]
    days.insert(place, odd)
    with pytest.raises(ScenarioError, match=f"heading '{odd}' of column {place + 2}"):
        reading(by_columns(days, 1), column="30/Ago/2022" if place else 2)


def test_a_column_of_totals_is_left_out_with_a_note(reading):
    found = reading(by_columns([*FIRST, "Total"], 1), column=FIRST[0])
    assert daily(found) == [1, 2] and "left out as totals or labels: column 'Total'" in found.notes


@pytest.mark.parametrize(
    "metadata",
    [
        ["Source,City,State,Latitude,Longitude,load,Version", "Survey,-,-,18.1,-65.4,MW,v0"],
        ["Channel,load,Kind,active,Phase,all", "Serial,1234", "Interval,60"],
    ],
)
def test_metadata_that_names_the_column_is_not_its_heading(reading, metadata):
    assert daily(reading([*metadata, *by_steps(FIRST, 1)])) == [1, 2]


def test_a_unit_among_the_values_is_not_called_missing(refusal):
    content = ["a,load", "1,kW", *(f"{n},1" for n in np.arange(24))]
    assert "set header_row" in (found := refusal(content, header_row=1)) and "missing" not in found
