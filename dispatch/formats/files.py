"""Files on disk, within a size limit."""

import os
from pathlib import Path

from dispatch.errors import InputError, LimitError

MAX_FILE_BYTES = 128 * 2**20

PathLike = str | os.PathLike[str]


def check_bytes(size: int) -> None:
    """Refuse a file past the stated limit."""
    if size > MAX_FILE_BYTES:
        raise LimitError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def read_bytes(path: PathLike) -> bytes:
    """Read a file's content. Raises `InputError` if it is missing, unreadable or too large."""
    try:
        with Path(path).open("rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size)
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe states no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_bytes(len(data))
    return data
