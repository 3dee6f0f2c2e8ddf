"""Times in their many spellings."""

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, times, warned


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-06-21T13:{}:00Z",
        "2026-06-21t13:{}z",
        "2026-06-21 13:{}",
        "2026-06-21T13:{}:00.0000000Z",
        "2026-06-21 13:{}:00,000",
        "2026-06-21T15:{}:00+02:00",
        "2026-06-21T15:{}:00+0200",
        "2026-06-21 15:{}:00+02",
        "2026-06-21 08:{}-05:00",
        "2026-06-21T08:{}:00.000-05:00",
        "2026-06-21 06:{}:00 -0700",
        "2026-06-21T13:{}:00-00:00",
        "2026-06-21T15:{}+02:00[Europe/Berlin]",
        "2026-06-21 15:{}:00 +0200 CEST",
        "2026-06-21 15:{}:00 CEST+0200",
        "2026-06-21 08:{} CDT -05:00",
        "2026-06-21 15:{}:00+02:00 Europe/Paris",
        "2026-06-21 13:{}:00 UTC",
        "2026-06-21 15:{} (CEST)",
        "2026-06-21 15:{} UTC+2",
        "2026-06-21 09:{} EDT",
        "2026-06-21_13-{}-00",
        "20260621T13{}00Z",
        "20260621:13{}",
        "20260621 13:{}",
        "2026062113{}",
        "2026062113{}00",
        "2026/6/21 13:{}",
        "2026.06.21. 13:{}",
        "21.06.2026 13:{}",
        "21.06.26 13:{}",
        "21.06.2026, 13:{} Uhr",
        "21.06.2026 - 13:{}",
        "21. 6. 2026 13:{}",
        "21.6.2026 klo 13.{}",
        "21-06-2026 13:{}",
        "21/06/2026 13h{}",
        "21/06/2026 1:{} p. m.",
        "6/21/2026 1:{}:00 PM",
        "6/21/26 1:{}pm",
        "6/21/2026 1:{}\u202fPM",
        "13:{} 21/06/2026",
        "21-JUN-2026 13:{}",
        "21-Jun-26 13:{}",
        "21JUN2026:13:{}:00",
        "Jun 21, 2026 1:{} PM",
        "Sunday, June 21st, 2026 at 1:{} PM",
        "Sun, 21 Jun 2026 13:{}:00 GMT",
        "Sun Jun 21 13:{}:00 UTC 2026",
        "Sun Jun 21 2026 15:{}:00 GMT+0200 (Central European Summer Time)",
        "So. 21.06.2026 13:{}",
        "21. Juni 2026 13:{}",
        "dimanche 21 juin 2026 à 13:{}",
        "21 de junio de 2026 13:{}",
        "21 июня 2026 г. 13:{}",  # noqa: RUF001
        "2026年6月21日 13時{}分",
        "2026/6/21 下午 1:{}",
        "2026. 6. 21. 오후 1:{}:00",
        '=""2026-06-21 13:{}""',
    ],
)
def test_a_time_is_read_in_any_common_spelling(spelling):
    rows = (f'"{spelling.format(minutes)}",{value}' for minutes, value in (("00", 5), ("15", 7), ("30", 6)))
    reading = read(lines("when,load", *rows))
    assert summary(reading) == ("2026-06-21 13:00", 15, [5, 7, 6])
    assert not warned(reading)


@pytest.mark.parametrize(
    "cells",
    [
        ("1782046800", "1782047700"),
        ("1782046800.0", "1782047700.0"),
        ("1782046800000", "1782047700000"),
        ("1782046800000000000", "1782047700000000000"),
        ("46194.5416666667", "46194.5520833333"),
        ("46194.54167", "46194.55208"),
        ("2026-06-21 12:59:59.997", "2026-06-21 13:15:00.002"),
        ("21.06.2026 13:00 - 21.06.2026 13:15", "21.06.2026 13:15 - 21.06.2026 13:30"),
        ("21.06.2026 13:00 - 13:15", "21.06.2026 13:15 - 13:30"),
        ("2026-06-21 13:00-13:15", "2026-06-21 13:15-13:30"),
        ("2026-06-21T13:00Z/2026-06-21T13:15Z", "2026-06-21T13:15Z/2026-06-21T13:30Z"),
        ("2026-06-21T13:00:00+00:00/PT15M", "2026-06-21T13:15:00+00:00/PT15M"),
        ("6/21/2026 1:00 PM to 1:14 PM", "6/21/2026 1:15 PM to 1:29 PM"),
    ],
)
def test_numbers_and_intervals_are_times(cells):
    assert summary(read(lines("time,load", f"{cells[0]},5", f"{cells[1]},7"))) == ("2026-06-21 13:00", 15, [5, 7])


