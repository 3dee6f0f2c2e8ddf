"""The forecast values of one horizon, with gaps filled by rule and never by zero."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import PlanningError
from dispatch.forecast import LOOKBACK, Forecast
from dispatch.notes import Note
from dispatch.times import format_time

MAX_AGE = timedelta(hours=6)


@dataclass(frozen=True)
class Window:
    """The series of one horizon. `steps` is how many of its steps the forecast supports."""

    steps: int
    series: dict[str, Floats]
    notes: list[Note]


def forecast_window(
    forecast: Forecast | None, needed: dict[str, bool], start: datetime, step: timedelta, steps: int
) -> Window:
    """Return each series in `needed`, which says whether the network depends on it. Only those are filled."""
    present = {name: forecast.series[name] for name in needed if name in forecast.series} if forecast else {}
    known = Forecast(forecast.start, forecast.step, present) if forecast else Forecast(start, step, {})
    series = dict(known.window(start, step, steps).series)
    gaps = {}
    for name in (name for name, required in needed.items() if required):
        if name not in series:
            raise PlanningError("forecast_missing", name, f"there is no forecast of the series '{name}'")
        if np.isnan(series[name]).any():
            gaps[name] = np.isnan(series[name])
            past = LOOKBACK // step
            own = Forecast(known.start, known.step, {name: present[name]})
            series[name] = _filled(own.window(start - past * step, step, past + steps).series[name], past, step)

    notes = []
    empty = {name: int(np.isnan(series[name]).argmax()) for name in gaps if np.isnan(series[name]).any()}
    if empty:
        name = min(empty, key=empty.__getitem__)
        lack = f"the series '{name}' has no value for {format_time(start + empty[name] * step)}"
        if empty[name] == 0:
            message = f"{lack}, none for that time on the 7 days before, and none in the 6 hours before"
            raise PlanningError("forecast_missing", name, message)
        message = f"{lack}: the plan covers {empty[name]} of {steps} steps"
        notes.append(Note("horizon_shortened", name, empty[name], message))
        steps = empty[name]
    for name, gap in gaps.items():
        if gap[:steps].any():
            message = f"the series '{name}' lacks {gap[:steps].sum()} of {steps} steps, which take earlier values"
            notes.append(Note("forecast_filled", name, int(gap.argmax()), message))
    return Window(steps, {name: values[:steps] for name, values in series.items()}, notes)


def _filled(values: Floats, past: int, step: timedelta) -> Floats:
    """Return the values after the first `past`, filled. Only real values fill gaps, so nothing is stretched twice."""
    positions = np.arange(past, len(values))
    filled = values[past:].copy()
    day = timedelta(days=1) // step
    for days in range(1, LOOKBACK.days + 1):
        filled = np.where(np.isnan(filled), values[positions - days * day], filled)
    latest = np.maximum.accumulate(np.where(np.isnan(values), -len(values), np.arange(len(values))))[past:]
    usable = np.isnan(filled) & (latest >= 0) & (positions - latest <= MAX_AGE // step)
    filled[usable] = values[latest[usable]]
    return filled
