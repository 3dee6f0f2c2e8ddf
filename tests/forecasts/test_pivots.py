"""Tables with the days along one side and the times of day along the other."""

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, summary

DAYS = "2026-06-22,2026-06-23"
KILOWATTS = [1000 * (hour % 5) for hour in range(24)] + [7000] * 24


def pivot(header, row):
    """A row for each hour, whose `{days}` hold the megawatts of `KILOWATTS`."""
    rows = (row.format(hour=at + 1, clock=f"{at:02}:00", days=f"{at % 5},7") for at in range(24))
    return lines(header.format(days=DAYS), *rows)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("MW,{days}", "{clock},{days}"),
        ("Demand (MW),{days}", "{hour},{days}"),
        ("Time (MW),{days}", "{clock},{days}"),
        ("Hour,{days}\n,MW,MW", "{hour},{days}"),
        ("Hour,{days}\n,Mon,Tue\n,[MW],[MW]", "{hour},{days}"),
        ("Hour,{days},Unit", "{hour},{days},MW"),
        ("Load in MW\n{days},Hour", "{days},{hour}"),
        ("{days},Time,Unit", "{days},{clock},MW"),
        ("Load in MW\nHour,{days},Average,Max", "{hour},{days},5,7"),
    ],
)
def test_the_hours_and_the_unit_may_stand_on_any_side_of_the_days(header, row):
    reading = read(pivot(header, row), unit="kW")
    assert (summary(reading), len(series(reading))) == (("2026-06-22 00:00", 60, KILOWATTS), 1)


def test_the_corner_may_give_the_zone():
    reading = read(pivot("Load in MW / UTC,{days}", "{clock},{days}"), unit="kW", timezone="Europe/Berlin")
    assert summary(reading) == ("2026-06-22 00:00", 60, KILOWATTS)


def test_the_corner_gives_the_unit_of_any_layout():
    clocks = ",".join(f"{hour:02}:00" for hour in range(24))
    by_day = lines(f"MW,{clocks}", "2026-06-22" + ",2" * 24)
    turned = lines("MW,2026-06-22 00:00,2026-06-22 01:00", "load,2,3")
    wide = lines("MW,load", "2026-06-22 00:00,2", "2026-06-22 01:00,3")
    assert [summary(read(text, unit="kW"))[2][0] for text in (by_day, turned, wide)] == [2000] * 3


@pytest.mark.parametrize("dates", ["2026-06-22,2026-06-22,2026-06-23,2026-06-23", "2026-06-22,,2026-06-23,"])
def test_a_day_may_have_a_column_for_each_series(dates):
    text = lines(f"Hour,{dates}", ",load,sun,load,sun", ",MW,kW,MW,kW", *(f"{at},1,2,3,4" for at in range(1, 25)))
    assert series(read(text, unit="kW")) == {"load": [1000] * 24 + [3000] * 24, "sun": [2] * 24 + [4] * 24}


@pytest.mark.parametrize("count", [2, 12, 24])
def test_rows_that_nothing_names_are_not_taken_for_daily_series(count):
    assert "nothing says what the rows are" in refusal(lines(DAYS, *(f"{at % 5},7" for at in range(count))))


def test_named_rows_are_daily_series():
    assert series(read(lines(f"name,{DAYS}", "load,1,2", "sun,3,4"))) == {"load": [1, 2], "sun": [3, 4]}


@pytest.mark.parametrize("title", [f"Period,{DAYS}", f"Period,{DAYS},Site,North"])
def test_the_range_in_a_title_does_not_make_days_of_the_series_below_it(title):
    assert "2026-06-23" in refusal(lines(title, "time,load,pv", "00:00,1,2", "01:00,3,4"))


@pytest.mark.parametrize("corner", ["Hour", ""])
@pytest.mark.parametrize("faulty", ["", "n/a", "about 7"])
def test_one_faulty_hour_does_not_turn_the_others_into_daily_series(corner, faulty):
    text = pivot(corner + ",{days}", "{hour},{days}").replace("\n7,", f"\n{faulty},")
    assert "its hour as a whole number" in refusal(text)
