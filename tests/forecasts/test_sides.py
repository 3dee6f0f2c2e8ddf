"""Whether a time names the start or the end of its step, where no header says."""

import pytest

from tests.forecasts.helpers import lines, read, summary, times, warned

DAY = [f"{time},{at % 5}" for at, time in enumerate(times("2026-06-21 00:30", 30, 48))]


def start(content, **options):
    return summary(read(content, **options))[0].removeprefix("2026-")


def test_times_that_nothing_settles_are_said_to_be_taken_as_starts():
    notes = read(lines("time,load", *DAY[5:9])).report.notes
    assert sum("taken as the starts" in note and "--stamps end" in note for note in notes) == 1


@pytest.mark.parametrize(
    ("header", "first", "minutes", "number", "expected"),
    [
        ("Settlement Period", "05:30", 30, 11, "05:00"),
        ("Settlement Period", "04:30", 30, 11, "04:00"),  # in UTC, beside the periods of a summer's day
        ("Settlement Period", "05:00", 30, 11, "05:00"),
        ("Period", "00:15", 15, 1, "00:00"),
        ("Period", "07:00", 60, 7, "06:00"),
        ("Hour Ending", "07:00", 60, 7, "06:00"),
        ("Hour", "07:00", 60, 7, "07:00"),
        ("Period", "14:30", 30, 1, "14:30"),  # it only counts the rows
        ("Step", "05:30", 30, 11, "05:30"),  # it may count from 0
    ],
)
def test_the_periods_of_a_part_of_a_day_show_the_side(header, first, minutes, number, expected):
    rows = (f"{time},{number + at},5" for at, time in enumerate(times(f"2026-06-21 {first}", minutes, 3)))
    assert start(lines(f"time,{header},load", *rows)) == f"06-21 {expected}"


@pytest.mark.parametrize("stamp", ["00:{0}", "00:{1}"])
def test_intervals_beside_the_times_show_the_side(stamp):
    rows = (f"2026-06-21 {stamp.format(*pair)},00:{pair[0]} - 00:{pair[1]},5" for pair in (("00", 15), (15, 30)))
    assert start(lines("dtime,period,load", *rows)) == "06-21 00:00"


@pytest.mark.parametrize(
    "title",
    ["From 21.06.2026 to 22.06.2026", "Start,06/21/2026\nEnd,06/21/2026", "Range: 2026-06-21 00:00 - 2026-06-21 23:59"],
)
def test_a_stated_range_shows_that_times_are_ends(title):
    reading = read(lines(title, "time,load", *DAY))
    assert (summary(reading)[0], warned(reading)) == ("2026-06-21 00:00", "")
    assert start(lines(title, "time,load", *DAY), stamps="start") == "06-21 00:30"


@pytest.mark.parametrize("title", ["Exported 2026-06-23", "From 2026-06-21 00:30 to 2026-06-22 00:30"])
def test_other_dates_do_not(title):
    assert start(lines(title, "time,load", *DAY)) == "06-21 00:30"


def test_json_may_state_its_range_and_its_unit_beside_the_list():
    rows = [{"date": row.split(",")[0], "value": "500", "interval_length": "PT30M"} for row in DAY]
    about = {"start": "2026-06-21", "end": "2026-06-22", "reading_type": {"unit": "W"}}
    reading = read({"meter_reading": {**about, "interval_reading": rows}}, unit="kW")
    assert summary(reading) == ("2026-06-21 00:00", 30, [0.5] * 48)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("SETTLEMENTDATE,TOTALDEMAND", "06-20 16:30"),
        ("Identifiant PRM,Type de donnees\nHorodate,Valeur", "06-21 02:30"),
        ("period,respondent", "06-21 02:30"),
        ("SETTLEMENTDATE,load", "06-21 03:00"),
        ("Horodate,Valeur", "06-21 03:00"),
    ],
)
def test_a_producers_layout_shows_that_times_are_ends(header, expected):
    assert start(lines(header, *DAY[5:9])) == expected


def test_a_producers_days_are_not_moved():
    assert start(lines("period,respondent,value", "2026-06-21,PJM,5", "2026-06-22,PJM,7")) == "06-21 00:00"


@pytest.mark.parametrize("late", ["00:01", "01:00"])
def test_an_interval_may_start_just_after_the_one_before_ends(late):
    rows = (f"2026-06-21 0{hour}:{late},2026-06-21 0{hour + 1}:00:00,{hour}" for hour in (2, 3))
    assert summary(read(lines("from,to,load", *rows))) == ("2026-06-21 02:00", 60, [2, 3])
