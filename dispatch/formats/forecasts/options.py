"""What a user can say about a forecast file, where the file itself does not."""

import re
from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from dispatch.errors import InputError

Stamps = Literal["start", "end"]
PowerUnit = Literal["kW", "MW"]
Energy = Literal["interval", "cumulative"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


class ReadOptions(BaseModel):
    """Says how to read a forecast file. Each field is also a command-line flag and a query parameter of the upload."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: str | None = Field(
        None,
        description="Zone of times that give none, such as Europe/Berlin or +10:00. "
        "Default: the one the file names, else the network's, else UTC.",
    )
    stamps: Stamps | None = Field(
        None, description="Whether a time names its step's start or end. Default: what the file shows, else start."
    )
    unit: PowerUnit | None = Field(
        None,
        description="Columns that name another unit are converted to this one, and columns that name none are taken "
        "to be in it. A network then gets them in its own unit.",
    )
    energy: Energy | None = Field(
        None,
        description="Whether an energy is that of its interval, or a meter's running count, whose differences are "
        "then taken. Default: of its interval, unless it looks like a count.",
    )
    step_minutes: int | None = Field(
        None,
        ge=1,
        le=1440,
        description="Average or hold the values onto steps of this length. Also the length of a lone or irregular row.",
    )
    columns: dict[str, str] = Field(
        default_factory=dict,
        description="The series that a column feeds, by its header. Columns that never overlap may feed the same one.",
    )
    time_column: str | None = Field(None, description="Header of the column that holds the time, if several could.")
    date_order: DateOrder | None = Field(None, description="Order of day, month and year in dates such as 01/02/26.")
    decimal: DecimalMark | None = Field(None, description="The decimal mark, for numbers such as 1,234.")
    encoding: str | None = Field(None, description="Encoding of a text file that is not Unicode, such as cp1250.")
    sheet: str | None = Field(None, description="The sheet of a workbook, or the list in a JSON file, to read.")

    @field_validator("timezone")
    @classmethod
    def _plus_sign(cls, zone: str | None) -> str | None:
        """Restore the plus of `+10:00`, which a query string turns into a space."""
        return zone and re.sub(r"^(UTC|GMT|) (?=\d)", r"\1+", zone)


def column_map(pairs: Iterable[str]) -> dict[str, str]:
    """Parse texts of the form `HEADER=SERIES` into `ReadOptions.columns`."""
    columns: dict[str, str] = {}
    for pair in pairs:
        header, _, series = (part.strip() for part in pair.rpartition("="))
        if not header or not series:
            raise InputError(f"a column is mapped as HEADER=SERIES, not as {pair!r}")
        if columns.setdefault(header, series) != series:
            raise InputError(f"column {header!r} is mapped to both {columns[header]!r} and {series!r}")
    return columns
