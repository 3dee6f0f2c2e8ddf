"""Finding runs and their parts."""

from collections.abc import Mapping

from sqlalchemy import Select, bindparam, delete, insert, select
from sqlalchemy.orm import Session

from app.errors import ConflictError, NotFoundError
from app.store import codec, networks
from app.store.statement import Objects, Write
from app.store.tables import NetworkRow, RunPartRow, RunRow

PENDING = ("queued", "running")

# A run gets its place in the sequence as it finishes, and that has an index by network.
_PENDING = Objects(select(RunRow).filter_by(network_id=bindparam("network"), sequence=None))
_BY_ID = Objects(select(RunRow).filter_by(id=bindparam("run")))
_DROP_PART = Write(delete(RunPartRow).filter_by(run_id=bindparam("run_id"), part=bindparam("part")))
_ADD_PART = Write(insert(RunPartRow))


def of(network: NetworkRow) -> Select[RunRow]:
    return select(RunRow).where(RunRow.network_id == network.id)


def get(session: Session, run_id: int) -> RunRow | None:
    return _BY_ID.first(session, run=run_id)


def find(session: Session, network: NetworkRow, run_id: int) -> RunRow:
    run = get(session, run_id)
    if run is None or run.network_id != network.id:
        raise NotFoundError(f"network {network.name!r} has no run {run_id}, or no longer keeps it")
    return run


def pending(session: Session, network: NetworkRow) -> list[RunRow]:
    """Return the queued and running runs, oldest first."""
    return sorted(_PENDING(session, network=network.id), key=lambda run: run.id)


def last_finished(session: Session, network: NetworkRow, **equal: object) -> RunRow | None:
    """Return the run that finished last, of those whose columns have these values."""
    finished = of(network).filter_by(**equal).where(RunRow.sequence.is_not(None))
    return session.scalar(finished.order_by(RunRow.sequence.desc()).limit(1))


def finished_after(session: Session, network: NetworkRow, sequence: int, limit: int) -> list[RunRow]:
    return list(session.scalars(of(network).where(RunRow.sequence > sequence).order_by(RunRow.sequence).limit(limit)))


def newest(session: Session, network: NetworkRow, before: int | None, limit: int, **equal: object) -> list[RunRow]:
    query = of(network).filter_by(**equal)
    query = query if before is None else query.where(RunRow.id < before)
    return list(session.scalars(query.order_by(RunRow.id.desc()).limit(limit)))


def part(session: Session, run: RunRow, name: str) -> bytes:
    """Return the JSON of a run's `inputs`, `plan` or `convergence`."""
    data = session.scalar(select(RunPartRow.data).where(RunPartRow.run_id == run.id, RunPartRow.part == name))
    if data is not None:
        return codec.unpack_text(data)
    if run.status in PENDING:
        raise ConflictError(f"run {run.id} is still {run.status}")
    raise NotFoundError(f"run {run.id} has no {name}: it never reached a solver")


def store_parts(session: Session, run: RunRow, parts: Mapping[str, bytes]) -> None:
    """Store packed parts of a run, in place of any that an earlier attempt left."""
    rows = [{"run_id": run.id, "part": name, "data": data} for name, data in parts.items()]
    if run.attempts > 1:
        _DROP_PART(session, *rows)
    _ADD_PART(session, *rows)


def inputs(session: Session, network: NetworkRow, run: RunRow) -> bytes:
    """Return the JSON of a run's `RunInputs`."""
    document = codec.unpack_text(networks.packed_document(session, network, run.version))
    return codec.joined(part(session, run, "inputs"), b'{"network":' + document + b"}")
