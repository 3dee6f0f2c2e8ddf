"""Named time series on one regular grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce
from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import InputError, LimitError
from dispatch.times import EPOCH, step_start, to_utc

MAX_VALUES = 50_000_000
LOOKBACK = timedelta(days=7, hours=2)
"""How far before a plan's start its forecast is read, to fill gaps: seven local days, with room for a clock change."""
MICROSECOND = timedelta(microseconds=1)


class Spans(NamedTuple):
    """Values that each hold from a start to an end, in microseconds since 1970. They are ordered and disjoint."""

    starts: Indices
    ends: Indices
    values: Floats

    def known(self) -> "Spans":
        """Return the spans that have a value."""
        kept = ~np.isnan(self.values)
        return self if kept.all() else Spans(self.starts[kept], self.ends[kept], self.values[kept])

    def means(self, start: datetime, step: timedelta, steps: int) -> Floats:
        """Return the mean over the covered part of each step, and NaN where there is none."""
        edges = _edges(start, step, steps)
        near = slice(np.searchsorted(self.ends, edges[0], side="right"), np.searchsorted(self.starts, edges[-1]))
        return averager(self.starts[near], self.ends[near], edges)(self.values[near])

    def under(self, newer: "Spans") -> "Spans":
        """Return the spans with `newer` in their place wherever that has a value."""
        cuts = np.unique(np.concatenate([self.starts, self.ends, newer.starts, newer.ends]))
        if not len(cuts):
            return self
        old, new = (averager(own.starts, own.ends, cuts)(own.values) for own in (self, newer))
        return Spans(cuts[:-1], cuts[1:], np.where(np.isnan(new), old, new)).known()


@dataclass(frozen=True, eq=False)
class Forecast:
    """Holds series of equal length. Value `i` holds from `start + i * step` for one step; NaN is a gap."""

    start: datetime
    step: timedelta
    series: Mapping[str, Floats]
    sources: Mapping[str, Spans] = field(default_factory=dict, repr=False)
    """The values that a series was averaged from. They tell a merge which part of each step is covered."""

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

    def window(self, start: datetime, step: timedelta, steps: int, names: Iterable[str] | None = None) -> "Forecast":
        """Return the series on another grid. A value is the time-weighted mean of what covers it, so energy is kept.

        With `names`, all other series are left out.
        """
        series = self.series if names is None else {name: self.series[name] for name in names if name in self.series}
        _check_size(steps, len(series))
        if step == self.step and not (start - self.start) % step:
            offset = (start - self.start) // step
            return Forecast(start, step, {name: _slice(values, offset, steps) for name, values in series.items()})
        own = _edges(self.start, self.step, self.steps)
        mean = averager(own[:-1], own[1:], _edges(start, step, steps))
        return Forecast(start, step, {name: mean(values) for name, values in series.items()})

    def with_lookback(self, start: datetime, step: timedelta, steps: int) -> "Forecast":
        """Return the `window` of a horizon, after the steps before it that may have to fill its gaps."""
        back = LOOKBACK // step
        return self.window(start - back * step, step, back + steps)

    def spans(self, name: str) -> Spans:
        """Return the values of a series with the time that each covers, as finely as that is known."""
        values, source = self.series[name], self.sources.get(name)
        # The caller may have changed the series since it was averaged.
        if source and np.array_equal(source.means(self.start, self.step, len(values)), values, equal_nan=True):
            return source.known()
        edges = _edges(self.start, self.step, len(values))
        return Spans(edges[:-1], edges[1:], values).known()

    def resample(self, step_minutes: int) -> "Forecast":
        """Return the forecast on UTC-aligned steps: a finer resolution is averaged, a coarser one held."""
        return Forecast.merge([self], step_minutes)

    @staticmethod
    def merge(forecasts: Sequence["Forecast"], step_minutes: int) -> "Forecast":
        """Merge forecasts onto UTC-aligned steps. A later one wins for the time it covers; its gaps erase nothing."""
        step = timedelta(minutes=step_minutes)
        start = step_start(min((forecast.start for forecast in forecasts), default=EPOCH), step_minutes)
        steps = -((start - max((forecast.end for forecast in forecasts), default=EPOCH)) // step)
        names = dict.fromkeys(name for forecast in forecasts for name in forecast.series)
        _check_size(steps, len(names))
        merged: dict[str, Floats] = {}
        sources: dict[str, Spans] = {}
        for name in names:
            holders = [forecast for forecast in forecasts if name in forecast.series]
            if len(holders) == 1 and (holders[0].start, holders[0].step, holders[0].steps) == (start, step, steps):
                merged[name] = holders[0].series[name].copy()
                sources |= {name: holders[0].sources[name]} if name in holders[0].sources else {}
            else:
                sources[name] = reduce(Spans.under, (forecast.spans(name) for forecast in holders))
                merged[name] = sources[name].means(start, step, steps)
        return Forecast(start, step, merged, sources)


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
        # Equal values are their own mean, which spares them a rounding error.
        means = np.full(steps, np.nan)
        means[target[known]] = values[source[known]]
        mixed = np.bincount(target[known], (values[source] != means[target])[known], steps) > 0
        return np.divide(total, covered, out=means, where=mixed)

    return mean


def _edges(start: datetime, step: timedelta, steps: int) -> Indices:
    return (start - EPOCH) // MICROSECOND + np.arange(steps + 1) * (step // MICROSECOND)


def _slice(values: Floats, offset: int, steps: int) -> Floats:
    result = np.full(steps, np.nan)
    first, last = max(offset, 0), min(offset + steps, len(values))
    if first < last:
        result[first - offset : last - offset] = values[first:last]
    return result


def _check_size(steps: int, series: int) -> None:
    if steps * max(series, 1) > MAX_VALUES:
        raise LimitError(f"the forecast spans {steps:,} steps in {series} series; the limit is {MAX_VALUES:,} values")
