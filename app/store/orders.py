"""Find what each reading is to be compared with."""

from bisect import bisect_right
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from app.store import forecasts, set_points
from app.store.change import Change
from app.store.step import StoredStep
from app.store.tables import SetPointsRow
from dispatch import Forecast
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.asset import convert
from dispatch.control.orders import SETTLING, Orders
from dispatch.times import step_start


class OrderBook:
    """The orders in force from `first` to `last`. Set points and forecasts are read only where they are asked for."""

    def __init__(self, change: Change, first: datetime, last: datetime) -> None:
        self._change = change
        end = step_start(last, change.network.step_minutes) + change.network.step
        self._rows = set_points.between(change.session, change.network, first - SETTLING, end, data=False)
        self._ends = [row.until for row in self._rows]
        self._orders: dict[int, Orders] = {}
        self._days: dict[datetime, Forecast] = {}

    def at(self, time: datetime) -> Orders:
        network, at = self._change.network, bisect_right(self._ends, time)
        if at < len(self._rows) and (row := self._rows[at]).since <= time:
            # After the clock was set back, a step's last set points are served, though they are dated later.
            later = (own for own in reversed(self._rows[at:]) if own.time == row.time and own.since > self._change.now)
            if time >= self._change.now - SETTLING and (served := next(later, None)):
                return self._of(served)
            earlier = self._rows[bisect_right(self._ends, time - SETTLING) : at]
            return replace(self._of(row), earlier=tuple(map(self._of, earlier)))
        start = step_start(time, network.step_minutes)
        return Orders(
            start, start + network.step, network.step, network.overview["timezone"], partial(self._uploaded, start)
        )

    def _of(self, row: SetPointsRow) -> Orders:
        if row.id not in self._orders:
            self._orders[row.id] = self._read(row)
        return self._orders[row.id]

    def _read(self, row: SetPointsRow) -> Orders:
        network, step = self._change.network, StoredStep.unpacked(row.data)
        powers: dict[str, Any] = {
            name: {asset: convert(value, row.unit, network.unit) for asset, value in getattr(step, name).items()}
            for name in ("power", "before", "load", "shed", "available")
        }
        state = {
            name: {asset: own.converted(value, row.unit, network.unit) for asset, value in getattr(step, name).items()}
            for name, own in STATE_TABLES.items()
        }
        return Orders(
            row.since,
            row.step_end,
            row.step_end - row.time,
            network.overview["timezone"],
            partial(self._uploaded, row.time),
            **powers,
            on=step.on,
            state=state,
            follow=step.follow if row.unit == network.unit else {},
            immovable=frozenset(step.immovable),
            is_current=row.revision == network.revision,
        )

    def _uploaded(self, time: datetime, series: str) -> float | None:
        change, day = self._change, step_start(time, forecasts.DAY_MINUTES)
        if day not in self._days:
            self._days[day] = forecasts.load(change.session, change.network, day, day + forecasts.DAY)
        values = self._days[day].series.get(series)
        value = np.nan if values is None else values[(time - day) // change.network.step]
        return None if np.isnan(value) else float(value)
