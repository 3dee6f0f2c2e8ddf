"""Files that are not one table with a time in each row."""

from datetime import date

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, times, warned, workbook

START = "2026-06-21T00:00:00Z"
HOURS = [f"{hour};{hour},5" for hour in range(1, 25)]


def sheet(header, *values, minutes=15, start="2026-06-01"):
    return [["time", header], *map(list, zip(times(start, minutes, len(values)), values, strict=True))]


def test_sheets_of_different_series_are_read_together():
    data = workbook(A=sheet("load (MW)", 1, 2, 1, 2, 1), B=sheet("price (EUR/MWh)", 80, 90, minutes=30))
    assert series(read(data, site())) == {
        "load": [1000, 2000, 1000, 2000, 1000],
        "price": [0.08, 0.08, 0.09, 0.09, None],
    }
    assert len(series(read(data))) == 2


def test_a_sheets_only_column_answers_to_the_sheets_name():
    data = workbook(Load=sheet("Value (MW)", 1, 2), Pump=sheet("kW", 20, 21), Notes=[["Made by", "us"]])
    assert (series(read(data, site())), warned(read(data, site()))) == ({"load": [1000, 2000], "pump": [20, 21]}, "")
    assert series(read(data)) == {"Load": [1, 2], "Pump": [20, 21]}
    assert series(read(data, columns={"Load": "a", "Pump": "b"})) == {"a": [1, 2], "b": [20, 21]}
    assert "by the name of its sheet" in warned(read(workbook(Load=sheet("Wind", 1, 2)), site()))


def test_each_sheet_keeps_the_unit_in_its_title():
    data = workbook(A=[["Demand in MW"], *sheet("load", 1, 2)], B=sheet("pump (kW)", 20, 21))
    assert series(read(data, site())) == {"load": [1000, 2000], "pump": [20, 21]}


@pytest.mark.parametrize("network", [None, site()])
def test_two_sheets_of_one_series_need_a_choice(network):
    message = refusal(workbook(Low=sheet("load", 1, 2), High=sheet("Load (kW)", 3, 4)), network)
    assert all(part in message for part in ("'Low', 'High'", "more than one gives", "--sheet"))


def test_a_fault_names_its_sheet():
    assert "sheet 'B': row 3" in refusal(workbook(A=sheet("load", 1, 2), B=sheet("price", 3, "inf")), site())


@pytest.mark.parametrize(
    "title",
    ["Date: 21/06/2026", "Datum;21.06.2026", "Load for Sunday, June 21, 2026", "2026-06-21\nCreated 2026-06-20"],
)
def test_rows_of_one_day_take_the_date_in_the_title(title):
    clocks, hours = read(lines(title, "Time;load", "00:00;5", "00:30;7")), read(lines(title, "Hour;load", *HOURS))
    assert summary(clocks) == ("2026-06-21 00:00", 30, [5, 7])
    assert summary(hours) == ("2026-06-21 00:00", 60, [hour + 0.5 for hour in range(1, 25)])
    assert not warned(clocks) + warned(hours)


def test_a_workbooks_title_may_hold_a_date_cell():
    rows = [
        ["Delivery day", date(2026, 6, 21)],
        [],
        ["Period", "load"],
        *([at, 2000 + at % 2] for at in range(1, 49)),
    ]
    assert summary(read(workbook(Day=rows), timezone="Europe/London")) == ("2026-06-20 23:00", 30, [2001, 2000] * 24)


def test_a_date_of_unknown_meaning_warns():
    assert "not the day the file was made" in warned(
        read(lines("Report 2026-06-21", "Time,load", "00:00,5", "01:00,7"))
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (("Exported 2026-06-21", "Time,load", "00:00,5", "01:00,7"), "no column has their dates"),
        (("Date: 01/02/2026", "Time,load", "00:00,5", "01:00,7"), "--date-order"),
        (("2026-06-21", "Hour,load", *(f"{hour},5" for hour in range(1, 49))), "a day has no hour 48"),
        (("21.06.2026 - 22.06.2026", "Time,load", "00:00,5", "01:00,7"), "give each row its date"),
        (("2026-06-21", "Time,load", "22:00,5", "23:00,7", "00:00,6", "01:00,4"), "past midnight"),
        (("2026-06-21", "Time,load", "00:00,5", "01:00,7", "Day 2026-06-22", "Time,load", "02:00,6"), "'2026-06-22'"),
    ],
)
def test_a_title_that_does_not_settle_the_day_is_refused(rows, cause):
    assert cause in refusal(lines(*rows))


