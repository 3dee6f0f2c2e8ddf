"""A meter's running count."""

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, warned

COUNT = table("load (kWh)", 4200, 4200.25, 4200.75, 4201)


@pytest.mark.parametrize(
    "text",
    [
        COUNT,
        table("load (kWh)", *(100 + at * at / 100 for at in range(60))),
        table("load (kWh)", *range(10), 9, *range(10)),
        "Unit: kWh\n" + table("load", 4200, 4200.25, 4200.75),
        table("Zählerstand (kWh)", 3, 4),
    ],
    ids=["large", "long", "daily", "title", "named"],
)
def test_a_count_is_not_made_a_power_unless_the_option_says_how(text):
    assert "--energy cumulative" in refusal(text, site(), columns={"column 2": "load"})


def test_the_option_may_say_that_it_is_no_count():
    reading = read(COUNT, unit="kW", energy="interval")
    assert (summary(reading)[2], warned(reading)) == ([16800, 16801, 16803, 16804], "")


def test_a_rising_morning_is_read_with_a_warning():
    reading = read(table("sun (kWh)", *(at * at / 100 for at in range(16))), unit="kW")
    assert (summary(reading)[2][10], "--energy cumulative" in warned(reading)) == (4, True)


@pytest.mark.parametrize("stamps", [None, "end"])
def test_a_reading_is_that_at_its_time_whichever_side_that_is(stamps):
    reading = read(COUNT, site(), energy="cumulative", stamps=stamps)
    assert (summary(reading), warned(reading)) == (("2026-06-01 00:00", 15, [1, 2, 1]), "")


def test_the_reading_of_an_interval_is_that_at_its_end():
    rows = (f"2026-06-01 0{at}:00,2026-06-01 0{at + 1}:00,{count}" for at, count in enumerate((70, 72, 75)))
    reading = read(lines("from,to,load (kWh)", *rows), unit="kW", energy="cumulative")
    assert summary(reading) == ("2026-06-01 01:00", 60, [2, 3])


def test_only_counts_are_differenced():
    text = table("a (kWh),still (kWh),b (kWh),c (kW),price", "70,9,3,1,2", "71,9,1,2,2", "73,9,2,3,2")
    reading = read(text, unit="kW", energy="cumulative")
    expected = {"a": [4, 8, None], "still": [0, 0, None], "b": [12, 4, 8], "c (kW)": [1, 2, 3], "price": [2, 2, 2]}
    assert (series(reading), "'b (kWh)' rises and falls" in warned(reading)) == (expected, True)
    assert "none of 'load (kW)'" in refusal(table("load (kW)", 1, 2), energy="cumulative")


@pytest.mark.parametrize(
    ("counts", "energies"),
    [
        ((70, 71, 72, 0, 1, 2), [1, 1, None, 1, 1]),
        ((70, 71, 0, 0, 74, 75), [1, None, None, None, 1]),
        ((70, 71, 9999, 73, 74, 75), [1, None, None, 1, 1]),
        ((0, 0, 4200, 4201, 4202, 4203), [None, None, 1, 1, 1]),
    ],
    ids=["reset", "dropout", "spike", "late start"],
)
def test_a_reset_or_a_wrong_reading_leaves_a_gap(counts, energies):
    reading = read(table("load (kWh)", *counts), energy="cumulative")
    assert (summary(reading)[2], "falls or jumps" in warned(reading)) == (energies, True)


def test_the_energy_across_a_missing_reading_is_kept():
    reading = read(table("load (kWh)", 70, 71, "", 75, 76), site(), energy="cumulative")
    assert (summary(reading)[2], "spread evenly" in warned(reading)) == ([4, 8, 8, 4], True)


def test_readings_at_odd_times_are_averaged_and_a_count_with_no_unit_draws_a_warning():
    rows = (f"2026-06-01 00:{minute:02},{70 + minute / 10}" for minute in (0, 4, 11, 23, 30))
    reading = read(lines("time,load", *rows), site(), energy="cumulative", step_minutes=15)
    assert (summary(reading), "taken to be in kWh" in warned(reading)) == (("2026-06-01 00:00", 15, [6, 6]), True)


def test_the_counts_of_two_tariffs_are_added_up_through_a_clock_change():
    rows = (
        f"2026-10-25 0{hour}:00,{70 + min(at, 2)},{40 + 3 * max(at - 2, 0)}" for at, hour in enumerate((1, 2, 2, 3, 4))
    )
    options = {"energy": "cumulative", "columns": {"T1": "load", "T2": "load"}, "timezone": "Europe/Berlin"}
    assert series(read(lines("time,T1 kWh,T2 kWh", *rows), unit="kW", **options)) == {"load": [1, 1, 3, 3]}
