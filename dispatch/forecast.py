"""Named time series on one regular grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import InputError, LimitError
from dispatch.times import EPOCH, step_start, to_utc

MAX_VALUES = 50_000_000
LOOKBACK = timedelta(days=7)
"""How far before a plan's start its forecast is read, to fill gaps."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """Holds series of equal length. Value `i` holds from `start + i * step` for one step; NaN is a gap."""

    start: datetime
    step: timedelta
    series: Mapping[str, Floats]

    def __post_init__(self) -> None:
        if self.step <= timedelta(0):
            raise InputError("a forecast's step must be longer than zero")
        arrays = {name: np.asarray(values, dtype=float) for name, values in self.series.items()}
        length = max(map(len, arrays.values()), default=0)
        for name, values in arrays.items():
            if np.isinf(values).any():
                raise InputError(f"series {name!r} is infinite at value {np.isinf(values).argmax() + 1}")
            if len(values) < length:
                arrays[name] = np.concatenate([values, np.full(length - len(values), np.nan)])
        object.__setattr__(self, "start", to_utc(self.start))
        object.__setattr__(self, "series", arrays)

    @property
    def steps(self) -> int:
        """The length of each series."""
        return max(map(len, self.series.values()), default=0)

    @property
    def end(self) -> datetime:
        """The end of the last step."""
        return self.start + self.steps * self.step

    def window(self, start: datetime, step: timedelta, steps: int) -> "Forecast":
        """Return the series on another grid. A value is the time-weighted mean of what covers it, so energy is kept."""
        _check_size(steps, len(self.series))
        if step == self.step and not (start - self.start) % step:
            offset = (start - self.start) // step
            return Forecast(start, step, {name: _slice(values, offset, steps) for name, values in self.series.items()})
        tick = timedelta(microseconds=1)
        own_step = self.step // tick
        edges = (start - self.start) // tick + np.arange(steps + 1) * (step // tick)
        starts = np.arange(self.steps) * own_step
        mean = averager(starts, starts + own_step, edges)
        return Forecast(start, step, {name: mean(values) for name, values in self.series.items()})

    def resample(self, step_minutes: int) -> "Forecast":
        """Return the forecast on UTC-aligned steps: a finer resolution is averaged, a coarser one held."""
        return Forecast.merge([self], step_minutes)

    @staticmethod
    def merge(forecasts: Sequence["Forecast"], step_minutes: int) -> "Forecast":
        """Merge forecasts onto UTC-aligned steps. Later ones win step by step, but their gaps erase nothing."""
        step = timedelta(minutes=step_minutes)
        start = step_start(min((forecast.start for forecast in forecasts), default=EPOCH), step_minutes)
        steps = -((start - max((forecast.end for forecast in forecasts), default=EPOCH)) // step)
        names = dict.fromkeys(name for forecast in forecasts for name in forecast.series)
        _check_size(steps, len(names))
        merged = {name: np.full(steps, np.nan) for name in names}
        for forecast in forecasts:
            first, last = (forecast.start - start) // step, -((start - forecast.end) // step)
            for name, values in forecast.window(start + first * step, step, last - first).series.items():
                np.copyto(merged[name][first:last], values, where=~np.isnan(values))
        return Forecast(start, step, merged)


def averager(starts: Indices, ends: Indices, edges: Indices) -> Callable[[Floats], Floats]:
    """Return a function that averages values over ordered, disjoint spans onto the steps between `edges`, by time."""
    steps = len(edges) - 1
    near = slice(np.searchsorted(ends, edges[0], side="right"), np.searchsorted(starts, edges[-1]))
    cuts = np.union1d(edges, np.clip(np.concatenate([starts[near], ends[near]]), edges[0], edges[-1]))
    source = np.searchsorted(starts, cuts[:-1], side="right") - 1
    inside = cuts[:-1] < np.append(ends, edges[0])[source]  # a piece before the first span has source -1
    source, target = source[inside], np.searchsorted(edges, cuts[:-1][inside], side="right") - 1
    share = np.diff(cuts)[inside] / np.diff(edges)[target]

    def mean(values: Floats) -> Floats:
        known = ~np.isnan(values[source])
        covered = np.bincount(target[known], share[known], steps)
        total = np.bincount(target[known], (share * values[source])[known], steps)
        return np.divide(total, covered, out=np.full(steps, np.nan), where=covered > 0)

    return mean


def _slice(values: Floats, offset: int, steps: int) -> Floats:
    result = np.full(steps, np.nan)
    first, last = max(offset, 0), min(offset + steps, len(values))
    if first < last:
        result[first - offset : last - offset] = values[first:last]
    return result


def _check_size(steps: int, series: int) -> None:
    if steps * max(series, 1) > MAX_VALUES:
        raise LimitError(f"the forecast spans {steps:,} steps in {series} series; the limit is {MAX_VALUES:,} values")