@pytest.mark.parametrize(
    "document",
    [
        {"startTime": START, "resolution": "PT15M", "load": [1000, None, 3000]},
        {"start": START, "step_minutes": 15, "load": [1000, None, 3000]},
        {"start": 1782000000, "interval_seconds": 900, "name": "load", "unit": "MW", "values": [1, None, 3]},
        {"from": START, "freq": "15min", "series": {"load": {"unit": "MW", "values": [1, None, 3]}}},
        {"from": START, "freq": "15min", "data": {"units": {"load": "MW"}, "load": [1, None, 3]}},
        {"start": START, "step": "15 minutes", "series": [{"unit": "MW", "name": "load", "data": [1, None, 3]}]},
        {"load": {"start": START, "resolution": "PT15M", "unit": "MW", "values": [1, None, 3]}},
        {"meta": {"start": "2026-06-21T02:00", "timezone": "Europe/Berlin", "step": "15m"}, "load": [1000, None, 3000]},
        {"start": START, "end": "2026-06-21T00:45:00Z", "interval": 900, "load": [1000, None, 3000]},
    ],
)
def test_a_start_and_a_resolution_give_a_list_its_times(document):
    assert summary(read(document, site())) == ("2026-06-21 00:00", 15, [1000, None, 3000])


def test_each_list_may_have_its_own_start_and_resolution():
    load = {"name": "load", "start": START, "resolution": "PT15M", "values": [5, 6]}
    price = {"name": "price", "start": "2026-06-21T00:15:00Z", "resolution": "PT30M", "values": [0.1, 0.2]}
    assert series(read([load, price], site())) == {
        "load": [5, 6, None, None, None],
        "price": [None, 0.1, 0.1, 0.2, 0.2],
    }
    assert summary(read({"start": START, "resolution": "PT1H", "load": [5]})) == ("2026-06-21 00:00", 60, [5])


def test_steps_from_a_local_start_run_through_a_clock_change():
    document = {"start": "2026-03-29T01:00", "resolution": "hourly", "load": [1, 2, 3]}
    assert summary(read(document, timezone="Europe/Berlin")) == ("2026-03-29 00:00", 60, [1, 2, 3])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"resolution": 15}, "--step-minutes"),
        ({"resolution": "P1M"}, "no length of time"),
        ({"end": "2026-06-22T00:00:00Z"}, "do not fill the time"),
        ({"price": [1, 2]}, "'price' has 2 values"),
        ({"load": [1, True, 3]}, "boolean"),
    ],
)
def test_a_list_whose_times_are_in_doubt_is_refused(change, cause):
    assert cause in refusal({"start": START, "resolution": "PT15M", "load": [1, 2, 3], **change})


@pytest.mark.parametrize(
    "rows",
    [
        ("100,NEM13,202606220300,A,B", "250,1,11,1,11,11,7,E,6342,20260301,A,,,6590,20260621,A", "550,N,,R", "900"),
        ("HDR,DEMAND", "FC,20260621,1,500", "FC,20260621,2,510", "FTR,2"),
    ],
)
def test_a_flat_file_of_record_types_is_refused_as_such(rows):
    assert "flat file of record types" in refusal(lines(*rows))


def test_a_table_whose_rows_start_with_a_code_is_still_read():
    rows = ("C,report", "I,time,load", f"D,{START},5", "D,2026-06-21T00:15:00Z,7", "C,end of report")
    assert summary(read(lines(*rows))) == ("2026-06-21 00:00", 15, [5, 7])


def test_values_that_look_like_times_stay_values():
    day = lines("Date,2026-06-21", "Hour,load,price", *(f"{hour},{46000 + hour},3" for hour in range(24)))
    assert summary(read(day)) == ("2026-06-21 00:00", 60, list(range(46000, 46024)))
    watts = {"a": [15_000_000, 16_000_000], "b": [1, 2]}
    assert series(read({"start": START, "resolution": "PT1H", **watts})) == watts


@pytest.mark.parametrize(
    ("header", "label"),
    [("Hour Ending", "{1:02}"), ("", "{1}"), ("time", "{0:02}:00"), ("", "{0:02} - {1:02}"), ("until", "{1:02}:00")],
)
def test_each_column_may_be_a_day(header, label):
    rows = (f"{label.format(hour, hour + 1)},{hour % 7},{hour % 5}" for hour in range(24))
    text = lines("Demand in MW", f"{header},2026-06-21,2026-06-22", ",Sun,Mon", *rows, "Total,66,46")
    expected = [1000 * (hour % days) for days in (7, 5) for hour in range(24)]
    assert summary(read(text, unit="kW")) == ("2026-06-21 00:00", 60, expected)


def test_days_in_columns_may_have_several_series():
    rows = (f"{name},0{hour}:00,{value},9" for name, value in (("load", 2), ("sun", 3)) for hour in range(2))
    found = series(read(lines("name,time,2026-06-21,2026-06-22", *rows)))
    assert {name: (own[0], own[24]) for name, own in found.items()} == {"load": (2, 9), "sun": (3, 9)}
