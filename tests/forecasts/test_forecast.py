"""Series moved between grids."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dispatch.errors import InputError
from dispatch.forecast import Forecast

START = datetime(2026, 6, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


def test_a_window_is_the_mean_over_its_minutes():
    chance = np.random.default_rng(4)
    for _ in range(100):
        own, step, shift = map(int, (*chance.choice([5, 7, 15, 60], 2), chance.integers(-200, 700)))
        values = np.where(chance.random(10) < 0.2, np.nan, chance.normal(size=10))
        by_minute = np.concatenate([np.full(200, np.nan), values.repeat(own), np.full(2000, np.nan)])
        expected = np.ma.masked_invalid(by_minute[200 + shift :][: 8 * step].reshape(8, step)).mean(axis=1)
        window = Forecast(START, own * MINUTE, {"a": values}).window(START + shift * MINUTE, step * MINUTE, 8)
        np.testing.assert_allclose(window.series["a"], expected.filled(np.nan), atol=1e-12)


def test_a_later_forecast_wins_but_its_gaps_erase_nothing():
    early = Forecast(START, 60 * MINUTE, {"a": [1.0]})
    late = Forecast(START + 30 * MINUTE, 15 * MINUTE, {"a": [2.0, np.nan, 3.0], "b": [4.0]})
    merged = Forecast.merge([early, late], 15)
    np.testing.assert_array_equal(merged.series["a"], [1, 1, 2, 1, 3])
    np.testing.assert_array_equal(merged.series["b"], [np.nan, np.nan, 4, np.nan, np.nan])


def test_a_forecast_is_never_infinite():
    with pytest.raises(InputError, match="'a' is infinite at value 2"):
        Forecast(START, MINUTE, {"a": [1.0, np.inf]})


def test_two_minutes_across_a_boundary_replace_two_minutes():
    stored = Forecast(START, 15 * MINUTE, {"a": [100.0] * 3})
    minutes = Forecast(START + 14 * MINUTE, MINUTE, {"a": [400.0, 250.0]})
    for later in ([minutes], [minutes.resample(15)], [minutes, minutes.resample(15)]):
        assert Forecast.merge([stored, *later], 15).series["a"] == pytest.approx([120, 110, 100])
    assert Forecast.merge([minutes, stored], 15).series["a"].tolist() == [100] * 3


def test_a_merge_is_the_mean_of_the_newest_value_of_each_minute():
    chance = np.random.default_rng(5)
    for _ in range(50):
        by_minute, forecasts = np.full(900, np.nan), []
        for own, shift in zip(
            chance.choice([1, 5, 7, 60], 4).tolist(), chance.integers(0, 200, 4).tolist(), strict=True
        ):
            values = np.where(chance.random(10) < 0.3, np.nan, chance.normal(size=10))
            np.copyto(by_minute[shift:][: 10 * own], values.repeat(own), where=~np.isnan(values.repeat(own)))
            forecasts.append(Forecast(START + shift * MINUTE, own * MINUTE, {"a": values}))
        expected = np.ma.masked_invalid(by_minute.reshape(-1, 15)).mean(axis=1).filled(np.nan)
        for given in (forecasts, [Forecast.merge(forecasts[:2], 15), Forecast.merge(forecasts[2:], 15)]):
            merged = Forecast.merge(given, 15).window(START, 15 * MINUTE, 60)
            np.testing.assert_allclose(merged.series["a"], expected, atol=1e-12)


def test_a_series_that_was_changed_after_averaging_is_merged_as_it_now_is():
    changed = Forecast(START, MINUTE, {"a": [1.0]}).resample(15)
    changed.series["a"][0] = 7.0
    assert Forecast.merge([Forecast(START, 15 * MINUTE, {"a": [3.0, 3.0]}), changed], 15).series["a"].tolist() == [7, 3]


def test_series_without_a_value_merge_into_gaps():
    empty = Forecast(START, MINUTE, {"a": [np.nan]})
    assert np.isnan(Forecast.merge([empty, empty], 15).series["a"]).tolist() == [True]