@pytest.mark.parametrize(
    "rows",
    [
        ("Date,Time", "2026-06-21,13:00", "2026-06-21,13:15"),
        ("Time,Date", "1:00 PM,6/21/2026", "1:15 PM,6/21/2026"),
        ("Date,Time", "20260621,1300", "20260621,1315"),
        ("Date,Time", "2026-06-21,13:00", ",13:15"),
        ("Date,Time", "46194,0.541666667", "46194,0.552083333"),
        ("Päivä,Klo", "21.6.2026,13.00", "21.6.2026,13.15"),
        ("Datum,Uhrzeit", "21.06.2026,13:00 - 13:15", "21.06.2026,13:15 - 13:30"),
        ("Datum,von,bis", "21.06.2026,13:00,13:15", "21.06.2026,13:15,13:30"),
        ("Datum,von,Zeitzone von,bis", "21.06.2026,15:00,CEST,15:15", "21.06.2026,15:15,CEST,15:30"),
        (
            "Van (datum),Van (tijd),Tot (datum),Tot (tijd)",
            *(f"21-06-2026,13:{m:02},21-06-2026,13:{m + 15}" for m in (0, 15)),
        ),
        ("Year,Month,Day,Hour,Minute", "2026,6,21,13,0", "2026,6,21,13,15"),
        ("Date,Delivery Hour,Delivery Interval", "06/21/2026,14,1", "06/21/2026,14,2"),
        ("Date,Time ending", "2026-06-21,13:15", "2026-06-21,13:30"),
        ("End,Start", "2026-06-21 13:15,2026-06-21 13:00", "2026-06-21 13:30,2026-06-21 13:15"),
        ("Local,Time (UTC)", "2026-06-21 15:00,2026-06-21 13:00", "2026-06-21 15:15,2026-06-21 13:15"),
        ("Published,Time", "2026-06-21 09:00Z,2026-06-21 13:00", "2026-06-21 09:05Z,2026-06-21 13:15"),
        ("Time (CET/CEST)", "2026-06-21 15:00", "2026-06-21 15:15"),
        ("Time (UTC-05:00)", "2026-06-21 08:00", "2026-06-21 08:15"),
        ("datetime_beginning_ept", "6/21/2026 9:00:00 AM", "6/21/2026 9:15:00 AM"),
    ],
)
def test_a_time_may_be_spread_over_columns(rows):
    options = {"stamps": "end", "step_minutes": 15} if "Delivery" in rows[0] else {}
    reading = read(lines(f"{rows[0]},load", f"{rows[1]},5", f"{rows[2]},7"), **options)
    assert (summary(reading), reading.report.series) == (("2026-06-21 13:00", 15, [5, 7]), ["load"])


@pytest.mark.parametrize(("count", "minutes"), [(24, 60), (48, 30), (96, 15), (288, 5)])
@pytest.mark.parametrize("header", ["Period", "SETTLEMENT_PERIOD", "Nr."])
def test_a_periods_length_is_given_by_how_many_a_day_has(header, count, minutes):
    rows = (f"2026-06-21,{period},{period % 7}" for period in range(1, count + 1))
    reading = read(lines(f"Date,{header},load", *rows), stamps="end")
    assert summary(reading) == ("2026-06-21 00:00", minutes, [period % 7 for period in range(1, count + 1)])


@pytest.mark.parametrize("first", [0, 1])
def test_hours_may_count_from_zero_or_from_one(first):
    rows = (f"2026;06;21;{hour + first};{hour % 5}.5" for hour in range(24))
    expected = ("2026-06-21 00:00", 60, [hour % 5 + 0.5 for hour in range(24)])
    text = lines(*rows)
    assert summary(read("YEAR;MO;DY;HR;load\n" + text)) == summary(read("PRICES;\n" + text + "*")) == expected


def test_too_few_periods_need_their_length():
    text = lines("date,period,load", "2026-06-21,3,5", "2026-06-21,4,7")
    assert "--step-minutes" in refusal(text)
    assert summary(read(text, step_minutes=30)) == ("2026-06-21 01:00", 30, [5, 7])


