"""The flags that say how to read a forecast file, shared by `read`, `solve` and `simulate`."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from dispatch.errors import InputError
from dispatch.formats.forecasts.options import DateOrder, DecimalMark, PowerUnit, ReadOptions, Stamps


def _flag(field: str, *names: str, **settings: Any) -> Any:
    description = ReadOptions.model_fields[field].description
    return typer.Option(*names, help=description, rich_help_panel="Reading forecasts", **settings)


TimezoneOption = Annotated[str | None, _flag("timezone", metavar="TZ")]
StampsOption = Annotated[Stamps | None, _flag("stamps")]
UnitOption = Annotated[PowerUnit | None, _flag("unit", case_sensitive=False)]
StepMinutesOption = Annotated[int | None, _flag("step_minutes", min=1, max=1440, metavar="N")]
ColumnOption = Annotated[list[str] | None, _flag("columns", "--column", metavar="HEADER=SERIES")]
TimeColumnOption = Annotated[str | None, _flag("time_column", metavar="HEADER")]
DateOrderOption = Annotated[DateOrder | None, _flag("date_order")]
DecimalOption = Annotated[DecimalMark | None, _flag("decimal")]
EncodingOption = Annotated[str | None, _flag("encoding", metavar="NAME")]
SheetOption = Annotated[str | None, _flag("sheet", metavar="NAME")]


def column_map(pairs: Iterable[str]) -> dict[str, str]:
    """`ReadOptions.columns` from texts of the form `HEADER=SERIES`."""
    columns: dict[str, str] = {}
    for pair in pairs:
        header, _, series = (part.strip() for part in pair.rpartition("="))
        if not header or not series:
            raise InputError(f"a column is mapped as HEADER=SERIES, not as {pair!r}")
        if columns.setdefault(header, series) != series:
            raise InputError(f"column {header!r} is mapped to both {columns[header]!r} and {series!r}")
    return columns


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
) -> ReadOptions:
    """The options that these flags stand for."""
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
    )


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every flag of `read_options` in place of its parameter `reading: ReadOptions`."""
    flags = inspect.signature(read_options).parameters
    own = [part for part in inspect.signature(command, eval_str=True).parameters.values() if part.name != "reading"]
    parameters = [part.replace(kind=part.KEYWORD_ONLY) for part in (*own, *flags.values())]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        reading = read_options(**{name: given.pop(name) for name in flags if name in given})
        command(**given, reading=reading)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {part.name: part.annotation for part in parameters}
    return wrapper
