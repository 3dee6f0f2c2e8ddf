"""What a plan expects of the loads and the weather: the uploads, Tieline's own forecasts, and the meters' corrections.

The service and the back-test both make each plan's forecast here.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS
from dispatch.assets.base.asset import Asset
from dispatch.assets.base.feedback import Correction, Feedback, SeriesReport
from dispatch.control.own_forecast import PAST, own_forecast
from dispatch.forecast import Forecast
from dispatch.network.document import Network
from dispatch.planning.forecasts import filled_series
from dispatch.quantities import Quantity, Series, evaluate
from dispatch.steps import Steps
from dispatch.times import step_start

RECENT = timedelta(days=1)
"""The time over which a forecast's error is reported."""
_FADED = timedelta(hours=12)
"""After this long, less than a hundredth of a measured error is left."""


class Level(NamedTuple):
    """What a load was last measured to draw, or a renewable to have available."""

    time: datetime
    power: float


def forecast_assets(network: Network) -> Iterator[tuple[Asset, Series, bool]]:
    """Yield each asset whose power is forecast and not dispatched, its series, and whether it needs that series."""
    roles = {asset.id: KINDS[kind].role for kind, asset in network.assets()}
    for asset, field, use, required in network.series_uses():
        is_whole = field == "power" and (not required or use is vars(asset)[field])
        if is_whole and isinstance(asset, Asset) and roles[asset.id] in ("demand", "variable"):
            yield asset, use, required


def values_of(quantity: Quantity, network: Network, known: Forecast | None, start: datetime, count: int) -> Floats:
    """Return a quantity over some steps, with NaN where it needs a series that is not `known`."""
    steps = Steps(start, network.step_minutes, count, network.timezone)
    return evaluate(quantity, steps, lambda name: filled_series(known, network, name, start, count))


def by_series(network: Network, measured: Forecast, uploaded: Forecast | None) -> Forecast:
    """Turn the measured powers of assets into values of the series that they follow, weighting each by its scale."""
    totals: dict[str, Floats] = {}
    for asset, use, _ in forecast_assets(network):
        if asset.id in measured.series and use.scale:
            power = measured.series[asset.id] - values_of(use.offset, network, uploaded, measured.start, measured.steps)
            total = totals.setdefault(use.series, np.zeros((2, measured.steps)))
            total += np.nan_to_num(power) * np.sign(use.scale), ~np.isnan(power) * abs(use.scale)
    series = {
        name: np.divide(power, scale, out=np.full(len(power), np.nan), where=scale > 0)
        for name, (power, scale) in totals.items()
    }
    return Forecast(measured.start, measured.step, series)


