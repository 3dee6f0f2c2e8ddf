"""Bring a database up to this release's format."""

import math
import threading
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, inspect, select

from app.store.database import Database, explained
from app.store.patience import Patience
from app.store.tables import Table
from dispatch.errors import InputError

_MIGRATIONS = Path(__file__).parents[2] / "migrations"
"""Found by its place, since `import migrations` may give a package of the user's own."""
_ALWAYS_THERE = {"alembic_version", "keys", "networks", "network_versions", "runs", "set_points"}
"""Every release has these tables, which tell Tieline's database from another application's."""
_ADVISORY_LOCK = int.from_bytes(b"tieline")
_ALEMBIC = threading.Lock()  # it keeps the migration under way in module globals


def alembic_config(connection: Connection | None = None) -> Config:
    """Alembic's settings for the migrations that ship with the package."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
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
    config, tables = alembic_config(connection), set(inspect(connection).get_table_names())
    is_new = not tables >= _ALWAYS_THERE
    if is_new and (taken := tables & {*_ALWAYS_THERE, *Table.metadata.tables}):
        raise InputError(
            f"the database belongs to another application, which has taken the table names {', '.join(sorted(taken))}: "
            "give Tieline a database of its own"
        )
    if connection.dialect.name == "postgresql":
        _check_postgres(connection, is_new)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if unknown := set(MigrationContext.configure(connection).get_current_heads()) - known:
        raise InputError(f"the database is in format {max(unknown)}, which a later release wrote: upgrade Tieline")
    with Patience(math.inf).applied():  # rewriting a large table is one long statement
        command.upgrade(config, "head")


def _check_postgres(connection: Connection, is_new: bool) -> None:
    """Refuse a database that could not hold what the service stores. One that is in use keeps its encoding."""
    if connection.scalar(select(func.current_setting("transaction_read_only"))) == "on":
        raise InputError(
            "the database is read-only, as a standby is, or one with default_transaction_read_only set: "
            "Tieline must write to it"
        )
    if is_new and (encoding := connection.scalar(select(func.current_setting("server_encoding")))) != "UTF8":
        raise InputError(
            f"the database's encoding is {encoding}, which cannot hold every name: "
            "make one with `CREATE DATABASE tieline ENCODING 'UTF8' TEMPLATE template0`"
        )
