"""Networks and their versions."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, exists, select
from sqlalchemy.orm import Session

from app.cache import Cache
from app.clock import Clock
from app.errors import NotFoundError
from app.store import codec
from app.store.change import Change
from app.store.database import upsert
from app.store.statement import Query
from app.store.tables import ForecastRow, HoldRow, NetworkRow, SessionRow, VersionRow
from dispatch import Fault, InputError, Network, parse_network
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.commitment import ON, SINCE
from dispatch.control.sessions import takes_sessions
from dispatch.control.track import departed
from dispatch.times import step_start

_LARGE_BYTES = 2**15
_SMALL, _LARGE = Cache[Network](2_000, 64 * _LARGE_BYTES), Cache[Network](3)
"""Parsed documents, by their packed content. Each takes about 100 times its packed size."""
_VERSION = Query(
    select(VersionRow.created_at, VersionRow.document).filter_by(
        network_id=bindparam("network"), version=bindparam("version")
    )
)


class Version(NamedTuple):
    """A stored version of a network."""

    created_at: datetime
    document: bytes


def find(session: Session, name: str, *, lock: bool = False) -> NetworkRow:
    query = select(NetworkRow).where(NetworkRow.name == name)
    row = session.scalar(query.with_for_update() if lock else query)
    if row is None:
        raise NotFoundError(f"there is no network {name!r}")
    return row


def every(session: Session, only: str | None = None) -> list[NetworkRow]:
    """Return all networks, or just the one that a key is limited to."""
    query = select(NetworkRow) if only is None else select(NetworkRow).where(NetworkRow.name == only)
    return sorted(session.scalars(query), key=lambda row: row.name)


def stored_version(session: Session, network: NetworkRow, version: int | None = None) -> Version:
    """Return a version; by default the current one. None ever changes, so a transaction reads each only once."""
    number = version or network.version
    read: dict[tuple[int, int], Version] = session.info.setdefault("versions", {})
    if (network.id, number) not in read:
        rows = _VERSION(session, network=network.id, version=number)
        if not rows:
            raise NotFoundError(f"network {network.name!r} has no version {version}, or no longer keeps it")
        read[network.id, number] = Version(*rows[0])
    return read[network.id, number]


def packed_document(session: Session, network: NetworkRow, version: int | None = None) -> bytes:
    return stored_version(session, network, version).document


def document(session: Session, network: NetworkRow, version: int | None = None) -> Network:
    """Return a version of the network; by default the current one."""
    return parsed(packed_document(session, network, version))


def parsed(packed: bytes) -> Network:
    """Parse a stored document, or find it parsed."""
    cache = _SMALL if len(packed) < _LARGE_BYTES else _LARGE
    if (network := cache.get(packed)) is None:
        network = parse_network(codec.unpack(packed))
        cache.put(packed, network, len(packed))
    return network


def pack(network: Network) -> bytes:
    """Pack a document. It is read back once, to be sure that it can be, and so that the first run finds it parsed."""
    packed = codec.pack(network.to_document())
    parsed(packed)
    return packed


def overview(network: Network) -> dict[str, Any]:
    """Return the few facts that lists show."""
    return {
        "currency": network.currency,
        "timezone": network.timezone,
        "horizon": network.horizon,
        "flow_model": network.flow_model,
        "method": network.solver.method,
        "buses": len(network.buses),
        "lines": len(network.lines),
        "areas": len(set(network.bus_areas().values())),
        "assets": sum(1 for _ in network.assets()),
    }


def check_new_name(name: str) -> None:
    """Refuse a name that no URL can hold. A network that has one already is left alone, so that it can be moved."""
    if name in (".", ".."):
        cause = f"cannot be {name!r}, which browsers and proxies take out of a URL: choose another"
        raise InputError("the network cannot be stored", [Fault(cause, "network", None, "name")])


def reserve(session: Session, network: Network, clock: Clock) -> NetworkRow:
    """The locked row of a network, made at version 0 if it is new. Two first uploads at once get the same row."""
    now = clock()
    blank = upsert(session, NetworkRow).values(
        name=network.name,
        version=0,
        updated_at=now,
        unit=network.unit,
        step_minutes=network.step_minutes,
        overview={},
        scheduled_through=step_start(now, network.step_minutes),
        seeds={},
    )
    # An update, though it changes nothing, locks the row against being deleted before it is read.
    session.execute(blank.on_conflict_do_update(index_elements=["name"], set_={"name": network.name}))
    return find(session, network.name, lock=True)


def consequences(session: Session, row: NetworkRow, network: Network) -> list[str]:
    """Return what an operator should know before `network` replaces the current version."""
    if row.version == 0:
        return []
    notes = []
    if network.unit != row.unit:
        notes.append(f"the unit changes from {row.unit} to {network.unit}: measured outputs and holds are converted")
        if session.scalar(select(exists().where(ForecastRow.network_id == row.id, ForecastRow.unit == row.unit))):
            notes.append(f"the forecasts stored under {row.unit} are set aside: upload them again")
    before = document(session, row)
    seeded = row.seeds.keys() - departed(before, network)
    first = {asset.id: asset.initial_state() for asset in before.stateful()}
    notes += [
        f"{asset.id!r} keeps its {own.label}, since {field} seeds it only once: post a measurement to set it"
        for asset in network.stateful()
        for own, field in asset.state.items()
        if asset.id in seeded
        and field
        and own.name in STATE_TABLES
        and first[asset.id].get(own.name) != asset.initial_state().get(own.name)
    ]
    notes += [
        f"{asset.id!r} keeps its time on or off, since the document seeds that only once: post its power to set it"
        for asset in network.stateful()
        if asset.id in seeded and {ON.name, SINCE.name} <= first.get(asset.id, {}).keys() & asset.entries().keys()
        if any(first[asset.id][own.name] != asset.initial_state()[own.name] for own in (ON, SINCE))
    ]
    for orphan in _orphans(session, row, network):
        if isinstance(orphan, HoldRow):
            notes.append(f"the hold on {orphan.asset!r} ends with its {_held(before).get(orphan.asset, 'asset')}")
        else:
            notes.append(f"the sessions that were posted for {orphan.asset!r} end with their asset")
    return list(dict.fromkeys(notes))


def store(change: Change, network: Network, packed: bytes) -> None:
    """Make `network` the current version. An asset that leaves the document is forgotten."""
    session, row = change.session, change.network
    if row.version == 0:
        check_new_name(row.name)
    for orphan in _orphans(session, row, network):
        session.delete(orphan)
    gone = departed(document(session, row), network) if row.seeds else set()
    row.seeds = {asset: seed for asset, seed in row.seeds.items() if asset not in gone}
    if network.step_minutes != row.step_minutes:
        row.scheduled_through = step_start(change.now, network.step_minutes)
    row.version += 1
    row.updated_at, row.unit, row.step_minutes = change.now, network.unit, network.step_minutes
    row.overview, row.warm_start = overview(network), None
    session.add(
        VersionRow(network_id=row.id, version=row.version, created_at=change.now, key_id=change.key_id, document=packed)
    )
    change.inputs_changed()
    change.record("store_network", version=row.version)


def remove(change: Change) -> None:
    """Delete a network and all that it has, except its lines in the journal."""
    change.record("delete_network", version=change.network.version)
    change.session.execute(delete(NetworkRow).where(NetworkRow.id == change.network.id))


def _orphans(session: Session, row: NetworkRow, network: Network) -> list[HoldRow | SessionRow]:
    """Return the holds and the sessions whose asset or line `network` no longer has."""
    if row.version == 0:
        return []
    before, after = _held(document(session, row)), _held(network)
    holds = session.scalars(select(HoldRow).where(HoldRow.network_id == row.id))
    posted = session.scalars(select(SessionRow).where(SessionRow.network_id == row.id))
    takers = {asset.id for _, asset in network.assets() if takes_sessions(asset)}
    lost = [hold for hold in holds if hold.asset not in after or after[hold.asset] != before.get(hold.asset)]
    return [*lost, *(own for own in posted if own.asset not in takers)]


def _held(network: Network) -> dict[str, str]:
    """Return what a hold on each id is a hold on."""
    return {line.id: "line" for line in network.lines} | {asset.id: "asset" for _, asset in network.assets()}
