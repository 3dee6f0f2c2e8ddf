"""What was measured in each step. It outlives the readings, and is what history and the own forecasts are made from."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.store import codec
from app.store.change import Change
from app.store.statement import Objects, Query
from app.store.tables import MeteredRow, NetworkRow
from dispatch import Forecast
from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER, convert
from dispatch.control.readings import Reading
from dispatch.times import step_start

_LEVEL = "level"
_SPAN = (
    MeteredRow.network_id == bindparam("network"),
    MeteredRow.time >= bindparam("start"),
    MeteredRow.time < bindparam("end"),
)
_STEPS = Objects(select(MeteredRow).where(*_SPAN))
_DATA = Query(select(MeteredRow.time, MeteredRow.end, MeteredRow.unit, MeteredRow.data).where(*_SPAN))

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
    rows = _STEPS(session, network=network.id, start=min(steps), end=max(steps) + network.step)
    stored = {row.time: row for row in rows}
    for time, own in steps.items():
        row = stored.get(time) or MeteredRow(network_id=network.id, time=time, readings=0)
        sums = _sums(row.data, row.unit, network.unit) if time in stored else {}
        for reading in own:
            means = {asset: total / count for asset, (total, count) in sums.get(POWER.name, {}).items()}
            _count(sums, reading, weigh(reading, means))
        row.end, row.unit, row.data = time + network.step, network.unit, codec.pack(sums)
        row.readings += len(own)
        session.add(row)


def levels(session: Session, network: NetworkRow, start: datetime, end: datetime) -> Forecast:
    """Return each asset's mean load or available power in the steps from `start` to `end`."""
    step, wanted = network.step, network.unit
    steps, series = (end - start) // step, dict[str, Any]()
    for time, until, unit, data in _DATA(session, network=network.id, start=start, end=end):
        covered = slice((time - start) // step, -((start - until) // step))
        for asset, (total, count) in _sums(data, unit, wanted).get(_LEVEL, {}).items():
            if asset not in series:
                series[asset] = np.full(steps, np.nan)
            series[asset][covered] = total / count
    return Forecast(start, network.step, series)


def of_step(session: Session, network: NetworkRow, time: datetime, unit: str) -> dict[str, dict[str, float]]:
    """Return for each asset the mean of its power readings in a step, and the last of each state."""
    row, measured = session.get(MeteredRow, (network.id, time)), dict[str, dict[str, float]]()
    for name, table in _sums(row.data, row.unit, unit).items() if row else ():
        for asset, (first, second) in table.items() if name != _LEVEL else ():
            measured.setdefault(asset, {})[name] = first / second if name == POWER.name else second
    return measured


def _count(sums: Sums, reading: Reading, levels: Mapping[str, float]) -> None:
    for name, table in {**reading.tables, _LEVEL: levels}.items():
        for asset, value in table.items():
            own = sums.setdefault(name, {})
            if name in (POWER.name, _LEVEL):
                total, count = own.get(asset, (0.0, 0))
                own[asset] = total + value, count + 1
            elif asset not in own or own[asset][0] <= reading.time.timestamp():
                own[asset] = reading.time.timestamp(), value


def _sums(data: bytes, unit: str, wanted: str) -> Sums:
    """Return a row's data, which is in `unit`, in the one `wanted`."""
    sums: Sums = codec.unpack(data)
    for name, table in sums.items() if unit != wanted else ():
        for asset, (first, second) in table.items():
            if name in (POWER.name, _LEVEL):
                table[asset] = convert(first, unit, wanted), second
            else:
                table[asset] = first, VARIABLES[name].converted(second, unit, wanted)
    return sums
