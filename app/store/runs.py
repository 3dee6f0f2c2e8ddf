"""Finding runs and their parts."""

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.errors import ConflictError, NotFoundError
from app.store import codec, networks
from app.store.tables import NetworkRow, RunPartRow, RunRow

PENDING = ("queued", "running")


def of(network: NetworkRow) -> Select[RunRow]:
    return select(RunRow).where(RunRow.network_id == network.id)


def find(session: Session, network: NetworkRow, run_id: int) -> RunRow:
    run = session.get(RunRow, run_id)
    if run is None or run.network_id != network.id:
        raise NotFoundError(f"network {network.name!r} has no run {run_id}, or no longer keeps it")
    return run


def pending(session: Session, network: NetworkRow) -> list[RunRow]:
    """Return the queued and running runs, oldest first."""
    # Filtered here, since with the network in the query the database may choose to walk all its runs.
    waiting = session.scalars(select(RunRow).where(RunRow.status.in_(PENDING)))
    return sorted((run for run in waiting if run.network_id == network.id), key=lambda run: run.id)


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


def inputs(session: Session, network: NetworkRow, run: RunRow) -> bytes:
    """Return the JSON of a run's `RunInputs`."""
    document = codec.unpack_text(networks.packed_document(session, network, run.version))
    return codec.joined(part(session, run, "inputs"), b'{"network":' + document + b"}")
