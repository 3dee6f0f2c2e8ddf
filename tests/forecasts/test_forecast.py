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
