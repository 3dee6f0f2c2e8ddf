"""Statements that go straight to the driver keep in step with the session's objects."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import bindparam, select
from sqlalchemy.exc import IntegrityError

from app.store import statement
from app.store.database import Polled
from app.store.statement import Objects, Query
from app.store.tables import KeyRow
from tests.service.harness import NOON

LABELS = Query(select(KeyRow.label).order_by(KeyRow.id))
MADE_AT = Objects(select(KeyRow).where(KeyRow.created_at == bindparam("time")))


def add(session, label, time=NOON):
    return statement.add(session, KeyRow, digest=label, role="viewer", label=label, created_at=time)


def test_a_statement_sees_the_sessions_changes_and_all_of_them_are_stored(site):
    with site.service.database.write() as session:
        first, second = add(session, "a"), add(session, "b")
        first.label = "changed"
        assert LABELS(session) == [("changed",), ("b",)]
        session.delete(second)
        session.add(KeyRow(digest="c", role="viewer", label="c", created_at=NOON))
        assert [row is first for row in MADE_AT(session, time=NOON)] == [True, False]
        first.label = "again"
    with site.service.database.read() as session:
        assert LABELS(session) == [("again",), ("c",)]


def test_a_refused_statement_undoes_its_transaction(site):
    with pytest.raises(IntegrityError), site.service.database.write() as session:
        add(session, "a")
        add(session, "a")
    with site.service.database.read() as session:
        assert LABELS(session) == []


def test_the_hour_that_a_clock_repeats_is_stored_as_two_times(site):
    early = datetime(2026, 10, 25, 2, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    with site.service.database.write() as session:
        add(session, "early", early)
        add(session, "late", early.replace(fold=1))
    with site.service.database.read() as session:
        assert [row.label for row in MADE_AT(session, time=datetime(2026, 10, 25, 1, 30, tzinfo=UTC))] == ["late"]


def test_a_poll_reads_again_only_after_a_write(site):
    database = site.service.database
    poll = Polled(database, LABELS)
    before = poll()
    assert poll() is before or not database.is_sqlite  # on PostgreSQL it also expires, for the sake of peers' writes
    with database.write() as session:
        add(session, "a")
    assert (before, poll()) == ([], [("a",)])
