"""What was understood of a forecast file."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import BaseModel, Field

from dispatch.forecast import Forecast


class Conversion(BaseModel):
    """A column whose values were multiplied to change their unit."""

    column: str
    series: str
    from_unit: str
    to_unit: str
    factor: float


class IgnoredColumn(BaseModel):
    """A column that feeds no series."""

    column: str
    reason: str


class Gap(BaseModel):
    """A run of steps in which a series has no value."""

    series: str
    start: datetime
    end: datetime
    steps: int


class ReadReport(BaseModel):
    """What was understood of a forecast file."""

    format: str
    series: list[str]
    columns: dict[str, str] = Field(default_factory=dict, description="The column that each series came from.")
    start: datetime
    end: datetime = Field(description="The end of the last step.")
    steps: int
    step_minutes: float = Field(description="The step of the result.")
    resolution_minutes: float = Field(description="The file's own step.")
    conversions: list[Conversion] = Field(default_factory=list)
    ignored_columns: list[IgnoredColumn] = Field(default_factory=list)
    gaps: list[Gap] = Field(default_factory=list, description="The first few of each series.")
    missing: dict[str, int] = Field(default_factory=dict, description="Steps with no value, by series that has any.")
    notes: list[str] = Field(default_factory=list, description="How the file was read: zone, date order, skipped rows.")
    warnings: list[str] = Field(default_factory=list, description="What may be wrong, and should be looked at.")


@dataclass(frozen=True)
class Reading:
    """A forecast, and how it was got from its file."""

    forecast: Forecast
    report: ReadReport


class ReadWarning(UserWarning):
    """A file was read, but something in it should be looked at."""
