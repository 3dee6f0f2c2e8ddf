"""`tieline backup`: a consistent copy of a SQLite database."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.serve import DatabaseOption
from app.cli.text import printable


def command(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    database: DatabaseOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy a SQLite database, also while the service is running. `serve --database FILE` runs on the copy."""
    from app.settings import load_settings
    from app.store.backup import back_up
    from app.store.database import Database

    source = Database(load_settings(database=database).database)
    back_up(source, file, overwrite=force)
    typer.echo(printable(f"Copied {source} to {file} ({file.stat().st_size:,} bytes)."))
