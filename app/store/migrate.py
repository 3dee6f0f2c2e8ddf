"""Bring a database up to this release's format."""

import threading
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

import migrations
from app.store.database import Database, explained
from dispatch.errors import InputError

_ADVISORY_LOCK = int.from_bytes(b"tieline")
_ALEMBIC = threading.Lock()  # it keeps the migration under way in module globals


def alembic_config(connection: Connection | None = None) -> Config:
    """Alembic's settings for the migrations that ship with the package."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    return config


def migrate(database: Database) -> None:
    """Apply what is missing, in one transaction. Of several processes that start together, one does the work."""
    with _ALEMBIC, explained(), database.engine.execution_options(writes=True).connect() as connection:
        if database.is_sqlite:
            # Alembic alters a SQLite table by dropping it, which would cascade to the rows that refer to it.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        try:
            with connection.begin():
                if not database.is_sqlite:
                    connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
                _upgrade(connection)
        finally:
            connection.invalidate()  # so that no later transaction runs without foreign keys


def _upgrade(connection: Connection) -> None:
    config = alembic_config(connection)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in known:
        raise InputError(f"the database is in format {current}, which a later release wrote: upgrade Tieline")
    command.upgrade(config, "head")
