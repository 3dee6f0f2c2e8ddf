"""What was measured in each step. It outlives the readings, and is what history and the own forecasts are made from."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.store import codec
from app.store.change import Change
from app.store.tables import MeteredRow, NetworkRow
from dispatch import Forecast
from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER, convert
from dispatch.control.readings import Reading
from dispatch.times import step_start

_LEVEL = "level"

Sums = dict[str, dict[str, Any]]
"""By variable and asset. A power or a level is its sum and its count, and a state its last time and value."""


def add(
    change: Change, readings: Iterable[Reading], weigh: Callable[[Reading, Mapping[str, float]], Mapping[str, float]]
) -> None:
    """Count readings in, in the order of their times.

    `weigh` gives the levels of load and available power that one shows, given the mean powers of its step so far.
    """
    session, network = change.session, change.network
    steps: dict[datetime, list[Reading]] = {}
    for reading in sorted(readings, key=lambda reading: reading.time):
        steps.setdefault(step_start(reading.time, network.step_minutes), []).append(reading)
    stored = {row.time: row for row in session.scalars(_between(network, min(steps), max(steps) + network.step))}
    for time, own in steps.items():
        row = stored.get(time) or MeteredRow(network_id=network.id, time=time, readings=0)
        sums = _sums(row, network.unit) if time in stored else {}
        for reading in own:
            means = {asset: total / count for asset, (total, count) in sums.get(POWER.name, {}).items()}
            _count(sums, reading, weigh(reading, means))
        row.end, row.unit, row.data = time + network.step, network.unit, codec.pack(sums)
        row.readings += len(own)
        session.add(row)


def levels(session: Session, network: NetworkRow, start: datetime, end: datetime) -> Forecast:
    """Return each asset's mean load or available power in the steps from `start` to `end`."""
    steps, series = (end - start) // network.step, dict[str, Any]()
    for row in session.scalars(_between(network, start, end)):
        covered = slice((row.time - start) // network.step, -((start - row.end) // network.step))
        for asset, (total, count) in _sums(row, network.unit).get(_LEVEL, {}).items():
            if asset not in series:
                series[asset] = np.full(steps, np.nan)
            series[asset][covered] = total / count
    return Forecast(start, network.step, series)


def of_step(session: Session, network: NetworkRow, time: datetime, unit: str) -> dict[str, dict[str, float]]:
    """Return for each asset the mean of its power readings in a step, and the last of each state."""
    row, measured = session.get(MeteredRow, (network.id, time)), dict[str, dict[str, float]]()
    for name, table in _sums(row, unit).items() if row else ():
        for asset, (first, second) in table.items() if name != _LEVEL else ():
            measured.setdefault(asset, {})[name] = first / second if name == POWER.name else second
    return measured


def _between(network: NetworkRow, start: datetime, end: datetime) -> Select[MeteredRow]:
    return select(MeteredRow).where(
        MeteredRow.network_id == network.id, MeteredRow.time >= start, MeteredRow.time < end
    )


def _count(sums: Sums, reading: Reading, levels: Mapping[str, float]) -> None:
    for name, table in {**reading.tables, _LEVEL: levels}.items():
        for asset, value in table.items():
            own = sums.setdefault(name, {})
            if name in (POWER.name, _LEVEL):
                total, count = own.get(asset, (0.0, 0))
                own[asset] = total + value, count + 1
            elif asset not in own or own[asset][0] <= reading.time.timestamp():
                own[asset] = reading.time.timestamp(), value


def _sums(row: MeteredRow, unit: str) -> Sums:
    """Return a row's data in a unit."""
    sums: Sums = codec.unpack(row.data)
    for name, table in sums.items() if unit != row.unit else ():
        for asset, (first, second) in table.items():
            if name in (POWER.name, _LEVEL):
                table[asset] = convert(first, row.unit, unit), second
            else:
                table[asset] = first, VARIABLES[name].converted(second, row.unit, unit)
    return sums
