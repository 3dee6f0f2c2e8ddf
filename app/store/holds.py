"""Operators' orders: an asset out of service, or held at a value, for a time."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import func, or_, select
from sqlalchemy.orm import Session

from app.errors import NotFoundError
from app.store import networks
from app.store.change import Change
from app.store.measurements import unknown_ids
from app.store.tables import HoldRow, NetworkRow
from dispatch import Fault, Hold, InputError, LimitError
from dispatch.assets.base.asset import Asset, convert
from dispatch.times import format_time, to_utc

MAX_HOLDS = 10_000


def place(
    change: Change, asset: str, start: datetime | None, end: datetime | None, power: float | None, note: str | None
) -> HoldRow:
    session, network = change.session, change.network
    document = networks.document(session, network)
    assets = {part.id: part for _, part in document.assets()}
    start = to_utc(start, document.timezone) if start else change.now
    end = end and to_utc(end, document.timezone)
    faults = list(unknown_ids("asset", [asset], assets, "asset"))
    if end and end <= max(start, change.now):
        message = f"must lie after both the start and the present ({format_time(max(start, change.now))})"
        faults.append(Fault(message, field="end"))
    if asset in assets and power is not None:
        faults += [Fault(message, "asset", asset, "power") for message in _beyond_limits(assets[asset], power)]
    if faults:
        raise InputError("the hold was not placed", faults)
    if (session.scalar(select(func.count()).where(HoldRow.network_id == network.id)) or 0) >= MAX_HOLDS:
        raise LimitError(f"network {network.name!r} has {MAX_HOLDS:,} holds, which is the limit: release some")
    row = HoldRow(
        network_id=network.id,
        asset=asset,
        start=start,
        end=end,
        power=power,
        unit=network.unit,
        note=note,
        created_at=change.now,
        key_id=change.key_id,
    )
    session.add(row)
    session.flush()
    change.inputs_changed()
    change.record("place_hold", hold=row.id, asset=asset, power=power, unit=network.unit)
    return row


def release(change: Change, hold_id: int) -> None:
    row = change.session.get(HoldRow, hold_id)
    if row is None or row.network_id != change.network.id:
        raise NotFoundError(f"network {change.network.name!r} has no hold {hold_id}")
    change.session.delete(row)
    change.inputs_changed()
    change.record("release_hold", hold=hold_id, asset=row.asset)


def lasting_past(session: Session, network: NetworkRow, time: datetime) -> list[HoldRow]:
    """Return the holds that have not ended by `time`, oldest first: of several for one step, the last wins."""
    query = select(HoldRow).where(HoldRow.network_id == network.id, or_(HoldRow.end.is_(None), HoldRow.end > time))
    return list(session.scalars(query.order_by(HoldRow.id)))


def order(row: HoldRow, unit: str) -> Hold:
    """Return the hold as the planner takes it, in the network's present unit."""
    power = None if row.power is None else convert(row.power, row.unit, unit)
    return Hold(asset=row.asset, start=row.start, end=row.end, power=power)


def _beyond_limits(asset: Asset, power: float) -> Iterator[str]:
    """Say which fixed limit a power is beyond. One that follows a forecast is left to the planner."""
    low, high = asset.power_limits()
    if isinstance(low, float) and power < low:
        yield f"{power:g} is under the asset's lower limit of {low:g}; leave `power` out to take it out of service"
    if isinstance(high, float) and power > high:
        yield f"{power:g} is over the asset's upper limit of {high:g}"
