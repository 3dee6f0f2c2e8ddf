"""Measurements of the assets' state and power."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from sqlalchemy import delete, exists, select

from app.clock import CLOCK_SKEW
from app.store import metered, networks, sessions, thinning, watch
from app.store.change import Change
from app.store.ids import unknown_ids
from app.store.orders import OrderBook
from app.store.tables import CheckpointRow, MeasurementRow, RunRow
from dispatch import Fault, InputError
from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER
from dispatch.control.readings import Plant, Reading
from dispatch.planning.inputs import holders
from dispatch.times import format_time, step_start, to_utc

MAX_READINGS = 10_000
"""In one post."""
_MOST_FAULTS = 100
_LONGEST_PACE = 86_400.0

Given = tuple[datetime | None, Mapping[str, Mapping[str, float]]]
"""A reading as it is posted: its time, if it has one, and its tables by variable."""


def store(
    change: Change, given: Sequence[Given], debounce_seconds: float, is_list: bool = False
) -> tuple[list[MeasurementRow], list[str]]:
    """Store readings, all or none, and say what the sender should know. A departure from the plan earns a replan."""
    session, network = change.session, change.network
    document = networks.document(session, network)
    posted = [Reading(to_utc(time, document.timezone) if time else change.now, tables) for time, tables in given]
    first, last = min(reading.time for reading in posted), max(reading.time for reading in posted)
    with_state = {key for own in posted for name, table in own.tables.items() if name != POWER.name for key in table}
    plant = Plant(sessions.merged(change, document, first, last + network.step, with_state))
    book = OrderBook(change, first, last)
    if faults := list(islice(_faults(change, plant, book, posted, is_list), _MOST_FAULTS)):
        raise InputError("no measurement was stored" if is_list else "the measurement was not stored", faults)

    readings = [reading.in_range() for reading in posted]
    rows = [_row(change, reading) for reading in readings]
    session.add_all(rows)
    session.flush()
    outdated = CheckpointRow.time > max(first, network.pruned_before or first)
    session.execute(delete(CheckpointRow).where(CheckpointRow.network_id == network.id, outdated))
    own, newest = watch.load(session, network), change.now + CLOCK_SKEW
    metered.add(change, readings, lambda reading, means: own.take(plant, reading, book.at(reading.time), newest, means))

    pace = timedelta(seconds=min(document.replan_seconds, _LONGEST_PACE))
    watch.heed(change, own, timedelta(seconds=debounce_seconds), pace)
    if own.journaled_at is None or (network.departed and abs(change.now - own.journaled_at) >= pace):
        own.journaled_at = change.now
        change.record("store_measurement", measurement=rows[-1].id)
    watch.save(change, own)
    thinning.thin(change)
    return rows, list(_notes(change, plant, posted, last))


def _row(change: Change, reading: Reading) -> MeasurementRow:
    return MeasurementRow(
        network_id=change.network.id,
        time=reading.time,
        created_at=change.now,
        key_id=change.key_id,
        unit=change.network.unit,
        state={name: dict(table) for name, table in reading.tables.items() if table and name != POWER.name},
        power=dict(reading.power),
    )


def _faults(
    change: Change, plant: Plant, book: OrderBook, readings: Sequence[Reading], is_list: bool
) -> Iterator[Fault]:
    known = {name: holders(plant.network, variable) for name, variable in VARIABLES.items()}
    for place, reading in enumerate(readings, 1):
        faults = list(_time_faults(change, reading))
        for name, table in reading.tables.items():
            faults += unknown_ids(name, table, *known[name])
        if not any(reading.tables.values()):
            faults.append(Fault(f"give at least one value under {' or '.join(f'`{name}`' for name in reading.tables)}"))
        for fault in faults or plant.faults(reading, book.at(reading.time)):
            yield replace(fault, message=f"{fault.message} (reading {place} of the list)") if is_list else fault


def _time_faults(change: Change, reading: Reading) -> Iterator[Fault]:
    network, time = change.network, reading.time
    # Stored, a value with the wrong time zone would silently replace a truer state hours later.
    latest = step_start(change.now, network.step_minutes) + network.step + CLOCK_SKEW
    if time > latest and not _planned_ahead(change, time):
        message = (
            f"{format_time(time)} is in the future (it is {format_time(change.now)}): check the clock and its zone"
        )
        yield Fault(message, field="time")
    has_state = any(table for name, table in reading.tables.items() if name != POWER.name)
    if has_state and network.pruned_before and time < network.pruned_before:
        message = f"{format_time(time)} is too old: state is kept from {format_time(network.pruned_before)}"
        yield Fault(message, field="time")


def _planned_ahead(change: Change, time: datetime) -> bool:
    """Return whether an operator, driving the network ahead of the clock, has applied a run for the step at `time`."""
    network = change.network
    own = RunRow.network_id == network.id, RunRow.trigger == "manual", RunRow.applied
    return bool(change.session.scalar(select(exists().where(*own, RunRow.start.between(time - network.step, time)))))


def _notes(change: Change, plant: Plant, posted: Sequence[Reading], last: datetime) -> Iterator[str]:
    feeding = (name for reading in posted for name, power in reading.power.items() if power < 0)
    for name in dict.fromkeys(name for name in feeding if plant.role[name] == "demand"):
        yield f"{name!r} is negative, and so is taken to feed in: a load's reading is what it draws"
    giving = (name for reading in posted for name, power in reading.power.items() if power > 0)
    for name in dict.fromkeys(name for name in giving if plant.role[name] == "consuming"):
        yield f"{name!r} is positive, and so is taken to feed in: what it draws is negative, like its set point"
    if any(reading.in_range().tables != reading.tables for reading in posted):
        yield "a value that was a hair out of its range is stored as the end of that range"
    if last > change.now + CLOCK_SKEW:
        yield f"it is dated ahead of the service's clock ({format_time(change.now)}), and counts from its own time"