def test_hours_with_neither_end_of_the_day_are_ambiguous():
    text = lines("date,hour,sun", "2026-06-21,7,5", "2026-06-21,8,7")
    assert "--stamps" in refusal(text)
    assert summary(read(text, stamps="start"))[0] == "2026-06-21 07:00"
    assert summary(read(text, stamps="end"))[0] == "2026-06-21 06:00"


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
def test_a_day_that_ends_with_its_own_midnight_is_stamped_at_the_ends(midnight):
    clocks = [f"{hour:02}:00" for hour in range(1, 24)] + [midnight]
    reading = read(lines("date,time,load", *(f"2026-06-21,{clock},{at % 5}" for at, clock in enumerate(clocks))))
    assert summary(reading) == ("2026-06-21 00:00", 60, [at % 5 for at in range(24)])
    assert "--stamps" in warned(reading)


def test_stamps_that_look_like_ends_draw_a_warning_until_the_option_is_given():
    text = lines("time,load", *(f"{time},5" for time in times("2026-06-21 00:30", 30, 48)))
    assert "--stamps" in warned(read(text))
    assert summary(read(text))[0] == "2026-06-21 00:30"
    assert summary(read(text, stamps="end"))[0] == "2026-06-21 00:00"
    assert not warned(read(text, stamps="start"))


def test_a_spreadsheet_may_drop_the_time_at_midnight():
    text = lines("time;load", "20.06.2026 23:45;5", "21.06.2026;7", "21.06.2026 00:15;6")
    assert summary(read(text)) == ("2026-06-20 23:45", 15, [5, 7, 6])


def test_day_or_month_first_is_refused_where_nothing_settles_it():
    text = lines("time,load", "01/02/2026 00:00,5", "01/02/2026 00:15,7")
    message = refusal(text)
    assert all(part in message for part in ("row 2", "'time'", "01/02/2026", "--date-order"))
    assert summary(read(text, date_order="dmy"))[0] == "2026-02-01 00:00"
    assert summary(read(text, date_order="mdy"))[0] == "2026-01-02 00:00"
    assert summary(read(text.replace("time", "time (dd/mm/yyyy)")))[0] == "2026-02-01 00:00"


@pytest.mark.parametrize("days", [("01/02/26", "02/02/26"), ("2/1/26", "2/2/26"), ("26/02/01", "26/02/02")])
def test_consecutive_days_settle_the_order(days):
    assert summary(read(lines("time,load", f"{days[0]} 23:00,5", f"{days[1]} 00:00,7")))[0] == "2026-02-01 23:00"


def test_first_days_of_months_are_not_taken_for_consecutive_days():
    assert "--date-order" in refusal(lines("date,load", "01/01/2026,5", "01/02/2026,7", "01/03/2026,6"))


@pytest.mark.parametrize("cell", ["2026-02-30 00:15", "2026-06-21 25:15", "2026-06-21 00:1x", "soon", "", "9999-01-01"])
@pytest.mark.parametrize("row", [2, 3])
def test_a_faulty_time_is_refused_with_its_row(cell, row):
    rows = [f"{time},5.5" for time in times("2026-06-21", 15, 4)]
    rows[row - 2] = f"{cell},5.5"
    text = lines("time,load", *rows)
    assert f"row {row}" in (warned(read(text)) if (cell, row) == ("soon", 2) else refusal(text))


def test_times_of_day_need_a_date():
    assert "no column has their dates" in refusal(lines("time,load", "00:00,5", "00:15,7"))


def test_a_load_is_not_taken_for_a_serial_date_or_a_year():
    assert "no column holds dates" in refusal(lines("load,price", "46194,5", "46250,7", "45100,6"))


def test_two_unrelated_columns_of_times_need_a_choice():
    text = lines("a,b,load", "2026-06-21 00:00,2026-01-01 00:00,5", "2026-06-21 00:15,2026-01-01 06:00,7")
    assert "--time-column" in refusal(text)
    assert summary(read(text, time_column="B")) == ("2026-01-01 00:00", 360, [5, 7])


@pytest.mark.parametrize(("header", "cause"), [("time", "a file of its own"), ("price time", "--time-column")])
def test_a_table_set_beside_another_does_not_get_its_times(header, cause):
    beside = [f"{time},2" for time in times("2026-06-21", 60, 2)] + [","] * 6
    rows = (f"{time},1,{rest}" for time, rest in zip(times("2026-06-21", 15, 8), beside, strict=True))
    assert cause in refusal(lines(f"time,load,{header},price", *rows))


