"""Every spelling of time puts a value in the same slot."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError

HOUR = timedelta(hours=1)
FIRST = datetime(2024, 1, 12)
PARIS = ZoneInfo("Europe/Paris")
TWO_DAYS = np.arange(48.0).reshape(2, 24).tolist()


def numbered(spell, heading="time", first=FIRST, count=48, step=HOUR):
    """A file whose values count its rows."""
    return [f"{heading},load", *(f"{spell(first + row * step)},{row}" for row in range(count))]


SPELLINGS = {
    "iso": numbered(datetime.isoformat),
    "milliseconds and Z": numbered("{:%Y-%m-%dT%H:%M:%S}.000Z".format),
    "offset": numbered("{:%Y-%m-%d %H:%M}-0330".format),
    "day first": numbered("{:%d/%m/%Y %H:%M}".format),
    "month first": numbered("{:%m/%d/%y %I:%M %p}".format),
    "dotted": numbered("{:%d.%m.%Y %H.%M}".format),
    "month's name": numbered('"{:%a, %d %b %Y %H:%M}"'.format),
    "month's name first": numbered('"{:%B %d, %Y %I %p}"'.format),
    "compact": numbered("{:%Y%m%d%H}".format),
    "compact with a colon": numbered("{:%Y%m%d:%H%M}".format),
    "bare midnight": numbered(lambda time: f"{time}".removesuffix(" 00:00:00")),
    "range": numbered(lambda time: f"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}"),
    "tight range": numbered(lambda time: f"{time:%F,%H:%M}-{time + HOUR:%H:%M}", "date,interval"),
    "date and time": numbered("{:%F,%H:%M}".format, "date,time"),
    "date and hour ending": numbered(lambda time: f"{time:%F},{time.hour + 1}", "date,hour"),
    "date and numbered time": numbered("{:%F 00:00:00,%H}".format, "date,time"),
    "to 24:00": numbered(lambda time: f"{time:%F} {time.hour + 1}:00"),
    "last second": numbered("{:%F %H}:59:59".format),
    "last minute": numbered("{:%F %H}:59".format),
    "parts": numbered("{:%Y,%m,%d,%H}".format, "YEAR,MO,DY,HR"),
    "periods": numbered(lambda time: f"{time:%Y,%m,%d},{time.hour + 1}", "Year,Month,Day,Period"),
    "spreadsheet days": numbered(lambda time: round((time - datetime(1899, 12, 30)) / HOUR / 24, 6)),
    "unix": numbered(lambda time: int(time.replace(tzinfo=UTC).timestamp()), "timestamp"),
    "drifting seconds": numbered(lambda time: time + timedelta(seconds=time.hour % 5 - 2)),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_time(read, content):
    assert read(content, days=2, first_day="2024-01-12").tolist() == TWO_DAYS


def test_times_of_day_give_the_step(read):
    content = numbered("{:%H:%M}".format, count=96, step=HOUR / 2)
    assert read(content, days=2).tolist() == (2 * np.array(TWO_DAYS) + 0.5).tolist()


def test_any_other_spelling_has_a_key(read, refusal):
    content = numbered("{:day %j of %Y at %H}".format)
    assert "time_format" in refusal(content, time_column="time")
    assert read(content, days=2, time_format="day %j of %Y at %H").tolist() == TWO_DAYS


def test_an_ambiguous_date_needs_a_key(read, refusal):
    content = numbered("{:%d/%m/%Y %H:%M}".format, first=datetime(2024, 2, 1))
    assert "row 2: the date '01/02/2024' is ambiguous; set date_order" in refusal(content)
    assert read(content, days=2, first_day="2024-02-01", date_order="dmy").tolist() == TWO_DAYS


@pytest.mark.parametrize(("stamps", "lead"), [("middle", HOUR / 2), ("end", HOUR)])
@pytest.mark.parametrize("spell", [str, "{:%H:%M}".format], ids=["dated", "undated"])
def test_stamps_that_may_not_be_starts_need_a_key(read, refusal, stamps, lead, spell):
    content = numbered(spell, first=FIRST + lead)
    assert read(content, days=2, stamps=stamps).tolist() == TWO_DAYS
    if spell is str:
        assert "set stamps" in refusal(content)


def test_uneven_times_are_gathered_only_on_request(read, refusal):
    content = [*numbered(str), "2024-01-12 00:20:00,5"]
    assert "row 50: 2024-01-12 00:20:00 is off the 60-minute step" in refusal(content)
    assert read(content, step_minutes=60, duplicates="mean")[0, :2].tolist() == [2.5, 1]


@pytest.mark.parametrize("day", [datetime(2024, 3, 31), datetime(2024, 10, 27)], ids=["spring", "autumn"])
def test_daylight_saving_loses_and_repeats_nothing(read, refusal, day):
    first = day.replace(tzinfo=PARIS).astimezone(UTC)
    wall = numbered(lambda time: f"{time.astimezone(PARIS):%F %R}", first=first)
    assert "set timezone" in refusal(wall)
    on_new_clock = numbered(lambda time: f"{(time + HOUR).astimezone(PARIS):%F %R}", first=first)
    on_old_clock = numbered(lambda time: f"{time.astimezone(PARIS) + HOUR:%F %R}", first=first)
    for content, keys in [
        (wall, {"timezone": "Europe/Paris"}),
        ([wall[0], *wall[:0:-1]], {"timezone": "Europe/Paris"}),
        (["Time (CET/CEST),load", *wall[1:]], {}),
        (numbered(lambda time: time.astimezone(PARIS), first=first), {}),
        (on_new_clock, {"timezone": "Europe/Paris", "stamps": "end"}),
        (on_old_clock, {"timezone": "Europe/Paris", "stamps": "end"}),
    ]:
        assert read(content, days=2, **keys).tolist() == TWO_DAYS


def test_periods_count_elapsed_time_on_a_long_day(read):
    rows = [(27, period) for period in range(1, 26)] + [(28, period) for period in range(1, 25)]
    content = ["date,period,load", *(f"2024-10-{d},{p},{row}" for row, (d, p) in enumerate(rows))]
    assert read(content, days=2, timezone="Europe/London").tolist() == TWO_DAYS


def test_a_time_that_never_was_is_refused(refusal):
    content = numbered(str, first=datetime(2024, 3, 31))
    assert "row 4: the clocks skipped this time" in refusal(content, timezone="Europe/Paris")


@pytest.fixture
def pair(flat, save):
    def pair(one, other, **values):
        files = {"main": save(one, "one.csv"), "north": save(other, "other.csv")}
        loads = {
            f"operator.islands.{name}.load": {"file": file, "column": "load"} for name, file in files.items()
        }
        return flat.with_values(loads | values)

    return pair


def test_files_are_aligned_by_time_from_their_first_common_day(pair):
    one = numbered("{}+01:00".format, count=96)
    other = numbered("{}Z".format, first=FIRST + 13 * HOUR, count=96)
    resolved = pair(one, other).resolve()
    assert resolved.public.start == date(2024, 1, 13)
    assert [series.on(0)[0] for series in resolved.operator.load_mw] == [24, 10]
    in_utc = pair(one, other, timezone="UTC").resolve(start="2024-01-14")
    assert [series.on(0)[0] for series in in_utc.operator.load_mw] == [49, 35]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (numbered("{}Z".format), "state no zone"),
        (["load", *map(str, range(48))], "has several days but no dates"),
        (numbered(str, first=datetime(2025, 1, 1)), "do not overlap; set typical_year = true"),
        (numbered(str, first=datetime(2025, 1, 1), count=24), "set time_column = [] to repeat it"),
    ],
    ids=range(4),
)
def test_files_that_cannot_be_aligned_are_refused(pair, other, words):
    with pytest.raises(ScenarioError) as caught:
        pair(numbered(str), other).resolve()
    assert words in str(caught.value)


def test_days_and_start_choose_from_a_series(read, refusal):
    assert read(numbered(str), first_day=date(2024, 1, 13)).tolist() == TWO_DAYS[1:]
    assert (
        read(["load", *map(str, range(48))], start="2024-01-12", first_day="2024-01-13").tolist()
        == TWO_DAYS[1:]
    )
    assert read(numbered(str, count=24), days=9).tolist() == TWO_DAYS[:1]
    assert "ask for 2 at most (--days)" in refusal(numbered(str), days=3)
    assert "choose a day that it covers (--start)" in refusal(numbered(str), first_day="2024-01-11")
    assert "start: '12/01/2024' is not a date" in refusal(numbered(str), first_day="12/01/2024")
    assert "days: must be at least 1" in refusal(numbered(str), days=0)


def test_a_short_day_takes_the_first_slots_of_each_date(pair):
    resolved = pair(numbered(str), numbered(str), slots_per_day=3).resolve(2)
    assert resolved.operator.load_mw[0].values.tolist() == [[0, 1, 2], [24, 25, 26]]
