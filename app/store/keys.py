"""API keys. Only a digest is stored; a key is long and random, so a slow hash would add nothing."""

import hashlib
import secrets
from contextlib import suppress
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.roles import Role
from app.store.database import Database
from app.store.tables import KeyRow
from dispatch.errors import InputError


def digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def create(
    session: Session, now: datetime, role: Role, network: str | None = None, label: str | None = None
) -> tuple[str, KeyRow]:
    """Return a new key, which can never be shown again, and its row."""
    for option, text in (("network", network), ("label", label)):
        if text is not None and not (text.strip() and text.isprintable() and len(text) <= 200):
            raise InputError(f"a key's {option} must be visible text of at most 200 characters")
    key = f"tl_{secrets.token_urlsafe(32)}"
    row = KeyRow(digest=digest(key), role=role, network=network, label=label, created_at=now)
    session.add(row)
    session.flush()
    return key, row


def adopt_first(database: Database, now: datetime, key: str) -> None:
    """Make `key` an operator's key if there has never been one. A revoked first key so stays revoked."""
    # Replicas that start together may all find no key; then the unique digest lets one of them through.
    with suppress(IntegrityError), database.write() as session:
        if not ever_made(session):
            session.add(KeyRow(digest=digest(key), role="operator", label="first key", created_at=now))


def ever_made(session: Session) -> bool:
    return session.scalar(select(KeyRow.id).limit(1)) is not None


def valid(session: Session, key: str) -> KeyRow | None:
    return session.scalar(select(KeyRow).where(KeyRow.digest == digest(key), KeyRow.revoked_at.is_(None)))


def every(session: Session) -> list[KeyRow]:
    return list(session.scalars(select(KeyRow).order_by(KeyRow.id)))


def revoke(session: Session, now: datetime, id_or_key: str) -> KeyRow:
    for row in every(session):
        if id_or_key == str(row.id) or digest(id_or_key) == row.digest:
            row.revoked_at = row.revoked_at or now
            return row
    raise InputError("there is no such key; `tieline key list` shows their ids")
