"""Statements that are built once. SQLAlchemy takes several times as long to build one as to run it."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Generic, TypeVarTuple

from sqlalchemy import Delete, Insert, Result, Select, Table, Update
from sqlalchemy.orm import Session
from sqlalchemy.sql import visitors

Columns = TypeVarTuple("Columns")


class Statement(Generic[*Columns]):
    """A statement with named parameters. It sees the session's changes, but writes them early only if it must.

    A `Delete` or an `Update` leaves alone any objects that the session has loaded.
    """

    def __init__(self, statement: Select[*Columns] | Insert | Update | Delete) -> None:
        parts = list(visitors.iterate(statement))
        tables = (part if isinstance(part, Table) else getattr(part, "table", None) for part in parts)
        self._tables = {table.name for table in tables if isinstance(table, Table)}
        columns = statement.column_descriptions if isinstance(statement, Select) else []
        self._gives_objects = any(isinstance(column["type"], type) for column in columns)
        self._statement = statement.execution_options(autoflush=False)

    def __call__(self, session: Session, rows: Sequence[Mapping[str, Any]] = (), /, **values: Any) -> Result[*Columns]:
        """Run the statement with these values, or once for each of the `rows`."""
        if any(row.__tablename__ in self._tables for row in chain(session.new, session.dirty, session.deleted)):
            session.flush()
        if self._gives_objects:
            return session.execute(self._statement, values)
        return session.connection().execute(self._statement, rows or values)