@dataclass(frozen=True)
class Outlook:
    """What is known when a plan of `steps` from the step at `start` is made."""

    network: Network
    start: datetime
    steps: int
    uploaded: Forecast | None
    past: Forecast
    """The mean of each measured series in each step, on the network's step. Its last step is the one under way."""
    levels: Mapping[str, Level]
    """By asset."""

    def forecast(self) -> Forecast | None:
        """Return the uploads, with Tieline's own forecast wherever they leave a measured series open."""
        if not self._own:
            return self.uploaded
        uploaded = self.uploaded or Forecast(self.start, self.past.step, {})
        known = uploaded.with_lookback(self.start, self.past.step, self.steps)
        series, back = dict(known.series), (self.start - known.start) // known.step
        for name, own in self._own.items():
            values = series.setdefault(name, np.full(back + self.steps, np.nan))
            np.copyto(values[back:], own, where=~np.isnan(own))
        return Forecast(known.start, known.step, series)

    def feedback(self) -> Feedback:
        """Return the meters' corrections, and a report on each measured series."""
        corrections, expected_of = {}, cache(self._expected)  # many assets may share a series
        for asset, use, required in forecast_assets(self.network):
            level = self.levels.get(asset.id)
            if level and self.start - _FADED <= level.time < self.start + self.past.step:
                start = step_start(level.time, self.network.step_minutes)
                expected = use.scale * expected_of(use.series, start, required)
                rest, expected = (
                    (vars(asset)["power"], 0.0) if np.isnan(expected) and not required else (use.offset, expected)
                )
                expected += float(values_of(rest, self.network, self.uploaded, start, 1)[0])
                if not np.isnan(expected):
                    corrections[asset.id] = Correction(time=level.time, measured=level.power, expected=expected)
        return Feedback(corrections=corrections, series=dict(self._reports()))

    @cached_property
    def _measured(self) -> dict[str, bool]:
        """The series that have a past, each with whether the network needs it."""
        known = {name for name, values in self.past.series.items() if not np.isnan(values).all()}
        return {name: required for name, required in self.network.needed_series().items() if name in known}

    @cached_property
    def _weather(self) -> set[str]:
        return {use.series for asset, use, _ in forecast_assets(self.network) if asset.follows_weather}

    @cached_property
    def _own(self) -> dict[str, Floats]:
        """The values that Tieline supplies over the horizon, and NaN where it does not.

        With less than a day's past, an upload's own earlier values are the better filling for as long as they last.
        """
        uploads, own = self._uploads(self.start, self.steps), {}
        for name in (name for name, required in self._measured.items() if required):
            is_open = np.isnan(uploads[name]) if name in uploads else np.ones(self.steps, bool)
            known = np.flatnonzero(~np.isnan(self.past.series[name]))
            if is_open.any() and (known[-1] - known[0]) * self.past.step < RECENT:
                is_open &= np.isnan(filled_series(self.uploaded, self.network, name, self.start, self.steps))
            if is_open.any():
                own[name] = np.where(is_open, self._forecast_of(name, self.start, self.steps), np.nan)
        return own

    def _uploads(self, start: datetime, steps: int) -> Mapping[str, Floats]:
        return self.uploaded.window(start, self.past.step, steps).series if self.uploaded else {}

    def _forecast_of(self, name: str, start: datetime, steps: int, until: datetime | None = None) -> Floats:
        """Return the forecast from the steps that were over by `until`, or else from the first that was measured."""
        past, step = self.past, self.past.step
        first = past.start + int((~np.isnan(past.series[name])).argmax()) * step
        end = max(until or past.end - step, first + step)
        begin = max(end - PAST, past.start)
        known = Forecast(
            begin, step, {name: past.series[name][(begin - past.start) // step : (end - past.start) // step]}
        )
        return own_forecast(known, name, start, steps, self.network.timezone, name in self._weather)

    def _expected(self, name: str, start: datetime, required: bool) -> float:
        """Return what the forecast of a series says for a step, by the rule of the plan's first step, or NaN."""
        value = float(self._uploads(start, 1).get(name, [np.nan])[0])
        if np.isnan(value) and required:
            is_own = name in self._own and not np.isnan(self._own[name][0])
            if is_own and start == self.start:
                return float(self._own[name][0])
            if not is_own:
                value = float(filled_series(self.uploaded, self.network, name, start, 1)[0])
            if np.isnan(value) and name in self._measured:
                value = float(self._forecast_of(name, start, 1)[0])
        return value

    def _reports(self) -> Iterator[tuple[str, SeriesReport]]:
        """Compare the last day's whole steps with the upload, or with the own forecast as it stood before that day."""
        step, count = self.past.step, RECENT // self.past.step
        since = self.past.end - step - RECENT
        measured, uploads = self.past.window(since, step, count).series, self._uploads(since, count)
        for name in self._measured:
            expected = uploads.get(name, np.full(count, np.nan))
            source: Literal["uploaded", "own", "both"] = "uploaded"
            if name in self._own:
                source = "both" if np.isnan(self._own[name]).any() else "own"
                own = self._forecast_of(name, since, count, since)
                if np.isnan(self.past.series[name][: max((since - self.past.start) // step, 0)]).all():
                    own[(~np.isnan(measured[name])).argmax()] = np.nan  # that step is what it was made from
                expected = np.where(np.isnan(expected), own, expected)
            errors = (expected - measured[name])[~np.isnan(expected - measured[name])]
            if len(errors):
                yield name, SeriesReport(source=source, error=np.abs(errors).mean(), bias=errors.mean())
            elif self._measured[name]:
                yield name, SeriesReport(source=source)
