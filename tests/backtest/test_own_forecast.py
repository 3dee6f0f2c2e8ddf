from datetime import UTC, datetime, timedelta

import numpy as np
from pytest import approx

from dispatch import Forecast
from dispatch.control.own_forecast import own_forecast
from dispatch.times import parse_zone

HOUR = timedelta(hours=1)
BERLIN = parse_zone("Europe/Berlin")
MONDAY = datetime(2026, 10, 26, tzinfo=BERLIN).astimezone(UTC)  # the day after the clocks went back


def past(value, days=28):
    start = MONDAY - 24 * days * HOUR
    return Forecast(start, HOUR, {"x": [value((start + at * HOUR).astimezone(BERLIN)) for at in range(24 * days)]})


def ahead(known, start=MONDAY, follows_weather=False):
    return own_forecast(known, "x", start, 24, "Europe/Berlin", follows_weather)


def test_it_keeps_to_the_local_clock_through_a_change():
    assert ahead(past(lambda time: time.hour)) == approx(np.arange(24))


def test_working_days_are_kept_apart_where_they_differ():
    office = past(lambda time: 100 if time.weekday() < 5 else 30)
    assert (ahead(office), ahead(office, MONDAY + 5 * 24 * HOUR)) == (approx([100] * 24), approx([30] * 24))


def test_working_days_are_not_kept_apart_for_noise():
    draw = np.random.default_rng(0)
    noisy = past(lambda _: draw.uniform(0, 10))
    assert ahead(noisy) == approx(ahead(noisy, MONDAY + 5 * 24 * HOUR))


def test_a_short_gap_in_the_day_is_bridged_and_a_long_one_promises_no_sun():
    few = past(lambda time: {10: 4.0, 12: 8.0}.get(time.hour, np.nan), days=1)
    assert ahead(few, follows_weather=True)[8:15] == approx([0, 0, 4, 6, 8, 0, 0], abs=0.001)
    assert ahead(few)[[0, 11, 20]] == approx([6, 6, 6])
