"""The flags that say how to read a forecast file, shared by `read`, `solve` and `simulate`."""

from typing import Annotated, Any

import typer

from app.cli.flags import with_flags
from dispatch.formats.forecasts.options import (
    DateOrder,
    DecimalMark,
    Energy,
    PowerUnit,
    ReadOptions,
    Stamps,
    column_map,
)


def _flag(field: str, *names: str, **settings: Any) -> Any:
    description = ReadOptions.model_fields[field].description
    return typer.Option(*names, help=description, rich_help_panel="Reading forecasts", **settings)


TimezoneOption = Annotated[str | None, _flag("timezone", metavar="TZ")]
StampsOption = Annotated[Stamps | None, _flag("stamps")]
UnitOption = Annotated[PowerUnit | None, _flag("unit", case_sensitive=False)]
EnergyOption = Annotated[Energy | None, _flag("energy")]
StepMinutesOption = Annotated[int | None, _flag("step_minutes", min=1, max=1440, metavar="N")]
ColumnOption = Annotated[list[str] | None, _flag("columns", "--column", metavar="HEADER=SERIES")]
TimeColumnOption = Annotated[str | None, _flag("time_column", metavar="HEADER")]
DateOrderOption = Annotated[DateOrder | None, _flag("date_order")]
DecimalOption = Annotated[DecimalMark | None, _flag("decimal")]
EncodingOption = Annotated[str | None, _flag("encoding", metavar="NAME")]
SheetOption = Annotated[str | None, _flag("sheet", metavar="NAME")]


def read_options(
    timezone: TimezoneOption = None,
    stamps: StampsOption = None,
    unit: UnitOption = None,
    step_minutes: StepMinutesOption = None,
    column: ColumnOption = None,
    time_column: TimeColumnOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    energy: EnergyOption = None,
) -> ReadOptions:
    """Return the options that these flags stand for."""
    return ReadOptions(
        timezone=timezone,
        stamps=stamps,
        unit=unit,
        step_minutes=step_minutes,
        columns=column_map(column or ()),
        time_column=time_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        energy=energy,
    )


with_read_options = with_flags("reading", read_options)
