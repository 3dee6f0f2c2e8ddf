"""A consistent copy of a SQLite database that is in use."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.store.database import Database, explained
from app.store.patience import LOCK_SECONDS
from dispatch.errors import InputError


def back_up(database: Database, target: Path, *, overwrite: bool = False) -> None:
    """Write one self-contained file, which appears whole or not at all. Writers carry on meanwhile."""
    if not database.is_sqlite:
        raise InputError("only a SQLite database can be copied this way: back PostgreSQL up with pg_dump")
    source = database.existing_file()
    if target.is_dir():
        raise InputError(f"{target} is a folder: name the file to write")
    if target.exists() and target.samefile(source):
        raise InputError(f"{target} is the database itself")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already: pass --force to replace it")
    if Path(f"{target}-wal").exists():
        raise InputError(f"{target} has a write-ahead log beside it, so it may be in use: choose another name")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".tieline-backup-") as folder:
            draft = Path(folder) / "copy.db"
            with explained(), closing(sqlite3.connect(source, timeout=LOCK_SECONDS)) as live:
                live.execute("VACUUM INTO ?", (str(draft),))
            draft.chmod(0o600)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
