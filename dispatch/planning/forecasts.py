"""The forecast values of one horizon, with gaps filled by rule and never by zero."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import PlanningError
from dispatch.forecast import LOOKBACK, Forecast
from dispatch.network.document import Network
from dispatch.notes import Note, figure
from dispatch.times import format_time, local_clock

MAX_AGE = timedelta(hours=6)
"""How long the last value of a power or a price stands in, where no earlier day has one."""
MAX_LIMIT_AGE = timedelta(days=LOOKBACK.days)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Window:
    """The series of one horizon. `steps` is how many of its steps the forecast supports."""

    steps: int
    series: dict[str, Floats]
    notes: list[Note]


def forecast_window(forecast: Forecast | None, network: Network, start: datetime, steps: int) -> Window:
    """Return each series that the network can take, on its steps. Only those that it depends on are filled."""
    needed, step = network.needed_series(), timedelta(minutes=network.step_minutes)
    known = forecast or Forecast(start, step, {})
    series = dict(known.window(start, step, steps, needed).series)
    filler, gaps = _Filler(known, network, start, steps), {}
    for name in (name for name, required in needed.items() if required):
        if name not in series:
            raise PlanningError("forecast_missing", name, f"there is no forecast of the series '{name}'")
        if np.isnan(series[name]).any():
            gaps[name], series[name] = np.isnan(series[name]), filler.filled(name)

    notes = []
    empty = {name: int(np.isnan(series[name]).argmax()) for name in gaps if np.isnan(series[name]).any()}
    if empty:
        name = min(empty, key=empty.__getitem__)
        lack = f"the series '{name}' has no value for {format_time(start + empty[name] * step)}"
        if empty[name] == 0:
            daily = "none for that time on the 7 days before, and none in the 6 hours before"
            searched = "and none in the 7 days before" if name in filler.limits else daily
            raise PlanningError("forecast_missing", name, f"{lack}, {searched}")
        message = f"{lack}: the plan covers {empty[name]} of {steps} steps"
        notes.append(Note("horizon_shortened", name, empty[name], message))
        steps = empty[name]
    for name, gap in gaps.items():
        if gap[:steps].any():
            taken = "its last value" if name in filler.limits else "earlier values"
            message = f"the series '{name}' lacks {gap[:steps].sum()} of {steps} steps, which take {taken}"
            if name in filler.bounded and name not in filler.limits:
                message += (
                    f"; it also limits {filler.bounded[name]}, so an outage of an earlier day may be repeated: "
                    "give that limit a series of its own"
                )
            notes.append(Note("forecast_filled", name, int(gap.argmax()), message))
    series = {name: values[:steps] for name, values in series.items()}
    return Window(steps, series, [*notes, *_fixed_powers(network, series)])


def filled_series(forecast: Forecast | None, network: Network, name: str, start: datetime, steps: int) -> Floats:
    """Return one series as a plan would fill it, with NaN where no rule gives a value."""
    if forecast is None or name not in forecast.series:
        return np.full(steps, np.nan)
    return _Filler(forecast, network, start, steps).filled(name)


def _fixed_powers(network: Network, series: Mapping[str, Floats]) -> Iterator[Note]:
    """Warn of each asset whose series leaves steps to its fixed power, which is often a nameplate and no forecast."""
    for asset, field, use, required in network.series_uses():
        if not required and use.series in series and (gap := np.isnan(series[use.series])).any():
            own = getattr(asset, field)
            fixed = f"its fixed power of {figure(own)} {network.unit}" if isinstance(own, float) else "its schedule"
            message = f"the forecast of {asset.id} lacks {gap.sum()} of {len(gap)} steps, which take {fixed}"
            yield Note("fixed_power_used", asset.id, int(gap.argmax()), message)


def _is_limit(field: str) -> bool:
    return field.rpartition("_")[2] in ("min", "max", "limit")


class _Filler:
    """Fills the gaps of a horizon from the days before it. Only real values fill gaps, so none is stretched twice."""

    def __init__(self, forecast: Forecast, network: Network, start: datetime, steps: int) -> None:
        self._forecast, self._network, self._step = forecast, network, timedelta(minutes=network.step_minutes)
        self._past = LOOKBACK // self._step
        self._first, self._count = start - self._past * self._step, self._past + steps

    def filled(self, name: str) -> Floats:
        """Return a series over the horizon, with NaN where no rule gives a value."""
        values = self._forecast.window(self._first, self._step, self._count, [name]).series[name]
        filled, is_limit = values[self._past :].copy(), name in self.limits
        for earlier in () if is_limit else self._same_local_time:
            filled = np.where(np.isnan(filled), values[earlier], filled)
        positions = np.arange(self._count)
        latest = np.maximum.accumulate(np.where(np.isnan(values), -1, positions))[self._past :]
        recent = positions[self._past :] - latest <= (MAX_LIMIT_AGE if is_limit else MAX_AGE) // self._step
        return np.where(np.isnan(filled) & (latest >= 0) & recent, values[latest], filled)

    @cached_property
    def limits(self) -> set[str]:
        """The series that feed only limits. Outages have no daily pattern, as powers and prices do."""
        uses = self._network.series_uses()
        return set(self.bounded) - {use.series for _, field, use, _ in uses if not _is_limit(field)}

    @cached_property
    def bounded(self) -> dict[str, str]:
        """The series that feed a limit, each with an asset that it limits."""
        return {use.series: asset.id for asset, field, use, _ in self._network.series_uses() if _is_limit(field)}

    @cached_property
    def _same_local_time(self) -> list[Indices]:
        """For each of the days before, latest first, the step whose local time is nearest to each of the horizon's.

        Of an hour that a clock change repeats, that is the first pass. For one that it skips, it is the step after.
        """
        clock = local_clock(self._first, self._step, self._count, self._network.timezone)
        ordered, wanted = np.maximum.accumulate(clock), clock[self._past :] - np.timedelta64(self._step / 2)
        return [np.searchsorted(ordered, wanted - np.timedelta64(days * _DAY)) for days in range(1, LOOKBACK.days + 1)]