def test_the_zone_is_the_options_else_the_files_else_the_networks():
    text = lines("time,load", "2026-06-21 12:00,5", "2026-06-21 12:15,7")
    network = site(timezone="Asia/Tokyo")
    assert summary(read(text))[0] == "2026-06-21 12:00"
    assert summary(read(text, network))[0] == "2026-06-21 03:00"
    assert summary(read("# Time zone: Europe/London\n" + text, network))[0] == "2026-06-21 11:00"
    overruled = read("Timezone,Europe/London\n" + text, network, timezone="-03:30")
    assert summary(overruled)[0] == "2026-06-21 15:30"
    assert "Europe/London" in warned(overruled)
    assert summary(read("Exported 2026-06-22 09:00 UTC\n" + text, network))[0] == "2026-06-21 03:00"
    assert summary(read(text, timezone=" 10:00"))[0] == "2026-06-21 02:00"
    assert "not understood" in warned(read("Time zone: Romance Standard Time\n" + text))
    assert "unknown time zone" in refusal(text, timezone="Mars/Base")


def test_a_column_headed_utc_stays_in_utc():
    text = lines("HourUTC,load", "2026-06-21T12:00:00,5", "2026-06-21T13:00:00,7")
    assert summary(read(text, timezone="Europe/Copenhagen"))[0] == "2026-06-21 12:00"


def test_an_abbreviation_of_several_zones_needs_the_zone():
    text = lines("time,load", "2026-01-21 12:00 CST,5", "2026-01-21 12:15 CST,7")
    assert "--timezone" in refusal(text)
    assert summary(read(text, timezone="Asia/Shanghai"))[0] == "2026-01-21 04:00"
    assert summary(read(text, timezone="America/Chicago"))[0] == "2026-01-21 18:00"


def test_a_lone_row_lasts_one_step():
    text = lines("time,load", "2026-06-21T12:00Z,5")
    assert summary(read(text)) == ("2026-06-21 12:00", 15, [5])
    assert summary(read(text, site(step_minutes=60))) == ("2026-06-21 12:00", 60, [5])
    assert series(read(text, site(), step_minutes=30)) == {"load": [5, 5]}
    assert summary(read(lines("from,to,load", "2026-06-21 00:00,2026-06-21 00:30,5"))) == ("2026-06-21 00:00", 30, [5])


def test_every_english_month_is_known_by_three_letters():
    for month, name in enumerate(
        ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"], 1
    ):
        assert summary(read(lines("time,load", f"05-{name}-26 07:00,5")))[0] == f"2026-{month:02}-05 07:00"


@pytest.mark.parametrize(
    ("header", "start"),
    [
        ("valid_to", "12:45"),
        ("Datum bis", "12:45"),
        ("INTERVALENDTIME_GMT", "12:45"),
        ("Time (end of interval)", "12:45"),
        ("Time (converted to UTC)", "13:00"),
        ("Data do consumo", "13:00"),
        ("Weekend time", "13:00"),
    ],
)
def test_a_header_may_say_that_times_are_ends(header, start):
    text = lines(f"{header},load", "2026-06-21 13:00,5", "2026-06-21 13:15,7")
    assert summary(read(text))[0] == f"2026-06-21 {start}"


def test_values_under_a_header_with_a_word_for_time_stay_values():
    rows = (f"2026-06-21,{hour},{46000 + hour % 2},{1782046801 + hour % 3},{hour % 4}" for hour in range(24))
    names = ["Day ahead", "Energy to grid", "Block 1"]
    assert read(lines(f"date,hour,{','.join(names)}", *rows)).report.series == names


def test_rows_weeks_apart_are_not_held_that_long():
    assert "check the dates" in refusal(lines("time,load", "2025-06-21 00:00,5", "2026-06-21 00:15,7"))


def test_dates_with_points_have_the_day_first_even_where_the_other_order_gives_consecutive_days():
    text = lines("date,load", "01.02.2026,5", "01.03.2026,7", "01.04.2026,6")
    assert all(part in refusal(text) for part in ("28 days", "--date-order"))
    assert summary(read(text, date_order="mdy")) == ("2026-01-02 00:00", 1440, [5, 7, 6])
    reading = read(lines("time,load", *(f"01.0{month}.2026 0{hour}:00,5" for month in (2, 3) for hour in (0, 1))))
    assert (summary(reading)[0], "--date-order mdy" in warned(reading)) == ("2026-02-01 00:00", True)
