"""Both clock changes, as different producers write them."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, summary, times, warned

DAYS = [
    ("Europe/Berlin", "2026-03-28T23:00Z", 23),
    ("Europe/Berlin", "2026-10-24T22:00Z", 25),
    ("America/Chicago", "2026-03-08T06:00Z", 23),
    ("America/Chicago", "2026-11-01T05:00Z", 25),
    ("America/Santiago", "2026-04-04T03:00Z", 25),
]


def wall(time):
    return time.replace(tzinfo=None)


def clock_number(start, step):
    return (start.hour * 60 + start.minute) * timedelta(minutes=1) // step + 1


STYLES = {
    "start": ("time", lambda start, end, step, at: f"{wall(start)}"),
    "end": ("end", lambda start, end, step, at: f"{wall(end)}"),
    "start plus length": ("hour ending", lambda start, end, step, at: f"{wall(start) + step}"),
    "both": ("from,to", lambda start, end, step, at: f"{wall(start)},{wall(end)}"),
    "both by length": ("time", lambda start, end, step, at: f"{wall(start)} - {wall(start) + step}"),
    "clocks": ("date,from,to", lambda start, end, step, at: f"{start:%F,%R},{end:%R}"),
    "offsets": ("from,to", lambda start, end, step, at: f"{start},{end}"),
    "counted": ("date,period", lambda start, end, step, at: f"{start:%F},{at + 1}"),
    "numbered by the clock": ("date,period", lambda start, end, step, at: f"{start:%F},{clock_number(start, step)}"),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("zone", "first", "hours"), DAYS)
def test_a_short_or_long_day_keeps_every_step(zone, first, hours, style):
    header, spell = STYLES[style]
    for minutes, direction in ((60, 1), (15, 1), (30, -1)):
        edges = [time.astimezone(ZoneInfo(zone)) for time in times(first, minutes, hours * 60 // minutes + 1)]
        values = [at * 7 % 101 for at in range(len(edges) - 1)]
        step = timedelta(minutes=minutes)
        rows = [f"{spell(edges[at], edges[at + 1], step, at)},{value}" for at, value in enumerate(values)]
        reading = read(lines(f"{header},load", *rows[::direction]), timezone=zone)
        assert summary(reading) == (f"{datetime.fromisoformat(first):%F %R}", minutes, values)
        assert not warned(reading)


def autumn(*rows):
    return lines("time,load", *(f"2026-10-25 {row}" for row in rows))


def test_a_file_sorted_by_local_time_has_the_passes_interleaved():
    text = autumn("01:30,1", "02:00,2", "02:00,4", "02:30,3", "02:30,5", "03:00,6")
    assert series(read(text, timezone="Europe/Berlin")) == {"load": [1, 2, 3, 4, 5, 6]}


def test_a_file_may_start_within_the_repeated_hour():
    reading = read(autumn("02:30,1", "02:00,2", "02:30,3", "03:00,4"), timezone="Europe/Berlin")
    assert summary(reading) == ("2026-10-25 00:30", 30, [1, 2, 3, 4])


def test_one_row_for_the_repeated_hour_leaves_a_gap_and_a_warning():
    reading = read(autumn("00:00,1", "01:00,2", "02:00,3", "03:00,4"), timezone="Europe/Berlin")
    assert series(reading) == {"load": [1, 2, 3, None, 4]}
    assert "row 4" in warned(reading)


def test_shuffled_rows_cannot_tell_the_passes_apart():
    text = autumn("03:00,5", "02:00,4", "00:00,1", "04:00,6", "02:00,3", "01:00,2")
    assert "UTC offsets" in refusal(text, timezone="Europe/Berlin")


def test_a_repeated_hour_with_no_zone_names_the_option():
    assert "--timezone" in refusal(autumn("01:00,1", "02:00,2", "02:00,3", "03:00,4"))


def test_each_series_of_a_long_layout_has_its_own_passes():
    rows = [f"2026-10-25 {hour:02}:00,{name},{at}" for at, hour in enumerate((1, 2, 2, 3)) for name in "ab"]
    reading = read(lines("time,zone,load", *rows), timezone="Europe/Berlin")
    assert series(reading) == {"a": [0, 1, 2, 3], "b": [0, 1, 2, 3]}


def test_a_flag_on_the_repeated_hour_is_no_key():
    rows = [f"11/01/2026,{hour:02}:00,{at},{'NY'[at == 2]}" for at, hour in enumerate((1, 2, 2, 3))]
    reading = read(lines("OperDay,HourEnding,load,DSTFlag", *rows), timezone="America/Chicago", date_order="mdy")
    assert (summary(reading), reading.report.series) == (("2026-11-01 05:00", 60, [0, 1, 2, 3]), ["load"])


@pytest.mark.parametrize(("filler", "warning"), [("", False), ("0", True), ("3", True)])
def test_fillers_for_the_hour_that_does_not_exist_are_dropped(filler, warning):
    rows = ("01:00,2", f"02:00,{filler}", "03:00,3", "04:00,4")
    reading = read(lines("time,load", *(f"2026-03-29 {row}" for row in rows)), timezone="Europe/Berlin")
    assert summary(reading) == ("2026-03-29 00:00", 60, [2, 3, 4])
    assert bool(warned(reading)) == warning


@pytest.mark.parametrize("values", [(2, 7, 3), (5, 5, 5)])
def test_a_value_in_the_hour_that_does_not_exist_is_refused(values):
    text = lines("time,load", *(f"2026-03-29 0{hour}:00,{value}" for hour, value in enumerate(values, 1)))
    message = refusal(text, timezone="Europe/Berlin")
    assert all(part in message for part in ("row 3", "does not exist", "--timezone"))
    assert summary(read(text, timezone="+01:00")) == ("2026-03-29 00:00", 60, list(values))


def test_a_25th_hour_on_an_ordinary_day_names_the_zone():
    text = lines("date,hour,load", *(f"2026-10-25,{hour},{hour}" for hour in range(1, 26)))
    assert "--timezone" in refusal(text)


@pytest.mark.parametrize("offsets", [("", "", ""), ("T00:00+02:00", "T00:00+02:00", "T00:00+01:00")])
def test_daily_energy_is_spread_over_the_days_true_length(offsets):
    rows = (
        f"2026-10-{day}{offset},{energy}"
        for day, offset, energy in zip((24, 25, 26), offsets, (48, 75, 24), strict=True)
    )
    reading = read(lines("date,load (kWh)", *rows), timezone="Europe/Berlin", unit="kW")
    assert summary(reading) == ("2026-10-23 22:00", 60, [2] * 24 + [3] * 25 + [1] * 24)
