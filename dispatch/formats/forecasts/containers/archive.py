"""Zip archives: a workbook, or one file that was packed for its download."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from dispatch.errors import InputError, LimitError
from dispatch.formats import files
from dispatch.formats.forecasts.remarks import listed, quoted

STARTS = (b"PK\x03\x04", b"PK\x05\x06")


def is_workbook(data: bytes) -> bool:
    """Return whether an archive is an xlsx workbook. Other office documents are refused."""
    with opened(data) as archive:
        names = set(archive.namelist())
    is_xlsx = "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names)
    if "xl/workbook.bin" in names or (not is_xlsx and {"[Content_Types].xml", "mimetype"} & names):
        raise InputError("the file is an office document but no xlsx workbook: save it as xlsx or CSV")
    return is_xlsx


def only_file(data: bytes) -> tuple[str, bytes]:
    """Return the name and the content of the one file in an archive."""
    with opened(data) as archive:
        parts = [part for part in archive.infolist() if not _is_litter(part.filename)]
        if not parts:
            raise InputError("the archive is empty")
        if len(parts) > 1:
            raise InputError(
                f"the archive holds {len(parts):,} files, {listed(part.filename for part in parts)}: "
                "unpack it, and give them one at a time"
            )
        check_unpacked(parts[0].file_size, files.MAX_FILE_BYTES, "archive")
        return parts[0].filename, content_of(archive, parts[0])


def check_unpacked(size: int, limit: int, what: str) -> None:
    """Refuse a packed file by the size that it states."""
    if size > limit:
        raise LimitError(f"the {what} unpacks to more than the limit of {limit // 2**20} MiB")


def content_of(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Unpack a part, and no more of it than its stated size."""
    with archive.open(part) as file:
        return file.read(part.file_size + 1)  # reading to the end checks its checksum


@contextmanager
def opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    """Open an archive whose parts can be unpacked a piece at a time, and word what goes wrong with it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for part in archive.infolist():
                if part.flag_bits & 1:
                    raise InputError("the archive has a password: unpack it")
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("the archive is packed by an unusual method: unpack it")
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError) as error:
        raise InputError(f"the workbook or archive is damaged ({quoted(str(error))}): save or fetch it again") from None


def _is_litter(name: str) -> bool:
    """Return whether an entry is a folder, or a file that macOS or Windows adds to one."""
    path = PurePosixPath(name)
    return name.endswith("/") or "__MACOSX" in path.parts or path.name in (".DS_Store", "Thumbs.db", "desktop.ini")
