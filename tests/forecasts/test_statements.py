"""What a file says about its values and times, other than in their own header."""

import io

import openpyxl
import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, times, warned, workbook

TIMES = ["2026-06-01T00:00Z", "2026-06-01T00:15Z"]


def records(**fields):
    return [{"time": time, **fields} for time in TIMES]


@pytest.mark.parametrize(
    "title",
    [
        "# load in MW, price in EUR/MWh",
        "Load in MW and price in EUR/MWh",
        "Load: MW\nPrice: EUR/MWh",
        "Demand in MW\nTariff in EUR/MWh",
        '"Units: load in MW; price in EUR/MWh; sun in pu"',
    ],
)
def test_titles_may_give_a_unit_for_each_column(title):
    reading = read(f"{title}\n{table('load,price', '2,80', '1,80')}", site())
    assert series(reading) == {"load": [2000, 1000], "price": [0.08, 0.08]}


def test_a_price_s_own_unit_does_not_cancel_the_title_s_unit_of_power():
    reading = read("Demand in MW\n" + table("load,price (EUR/MWh)", "2,80", "1,80"), site())
    assert series(reading) == {"load": [2000, 1000], "price": [0.08, 0.08]}


@pytest.mark.parametrize(
    "content",
    [
        "Demand in MW\nOutput in W\n" + table("load", 2, 1),
        "Demand in thousand kW\n" + table("load", 2, 1),
        table("load (kW*10)", 2, 1),
    ],
)
def test_a_unit_that_cannot_be_applied_draws_a_warning(content):
    reading = read(content, site(), columns={"column 2": "load"})
    assert series(reading) == {"load": [2, 1]}
    assert "not converted" in warned(reading)


def test_a_title_above_a_turned_table_counts():
    reading = read(lines("Demand in MW", "series," + ",".join(TIMES), "load,2,1"), site())
    assert series(reading) == {"load": [2000, 1000]}


def test_a_column_that_says_what_is_measured_may_give_the_unit():
    reading = read(table("load,Read Type", "2,Import (kWh)", "1,Import (kWh)"), site())
    assert series(reading) == {"load": [8, 4]}


def test_a_price_in_a_rare_currency_is_converted():
    reading = read(table("price (TL/MWh)", 2000, 1000), site())
    assert series(reading) == {"price": [2, 1]}
    assert "currency itself" in warned(reading)


@pytest.mark.parametrize(
    "document",
    [
        {"meta": {"powerUnit": "MW", "priceUnit": "EUR/MWh"}, "data": records(load=2, price=80)},
        {"data": records(load={"value": 2, "unit": "MW"}, price={"value": 80, "unit": "EUR/MWh"})},
        {"load": {"unit": "MW", "data": records(value=2)}, "price": {"unit": "EUR/MWh", "data": records(value=80)}},
        {"time": TIMES, "load": {"unit": "MW", "values": [2, 2]}, "price": {"unit": "EUR/MWh", "values": [80, 80]}},
        {"about": {"units": {"load": "MW", "price": "EUR/MWh"}}, "data": records(now={"load": 2, "price": 80})},
        {"about": {"load": {"units": "MW"}, "price": {"units": "EUR/MWh"}}, "data": records(load=2, price=80)},
        {
            "schema": {"fields": [{"name": "load", "unit": "MW"}, {"name": "price", "unit": "EUR/MWh"}]},
            "data": records(load=2, price=80),
        },
        {"unit": "MWh", "currency": "EUR", "data": records(load=0.5, price=80)},
    ],
)
def test_json_gives_units_in_many_places(document):
    assert series(read(document, site())) == {"load": [2000, 2000], "price": [0.08, 0.08]}


@pytest.mark.parametrize(("shown", "value"), [('0.0 "MW"', 2500), (r"#,##0\ \M\W", 2500), ('0.0, "MW"', 2.5)])
def test_a_number_format_may_give_the_unit(shown, value):
    book = openpyxl.Workbook()
    for row in (["time", "load"], *([time, 2.5] for time in times("2026-06-01", 15, 60))):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = shown
    book.save(out := io.BytesIO())
    assert series(read(out.getvalue(), site())) == {"load": [value] * 60}


def test_a_sheet_of_notes_may_give_the_unit_and_the_zone():
    data = [["time", "load"], *([time, 2] for time in times("2026-06-01", 15, 2))]
    notes = [["Exported", "2026-05-31"], ["Unit", "MW"], ["Time zone", "Europe/Berlin"]]
    assert summary(read(workbook(notes=notes, data=data), site())) == ("2026-05-31 22:00", 15, [2000, 2000])


def test_each_cell_may_have_its_own_unit():
    assert series(read(table("load", "950 W", "1.2 kW", "", "0.5 MW"), site())) == {"load": [0.95, 1.2, None, 500]}
    assert "mixes the units" in refusal(table("load", "950 W", "1.2 kW", "7"), site())


def test_each_list_keeps_its_own_unit():
    document = {"load": {"unit": "MW", "data": records(value=2)}, "pump": {"unit": "kW", "data": records(value=7)}}
    assert series(read(document, site())) == {"load": [2000, 2000], "pump": [7, 7]}


