"""Statements that are compiled once and handed straight to the driver, for the work that every run and tick repeats.

For statements as small as these, SQLAlchemy's work on each call is many times the database's.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cache
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar, TypeVarTuple

import sqlalchemy
from sqlalchemy import Connection, Delete, Dialect, Insert, Select, Update, bindparam, exc, insert, inspect, update
from sqlalchemy.orm import Mapper, Session, make_transient, make_transient_to_detached
from sqlalchemy.sql import visitors
from sqlalchemy.sql.compiler import SQLCompiler

from app.store.tables import Table

Columns = TypeVarTuple("Columns")
Row = TypeVar("Row", bound=Table)
_Convert = Callable[[Any], Any] | None
_FLOAT8 = 701
"""PostgreSQL's code for a double, the only type in these tables whose conversion asks for a code."""


class _Compiled(NamedTuple):
    text: str
    parameters: list[tuple[str, _Convert]]
    """In the driver's order, each with what converts its value for the driver."""
    constants: dict[str, Any]
    results: list[_Convert]


class _Statement:
    """Runs a statement whose parameters are named, and are not lists."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update | Delete) -> None:
        self._statement = statement
        tables = (getattr(part, "table", part) for part in visitors.iterate(statement))
        self._tables = {table.name for table in tables if isinstance(table, sqlalchemy.Table)}
        self._compiled: dict[tuple[str, ...], _Compiled] = {}

    def _run(self, session: Session, rows: Sequence[Mapping[str, Any]]) -> list[Any]:
        """Run it for each of the rows, after any changes that the session has yet to write to its tables."""
        if any(row.__tablename__ in self._tables for row in chain(session.new, session.dirty, session.deleted)):
            write_changes(session)
        return self._send(session.connection(), rows)

    def _send(self, connection: Connection, rows: Sequence[Mapping[str, Any]]) -> list[Any]:
        dialect, key = connection.dialect, (connection.dialect.name, *rows[0])
        if key not in self._compiled:
            self._compiled[key] = self._compile(dialect, list(rows[0]))
        text, parameters, constants, results = self._compiled[key]
        sent: list[Any] = []
        for row in rows:
            given = {**constants, **row}
            values = [convert(given[name]) if convert else given[name] for name, convert in parameters]
            sent.append(values if dialect.positional else dict(zip(dict(parameters), values, strict=True)))
        try:
            with closing(connection.connection.cursor()) as cursor:
                cursor.execute(text, sent[0]) if len(sent) == 1 else cursor.executemany(text, sent)
                if isinstance(self._statement, Insert) and len(sent) == 1:  # each driver has its way to give the new id
                    return [cursor.fetchall()[0][0] if cursor.description else getattr(cursor, "lastrowid", None)]
                found = cursor.fetchall() if results else []
        except dialect.loaded_dbapi.Error as error:
            if dialect.is_disconnect(error, connection.connection, None):
                connection.invalidate(error)
            raise exc.DBAPIError.instance(text, None, error, dialect.loaded_dbapi.Error, dialect=dialect) from error
        return [
            tuple([convert(value) if convert else value for convert, value in zip(results, row, strict=True)])
            for row in found
        ]

    def _compile(self, dialect: Dialect, given: list[str]) -> _Compiled:
        statement = self._statement
        columns = None if isinstance(statement, Select | Delete) else [own for own in given if own in statement.table.c]
        compiled = statement.compile(dialect=dialect, column_keys=columns)
        assert isinstance(compiled, SQLCompiler)
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        names = compiled.positiontup if compiled.positiontup is not None else binds
        return _Compiled(
            compiled.string,
            [(name, binds[name].type.dialect_impl(dialect).bind_processor(dialect)) for name in names],
            {name: bind.value for name, bind in binds.items() if not bind.required},
            [own.type.dialect_impl(dialect).result_processor(dialect, _FLOAT8) for own in statement.exported_columns],
        )


class Write(_Statement):
    """Inserts, updates or deletes. It applies no column's default, and leaves alone the objects already loaded."""

    def __call__(self, session: Session, *rows: Mapping[str, Any], **values: Any) -> None:
        """Run it once for each of the `rows`, or else with these values."""
        self._run(session, rows or [values])


class Query(_Statement, Generic[*Columns]):
    """Selects columns."""

    def __init__(self, statement: Select[*Columns]) -> None:
        super().__init__(statement)

    def __call__(self, session: Session, **values: Any) -> list[tuple[*Columns]]:
        return self._run(session, [values])


class Objects(_Statement, Generic[Row]):
    """Selects rows as objects of the session. Deferred columns are loaded late, unless it is `whole`."""

    def __init__(self, statement: Select[Row], *, whole: bool = False) -> None:
        self._mapper = inspect(statement.column_descriptions[0]["entity"])
        wanted = [own for own in self._mapper.column_attrs if whole or not own.deferred]
        self._names = [own.key for own in wanted]
        super().__init__(statement.with_only_columns(*(own.columns[0] for own in wanted)))

    def __call__(self, session: Session, **values: Any) -> list[Row]:
        return [self._object(session, dict(zip(self._names, row, strict=True))) for row in self._run(session, [values])]

    def first(self, session: Session, **values: Any) -> Row | None:
        return next(iter(self(session, **values)), None)

    def _object(self, session: Session, values: dict[str, Any]) -> Row:
        mapper = self._mapper
        key = mapper.identity_key_from_primary_key(tuple(values[column.name] for column in mapper.primary_key))
        row: Row = session.identity_map.get(key) or _new_object(session, mapper, values)
        return row


def add(session: Session, table: type[Row], **given: Any) -> Row:
    """Insert a row whose `id` the database chooses, and return it as an object of the session."""
    mapper: Mapper[Any] = inspect(table)
    statement, defaults = _insert_of(mapper)
    values = defaults | given
    values["id"] = statement._run(session, [values])[0]
    row: Row = _new_object(session, mapper, values)
    return row


def write_changes(session: Session) -> None:
    """Write the changed columns of the session's objects, as a flush does. With any to add or delete, it is one."""
    if session.new or session.deleted:
        session.flush()
    for row in session.dirty:
        state = inspect(row)
        unmodified, values = state.unmodified, vars(row)
        if changed := {
            name: value for name, value in values.items() if name in state.manager and name not in unmodified
        }:
            key = {f"key_{at}": value for at, value in enumerate(state.identity)}
            _update_of(state.mapper)._send(session.connection(), [changed | key])
        make_transient(row)
        _take_as_stored(session, row)


def _new_object(session: Session, mapper: Mapper[Row], values: Mapping[str, Any]) -> Row:
    row: Row = mapper.class_manager.new_instance()
    vars(row).update(values)
    _take_as_stored(session, row)
    return row


def _take_as_stored(session: Session, row: object) -> None:
    """Give the session an object whose values are those in the database."""
    make_transient_to_detached(row)
    session.add(row)


@cache
def _insert_of(mapper: Mapper[Any]) -> tuple[Write, dict[str, Any]]:
    """Return a table's insert, and the default of each column but its key."""
    columns = (column for column in mapper.columns if not column.primary_key)
    return Write(insert(mapper)), {column.name: getattr(column.default, "arg", None) for column in columns}


@cache
def _update_of(mapper: Mapper[Any]) -> Write:
    key = (column == bindparam(f"key_{at}") for at, column in enumerate(mapper.primary_key))
    return Write(update(mapper).where(*key))
