"""What every part of the service shares: its settings, its database and its clock."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.clock import Clock, system_clock
from app.errors import UnavailableError
from app.settings import Settings
from app.store import keys, networks
from app.store.change import Change
from app.store.database import Database
from app.store.migrate import migrate
from app.store.statement import Objects
from app.store.tables import NetworkRow
from dispatch import Network

_BY_ID = select(NetworkRow).filter_by(id=bindparam("network"))
_LOCK = Objects(_BY_ID.with_for_update(), whole=True)
_LOCK_IF_FREE = Objects(_BY_ID.with_for_update(skip_locked=True), whole=True)
_LOCK_BRIEFLY = Objects(_BY_ID.with_for_update(skip_locked=True))


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    clock: Clock = system_clock

    @contextmanager
    def change(self, name: str, key_id: int | None = None) -> Iterator[Change]:
        """Open one transaction that writes to a network."""
        with self.database.write(requested=True) as session:
            yield Change(session, networks.find(session, name, lock=True), self.clock(), key_id)

    @contextmanager
    def change_or_create(self, network: Network, key_id: int | None = None) -> Iterator[Change]:
        """Open such a transaction for a network that may be new."""
        with self.database.write(requested=True) as session:
            yield Change(session, networks.reserve(session, network, self.clock), self.clock(), key_id)

    @contextmanager
    def change_by_id(self, network_id: int, *, wait: bool = True) -> Iterator[Change | None]:
        """Open a run's transaction. It gives None if the network is gone, or is locked and `wait` is off."""
        with self.database.write() as session:
            row = (_LOCK if wait else _LOCK_IF_FREE).first(session, network=network_id)
            yield Change(session, row, self.clock()) if row else None

    def change_each(self, network_ids: Iterable[int], work: Callable[[Change], None]) -> None:
        """Do `work` on several networks in one transaction, but not on any that is gone or locked."""
        with self.database.write() as session:
            for network_id in network_ids:
                if row := _LOCK_BRIEFLY.first(session, network=network_id):
                    work(Change(session, row, self.clock()))

    @contextmanager
    def view(self, name: str) -> Iterator[tuple[Session, NetworkRow]]:
        """Open one consistent view of a network."""
        with self.database.read() as session:
            yield session, networks.find(session, name)


@contextmanager
def open_service(settings: Settings, clock: Clock = system_clock) -> Iterator[Service]:
    """The service on a database that is brought up to date, and given its first key if the settings hold one."""
    with closing(Database(settings.database)) as database:
        try:
            migrate(database)
        except UnavailableError as error:
            raise UnavailableError(f"{database}: {error}") from None
        if settings.first_key:
            keys.adopt_first(database, clock(), settings.first_key.get_secret_value())
        yield Service(settings, database, clock)
