"""`tieline key`: API keys."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.serve import DatabaseOption
from app.cli.text import remark
from app.clock import system_clock
from app.roles import Role

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from app.store.tables import KeyRow

group = typer.Typer(help="Create, list and revoke API keys. Once one has been made, the service always asks for one.")

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@group.command("create")
def create(
    role: Annotated[Role, typer.Option(help="A viewer reads, a forecaster also uploads data, an operator does all.")],
    network: Annotated[str | None, typer.Option(metavar="NAME", help="The one network that it is for.")] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="Who or what holds it.")] = None,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a new key. It is stored hashed, and can never be shown again."""
    from app.store import keys

    with _transaction(database, create=True) as (session, place):
        key, row = keys.create(session, system_clock(), role, network, label)
    typer.echo(json.dumps({"key": key, **_described(row)}) if as_json else key)
    remark(f"key {row.id} ({role}) is stored in {place}")


@group.command("list")
def list_(database: DatabaseOption = None, as_json: JsonOption = False) -> None:
    """List the keys, revoked ones too."""
    from app.cli.output import table
    from app.store import keys

    with _transaction(database) as (session, _):
        rows = [_described(row) for row in keys.every(session)]
    if as_json:
        typer.echo(json.dumps(rows))
    elif not rows:
        typer.echo("No key has been made, so the service is open on loopback.")
    else:
        header = [name.removesuffix("_at") for name in rows[0]]
        table("API keys", header, ([value or "-" for value in row.values()] for row in rows))


@group.command("revoke")
def revoke(
    key: Annotated[str, typer.Argument(metavar="ID", help="The id that `list` shows, or the key itself.")],
    database: DatabaseOption = None,
) -> None:
    """Revoke a key. A running service refuses it from then on."""
    from app.store import keys

    with _transaction(database) as (session, _):
        row = keys.revoke(session, system_clock(), key)
    typer.echo(f"Key {row.id} is revoked.")


@contextmanager
def _transaction(url: str | None, *, create: bool = False) -> Iterator[tuple["Session", str]]:
    from app.service import open_service
    from app.settings import load_settings
    from app.store.database import Database

    settings = load_settings(database=url)
    if not create and (database := Database(settings.database)).is_sqlite:
        database.existing_file()
    with open_service(settings) as service, service.database.write() as session:
        yield session, str(service.database)


def _described(row: "KeyRow") -> dict[str, Any]:
    from dispatch.times import format_time

    times = {
        name: time and format_time(time)
        for name, time in (("created_at", row.created_at), ("revoked_at", row.revoked_at))
    }
    return {"id": row.id, "role": row.role, "network": row.network, "label": row.label, **times}
