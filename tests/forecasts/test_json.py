"""JSON, as the API, other services and data frames write it."""

import json

import pytest

from tests.forecasts.helpers import read, refusal, series, site, summary, warned

TIMES = ["2026-06-01T00:00:00Z", "2026-06-01T00:15:00Z", "2026-06-01T00:30:00Z"]
EPOCHS = [1780272000, 1780272900, 1780273800]
LOAD = [1.234, None, 7]
PAIRS = list(zip(TIMES, LOAD, strict=True))
RECORDS = [{"time": time, "load": value} for time, value in PAIRS]
POINTS = [{"datetime": time, "value": value} for time, value in PAIRS]
OWN = {"start": TIMES[0], "step_minutes": 15, "series": {"load": LOAD}}


@pytest.mark.parametrize(
    "document",
    [
        OWN,
        RECORDS,
        {"step_minutes": 15, "data": RECORDS},
        "\n".join(map(json.dumps, RECORDS)),
        {"meta": {"created": TIMES[0], "count": 3, "tags": ["a"]}, "response": {"data": RECORDS[::-1]}},
        {
            "list": [
                {"dt": at, "main": {"load": value}, "sky": [{"id": 1}]} for at, value in zip(EPOCHS, LOAD, strict=True)
            ]
        },
        {"homes": [{"prices": {"today": RECORDS[:2], "tomorrow": RECORDS[2:]}}]},
        {"days": [{"date": "2026-06-01", "day": {"peak": 7}, "hour": RECORDS}]},
        {"current": RECORDS[:1], "hourly": [{**record, "wind": 3} for record in RECORDS]},
        {"load": POINTS, "wind": POINTS},
        {"load": POINTS},
        {"included": [{"type": name, "attributes": {"values": POINTS}} for name in ("Wind", "Load")]},
        [[{"entity_id": name, **point} for point in POINTS] for name in ("load", "wind")],
        {"time": TIMES, "load": LOAD},
        {"time": TIMES, "series": {"load": LOAD}},
        {"unix_seconds": EPOCHS, "types": [{"name": "Load", "data": LOAD}, {"name": "Wind", "data": LOAD}]},
        {"load": [[at * 1000, value] for at, value in zip(EPOCHS, LOAD, strict=True)]},
        [["time", "load"], *map(list, PAIRS)],
        {"columns": ["load"], "index": TIMES, "data": [[value] for value in LOAD]},
        {"columns": ["time", "load"], "data": list(map(list, PAIRS))},
        {"load": {f"{at}000": value for at, value in zip(EPOCHS, LOAD, strict=True)}},
        {time: {"load": value} for time, value in PAIRS},
        {"time": dict(enumerate(TIMES)), "load": dict(enumerate(LOAD))},
        [{"time": time, "load": None if value is None else str(value)} for time, value in PAIRS],
    ],
)
def test_values_over_time_are_found_however_they_are_nested(document):
    reading = read(document, site())
    assert (series(reading), summary(reading)[:2]) == ({"load": LOAD}, ("2026-06-01 00:00", 15))
    assert (reading.report.format, warned(reading)) == ("json", "")


def test_units_and_the_offset_beside_the_lists_are_used():
    document = {
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Berlin",
        "hourly_units": {"time": "iso8601", "load": "W"},
        "hourly": {"time": ["2026-06-01T02:00", "2026-06-01T03:00"], "load": [2000, 1000]},
    }
    assert summary(read(document, site(step_minutes=60))) == ("2026-06-01 00:00", 60, [2, 1])
    prices = {"unix_seconds": EPOCHS, "price": [100, 200, 300], "unit": "EUR / MWh"}
    assert series(read(prices, site())) == {"price": [0.1, 0.2, 0.3]}


def test_a_record_may_give_its_end_and_its_unit():
    records = [
        {"start_timestamp": at * 1000, "end_timestamp": at * 1000 + 900_000, "price": 50, "unit": "Eur/MWh"}
        for at in EPOCHS
    ]
    assert series(read({"data": records}, site())) == {"price": [0.05] * 3}


def test_several_lists_need_a_choice():
    document = {"hourly": RECORDS, "minutely": [{"time": time, "rain": 2} for time in TIMES]}
    assert all(part in refusal(document) for part in ("'hourly'", "'minutely'", "--sheet"))
    assert series(read(document, sheet="minutely")) == {"rain": [2, 2, 2]}
    assert "no list 'daily'" in refusal(document, sheet="daily")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ('{"data": [1, 2', "line 1"),
        ('// exported\n{"data": []}', "JSON is not valid at line 1"),
        ("[" * 100_000, "nested too deeply"),
        ({}, "no list of values"),
        ([1, 2, 3], "no list of values"),
        ({"error": "quota exceeded"}, "no list of values"),
        ({"time": TIMES, "load": [1, 2, 3, 4]}, "has 4 values"),
        ({"time": TIMES, "price": [1, 2, 3], "load": [1, 2]}, "has 2 values"),
        ([*RECORDS, {"time": "2026-06-01T00:45:00Z", "load": True}], "record 4, field 'load'"),
        ([*RECORDS, {"time": "2026-06-01T00:45:00Z", "load": [1]}], "record 4, field 'load'"),
        ([*RECORDS, {"time": "2026-06-01T00:45:00Z", "load": float("inf")}], "infinite"),
        ([RECORDS[0], {"load": 3}, RECORDS[2]], "record 2"),
        (f'{{"{TIMES[0]}": 1, "{TIMES[0]}": 2}}', "twice"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(document, cause):
    assert cause in refusal(document)


def test_the_apis_own_form_is_matched_and_resampled():
    document = {"start": "2026-06-01T02:00", "step_minutes": 30, "series": {"Load": [4], "price": [1, 2], "x": [3]}}
    reading = read(document, site(timezone="Europe/Berlin"))
    assert series(reading) == {"load": [4, 4, None, None], "price": [1, 1, 2, 2]}
    assert (summary(reading)[0], [one.column for one in reading.report.ignored_columns]) == ("2026-06-01 00:00", ["x"])


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 10**400, True, "5", [5], {}])
def test_the_apis_own_form_takes_only_numbers_and_null(value):
    assert "series 'load', value 2" in refusal({**OWN, "series": {"load": [1, value]}})


@pytest.mark.parametrize(
    "change",
    [
        *({"step_minutes": value} for value in (0, -15, True, "15", float("nan"), 1e300, None)),
        *({"start": value} for value in ("soon", 5, None, "0001-01-01T00:00Z")),
        *({"series": value} for value in ({}, [], {"load": 5}, {"load": []}, {"load": [None]}, {"": [1]})),
        {"stamps": "end"},
    ],
)
def test_the_apis_own_form_names_a_faulty_field(change):
    message = refusal({**OWN, **change})
    assert next(iter(change)) in message or "'load'" in message


@pytest.mark.parametrize("field", OWN)
def test_the_apis_own_form_names_a_missing_field(field):
    assert f"{field!r} is missing" in refusal({key: value for key, value in OWN.items() if key != field})
