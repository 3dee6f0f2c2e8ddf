"""Measurements of the assets' state and power."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, timedelta

from sqlalchemy import delete, exists, select

from app.store import networks
from app.store.change import Change
from app.store.tables import CheckpointRow, MeasurementRow, RunRow
from dispatch import Fault, InputError, Network
from dispatch.assets import KINDS, STATE_TABLES, VARIABLES
from dispatch.assets.base.asset import POWER
from dispatch.planning.inputs import holders
from dispatch.times import format_time, step_start, to_utc

CLOCK_SKEW = timedelta(minutes=1)
"""How far a sender's clock may run ahead of the service's."""
_SUGGESTION_LIMIT = 20  # finding the nearest name is slow


def store(
    change: Change, time: datetime | None, tables: Mapping[str, Mapping[str, float]]
) -> tuple[MeasurementRow, list[str]]:
    """Store one measurement, whole or not at all, and say what the sender should know. `tables` are by variable."""
    network = change.network
    document = networks.document(change.session, network)
    time = to_utc(time, document.timezone) if time else change.now
    faults, names = list(_time_faults(change, time)), [*STATE_TABLES, POWER.name]
    for name in (name for name in names if tables[name]):
        faults += unknown_ids(name, tables[name], *holders(document, VARIABLES[name]))
    if not any(tables.values()):
        faults.append(Fault(f"give at least one value under {' or '.join(f'`{name}`' for name in names)}"))
    if faults:
        raise InputError("the measurement was not stored", faults)
    row = MeasurementRow(
        network_id=network.id,
        time=time,
        created_at=change.now,
        key_id=change.key_id,
        unit=network.unit,
        state={name: dict(table) for name, table in tables.items() if table and name != POWER.name},
        power=dict(tables[POWER.name]),
    )
    change.session.add(row)
    change.session.flush()
    change.session.execute(
        delete(CheckpointRow).where(CheckpointRow.network_id == network.id, CheckpointRow.time > time)
    )
    change.inputs_changed()
    change.record("store_measurement", measurement=row.id)
    notes = list(_power_notes(document, row.power))
    if time > change.now + CLOCK_SKEW:
        notes.append(
            f"it is dated ahead of the service's clock ({format_time(change.now)}), and counts from its own time"
        )
    return row, notes


def unknown_ids(place: str, given: Collection[str], known: Collection[str], kind: str) -> Iterator[Fault]:
    """Yield a fault for each id that the network does not have."""
    for count, name in enumerate(name for name in given if name not in known):
        nearest = difflib.get_close_matches(name, known, n=1) if count < _SUGGESTION_LIMIT else []
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        yield Fault(f"the network has no {kind} {name!r}{hint}", place, name)


def _time_faults(change: Change, time: datetime) -> Iterator[Fault]:
    network = change.network
    # Stored, a value with the wrong time zone would silently replace a truer state hours later.
    latest = step_start(change.now, network.step_minutes) + network.step + CLOCK_SKEW
    if time > latest and not _planned_ahead(change, time):
        message = (
            f"{format_time(time)} is in the future (it is {format_time(change.now)}): check the clock and its zone"
        )
        yield Fault(message, field="time")
    if network.pruned_before and time < network.pruned_before:
        message = f"{format_time(time)} is too old: state is kept from {format_time(network.pruned_before)}"
        yield Fault(message, field="time")


def _planned_ahead(change: Change, time: datetime) -> bool:
    """Return whether an operator, driving the network ahead of the clock, has applied a run for the step at `time`."""
    network = change.network
    own = RunRow.network_id == network.id, RunRow.trigger == "manual", RunRow.applied
    return bool(change.session.scalar(select(exists().where(*own, RunRow.start.between(time - network.step, time)))))


def _power_notes(document: Network, power: Mapping[str, float]) -> Iterator[str]:
    kinds = [kind for kind in KINDS.values() if POWER in kind.asset.state]
    ramping = {asset.id: asset for kind in kinds for asset in getattr(document, kind.name)}
    if others := [name for name in power if name not in ramping]:
        whose = " or ".join(f"{kind.one.lower()}'s" for kind in kinds)
        yield f"only a {whose} output enters a plan, so that of {', '.join(map(repr, others))} is just kept"
    for name, asset in ramping.items():
        if name in power and isinstance(most := asset.power_limits()[1], float) and power[name] > 2 * abs(most):
            yield f"{name!r} is measured at {power[name]:g}, over twice its max of {most:g} {document.unit}"