def test_each_list_keeps_its_own_zone():
    def at(zone, value):
        return {"timezone": zone, "data": [{"time": f"2026-06-01 0{hour}:00", "value": value} for hour in (1, 2)]}

    reading = read({"east": at("+01:00", 2), "west": at("UTC", 7)})
    assert series(reading) == {"east": [2, 2, None], "west": [None, 7, 7]}
    assert "one of several zones" in refusal({"east": at("Asia/Tokyo", 2), "west": at("UTC", 7)})


def test_lists_may_be_named_like_units():
    reading = read({"watts": dict.fromkeys(TIMES, 2000), "kWh": dict.fromkeys(TIMES, 1)}, columns={"watts": "pv"})
    assert series(reading)["pv"] == [2000, 2000]


def test_the_first_record_may_name_the_series_for_all():
    first = {"entity_id": "load", "unit": "W", "time": "2026-05-31T23:45Z", "state": "1000"}
    assert series(read([[first, *records(state="2000")]], site())) == {"load": [1, 2, 2]}


def test_a_pandas_series_keeps_its_name():
    assert series(read({"name": "load", "index": TIMES, "data": [2, 1]}, site())) == {"load": [2, 1]}


@pytest.mark.parametrize(
    ("title", "start"),
    [
        ("Values are hour ending", "2026-05-31 23:45"),
        ("Timestamps mark the end of each interval", "2026-05-31 23:45"),
        ("Billing period ending June 2", "2026-06-01 00:00"),
    ],
)
def test_a_title_may_say_that_times_are_ends(title, start):
    assert summary(read(f"{title}\n{table('load', 2, 1)}")) == (start, 15, [2, 1])


def test_numbered_periods_beside_the_times_show_that_they_are_ends():
    reading = read(table("Period,load", *(f"{(at - 1) % 48 + 1},{at}" for at in range(96)), minutes=30))
    assert summary(reading)[:2] == ("2026-05-31 23:30", 30)
    assert "'Period' show that a time names the end" in warned(reading)
    starts = read(table("Period,load", *(f"{at % 48 + 1},{at}" for at in range(96)), minutes=30))
    assert summary(starts)[:2] == ("2026-06-01 00:00", 30)


@pytest.mark.parametrize(
    ("header", "start"),
    [
        ("time (Eastern),load", "04:00"),
        ("Load by hour (Central)\ntime,load", "00:00"),
        ("Site,Latitude,Time Zone\nRoof,39.7,-7\ntime,load", "07:00"),
        ("Timestamp Pacific Time,load", "07:00"),
        ("# time in UTC, local_time in Europe/Rome\ntime,load", "00:00"),
    ],
)
def test_a_zone_in_words(header, start):
    assert summary(read(lines(header, "2026-06-01 00:00,2", "2026-06-01 01:00,1")))[0] == f"2026-06-01 {start}"


def test_am_and_pm_in_a_column_of_their_own():
    rows = ("2026-06-01,11:00,AM,3", "2026-06-01,12:00,PM,2", "2026-06-01,1:00,PM,1")
    assert summary(read(lines("Date,Time,AM/PM,load", *rows))) == ("2026-06-01 11:00", 60, [3, 2, 1])
    assert "no AM or PM" in refusal(lines("Date,Time,AM/PM,load", *rows, "2026-06-01,2:00,,1"))


def test_hours_as_a_range_with_unbreakable_spaces():
    rows = (f"2026-06-01;0{hour}\xa0-\xa00{hour + 1};{hour}" for hour in range(3))
    assert summary(read(lines(";Hours;load", *rows))) == ("2026-06-01 00:00", 60, [0, 1, 2])


def test_a_duration_in_minutes_gives_an_energy_its_interval():
    reading = read(table("Duration (min),load (kWh)", "15,2", "15,1", minutes=30), site())
    assert series(reading) == {"load": [8, None, 4]}


def test_the_duration_of_something_else_is_a_series():
    assert summary(read(table("sunshine_duration (s)", 600, 300))) == ("2026-06-01 00:00", 15, [600, 300])


def test_a_time_as_a_key_names_no_zone():
    keyed = {name: dict.fromkeys(TIMES, value) for name, value in (("load", 2), ("pump", 7))}
    assert read(keyed).report.ignored_columns == []


def test_a_row_of_types_is_not_the_header():
    assert series(read(table("load\nDate,Number", 2, 1))) == {"load": [2, 1]}


def test_rows_marked_bad_draw_a_warning():
    reading = read(table("load,Quality", "2,Good", "0,Bad", "1,Good"), site())
    assert "row 3, column 'Quality' is marked 'Bad'" in warned(reading)


@pytest.mark.parametrize(("stamps", "first"), [("start", "2026-06-01 00:00"), ("end", "2026-05-31 23:00")])
def test_a_column_with_a_value_each_hour_is_held_beside_finer_ones(stamps, first):
    hourly = dict(zip(times("2026-06-01", 60, 4), (4, 3, 2, 1), strict=True))
    cells = (f"{hourly.get(time, '')},20" for time in times("2026-06-01", 15, 13))
    reading = read(table("load (kWh),pump", *cells), site(), stamps=stamps)
    assert summary(reading) == (first, 15, [4] * 4 + [3] * 4 + [2] * 4 + [1] * 4)
    assert "only every 60 minutes" in warned(reading)
