"""Forecast a series from its own past: the mean of the last four weeks at the same local time of day."""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from dispatch.arrays import Floats, Indices, read_only
from dispatch.assets.base.feedback import FADE
from dispatch.forecast import Forecast
from dispatch.steps import HOUR
from dispatch.times import EPOCH, local_clock

PAST = timedelta(days=28)
_DAY = timedelta(days=1)
_BRIDGED = timedelta(hours=3)
"""The longest stretch of the day, never measured, that is interpolated from its two ends."""
_GAIN = 0.95
"""Working days are kept apart only where that brings the squared error on left-out days down to this share."""
_THURSDAY = 3
"""The first day of 1970, counted from Monday."""


def own_forecast(past: Forecast, name: str, start: datetime, steps: int, zone: str, follows_weather: bool) -> Floats:
    """Return a series for the steps from `start`, on the step of `past`, which must hold a value of it.

    A time of day that was never measured gets the mean of all, or the last value, fading, if it `follows_weather`.
    """
    step, values = past.step, past.series[name]
    known, slots = ~np.isnan(values), _DAY // step
    slot, weekend = (own[known] for own in _calendar(past.start, step, past.steps, zone))
    values, (slot_ahead, weekend_ahead) = values[known], _calendar(start, step, steps, zone)

    forecast = _bridged(_means(values, slot, slots), _BRIDGED // step)[slot_ahead]
    if np.isnan(forecast).any():
        hours = ((start - past.start) // step - np.flatnonzero(known)[-1] + np.arange(steps)) * (step / HOUR)
        unseen = values[-1] * FADE ** np.abs(hours) if follows_weather else values.mean()
        forecast = np.where(np.isnan(forecast), unseen, forecast)
    if not follows_weather and _apart_is_better(values, slot, by_kind := slot + slots * weekend):
        own = _means(values, by_kind, 2 * slots)[slot_ahead + slots * weekend_ahead]
        forecast = np.where(np.isnan(own), forecast, own)
    return forecast


def _means(values: Floats, group: Indices, groups: int) -> Floats:
    count = np.bincount(group, minlength=groups)
    return np.divide(np.bincount(group, values, groups), count, out=np.full(groups, np.nan), where=count > 0)


def _bridged(profile: Floats, longest: int) -> Floats:
    """Return a day's profile with its short gaps filled. The day wraps around."""
    if not np.isnan(profile).any():
        return profile
    slots, known = np.arange(len(profile)), np.flatnonzero(~np.isnan(profile))
    around = np.concatenate([known[-1:] - len(profile), known, known[:1] + len(profile)])
    after = np.searchsorted(around, slots)
    near = ~np.isnan(profile) | (around[after] - around[after - 1] <= longest)
    return np.where(near, np.interp(slots, known, profile[known], period=len(profile)), np.nan)


def _apart_is_better(values: Floats, together: Indices, apart: Indices) -> bool:
    """Return whether each value is clearly better foretold by the others of its group in `apart` than in `together`."""
    testable = np.bincount(apart)[apart] > 1
    tested = values[testable]

    def error(group: Indices) -> float:
        own = group[testable]
        others, count = np.bincount(group, values)[own] - tested, np.bincount(group)[own]
        return float(np.square(others / (count - 1) - tested).sum())

    return error(apart) < _GAIN * error(together)


def _calendar(start: datetime, step: timedelta, steps: int, zone: str) -> tuple[Indices, Indices]:
    """Return each step's place in its local day, and 1 if that day is a Saturday or a Sunday."""
    slots = _DAY // step
    day, first = divmod((start - EPOCH) // step, slots)
    slot, weekend = _whole_days(day, (first + steps) // slots + 1, step, zone)
    return slot[first : first + steps], weekend[first : first + steps]


@lru_cache(maxsize=32)
def _whole_days(first: int, count: int, step: timedelta, zone: str) -> tuple[Indices, Indices]:
    """Return the `_calendar` of some UTC days, counted from 1970."""
    slots = _DAY // step
    clock = local_clock(EPOCH + first * _DAY, step, count * slots, zone)
    day, slot = np.divmod((clock - np.datetime64(0, "s")) // np.timedelta64(step), slots)
    return read_only(slot), read_only(((day + _THURSDAY) % 7 >= 5).astype(np.intp))
