"""How large a forecast file may be. The limit on its bytes is that of every file."""

from dispatch.errors import LimitError

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CHARACTERS = 256 * 2**20
"""The most characters in all cells. A short file can hold many, since a workbook stores a repeated text once."""
MAX_CELLS = 20_000_000
MAX_ROWS = 4_000_000
MAX_SHEET_ROWS = 2**20
MAX_COLUMNS = 16_384
MAX_SERIES = 16_384
MAX_STEPS = 2_000_000
MAX_SHEETS = 256
MAX_ELEMENTS = 4_000_000


def check(count: int, limit: int, what: str) -> None:
    """Refuse a count past its limit."""
    if count > limit:
        raise LimitError(f"the file has more {what} than the limit of {limit:,}")
