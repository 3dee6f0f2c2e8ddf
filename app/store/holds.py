"""Operators' orders: an asset or a line out of service, held at a value, or capped, for a time."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from sqlalchemy import bindparam, func, or_, select
from sqlalchemy.orm import Session

from app.errors import NotFoundError
from app.store import networks
from app.store.change import Change
from app.store.ids import unknown_ids
from app.store.statement import Objects
from app.store.tables import HoldRow, NetworkRow
from dispatch import Fault, Hold, InputError, LimitError, Network
from dispatch.assets import KINDS
from dispatch.assets.base.asset import convert
from dispatch.fields import exceeds
from dispatch.times import format_time, to_utc

MAX_HOLDS = 10_000
_POWERS = ("power", "min", "max")
_LASTING = Objects(
    select(HoldRow)
    .where(HoldRow.network_id == bindparam("network"), or_(HoldRow.end.is_(None), HoldRow.end > bindparam("time")))
    .order_by(HoldRow.id)
)


def place(
    change: Change,
    asset: str,
    start: datetime | None,
    end: datetime | None,
    powers: Mapping[str, float],
    note: str | None,
) -> HoldRow:
    """Store a hold. `powers` has its `power`, its `min` or `max`, or nothing for a hold out of service."""
    session, network = change.session, change.network
    document = networks.document(session, network)
    known = {part.id for _, part in document.assets()} | {line.id for line in document.lines}
    start = to_utc(start, document.timezone) if start else change.now
    end = end and to_utc(end, document.timezone)
    faults = list(unknown_ids("asset", [asset], known, "asset or line"))
    if end and end <= max(start, change.now):
        message = f"must lie after both the start and the present ({format_time(max(start, change.now))})"
        faults.append(Fault(message, field="end"))
    faults += _power_faults(document, asset, powers)
    if faults:
        raise InputError("the hold was not placed", faults)
    if (session.scalar(select(func.count()).where(HoldRow.network_id == network.id)) or 0) >= MAX_HOLDS:
        raise LimitError(f"network {network.name!r} has {MAX_HOLDS:,} holds, which is the limit: release some")
    row = HoldRow(
        network_id=network.id,
        asset=asset,
        start=start,
        end=end,
        **powers,
        unit=network.unit,
        note=note,
        created_at=change.now,
        key_id=change.key_id,
    )
    session.add(row)
    session.flush()
    change.inputs_changed()
    change.record("place_hold", hold=row.id, asset=asset, **{"power": None, **powers}, unit=network.unit)
    return row


def notes(change: Change, row: HoldRow) -> Iterator[str]:
    """Say if a cap has no effect because its sign is that of an output, on an asset that only draws."""
    kinds = {asset.id: KINDS[kind] for kind, asset in networks.document(change.session, change.network).assets()}
    if row.asset in kinds and kinds[row.asset].role == "consuming" and row.max is not None and row.max > 0:
        yield f"`max` has no effect: what {row.asset!r} draws is negative, so to cap it give `min`: {-row.max:g}"


def release(change: Change, hold_id: int) -> None:
    row = change.session.get(HoldRow, hold_id)
    if row is None or row.network_id != change.network.id:
        raise NotFoundError(f"network {change.network.name!r} has no hold {hold_id}")
    change.session.delete(row)
    change.inputs_changed()
    change.record("release_hold", hold=hold_id, asset=row.asset)


def lasting_past(session: Session, network: NetworkRow, time: datetime) -> list[HoldRow]:
    """Return the holds that have not ended by `time`, oldest first: of several for one step, the last wins."""
    return _LASTING(session, network=network.id, time=time)


def order(row: HoldRow, unit: str) -> Hold:
    """Return the hold as the planner takes it, in the network's present unit."""
    powers = {name: convert(value, row.unit, unit) for name in _POWERS if (value := getattr(row, name)) is not None}
    return Hold(asset=row.asset, start=row.start, end=row.end, **powers)


def _power_faults(document: Network, name: str, powers: Mapping[str, float]) -> Iterator[Fault]:
    """Yield a fault for each power that no set point can meet. A limit that changes is left to the planner."""
    if "power" in powers and len(powers) > 1:
        yield Fault("cannot be given with `min` or `max`", field="power")
    elif "min" in powers and "max" in powers and exceeds(powers["min"], powers["max"]):
        yield Fault(f"{powers['min']:g} is above `max` ({powers['max']:g})", field="min")
    low: object = None
    high: object = None
    if asset := next((asset for _, asset in document.assets() if asset.id == name), None):
        whose, (low, high) = "asset", asset.power_limits()
    else:
        whose, high = "line", next((line.limit for line in document.lines if line.id == name), None)
        low = -high if isinstance(high, float) else None
    for field, power in powers.items():
        if field != "min" and isinstance(low, float) and exceeds(low, power):
            advice = f"leave `{field}` out to take it out of service"
            yield Fault(f"{power:g} is under the {whose}'s lower limit of {low:g}; {advice}", "asset", name, field)
        if field != "max" and isinstance(high, float) and exceeds(power, high):
            yield Fault(f"{power:g} is over the {whose}'s upper limit of {high:g}", "asset", name, field)
