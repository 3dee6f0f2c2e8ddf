"""Layouts that stamp the ends of their steps, or keep one clock, without saying so."""

from dataclasses import dataclass

from dispatch.formats.forecasts.cells.words import name_key
from dispatch.formats.forecasts.tables.table import Column, Table


@dataclass(frozen=True)
class Producer:
    """Describes a layout by the `name_key` of its time column, and of a header, title or list beside that."""

    name: str
    times: tuple[str, ...]
    signs: tuple[str, ...]
    zone: str | None = None
    """The clock that it always keeps."""
    stamps_ends: bool = True


NEM_TIME = "+10:00"
"""The clock of Australia's National Electricity Market, which never changes."""
PRODUCERS = (
    Producer("AEMO", ("settlementdate", "intervaldatetime"), ("regionid", "duid", "rrp", "totaldemand"), NEM_TIME),
    Producer("the US EIA", ("period",), ("respondent", "fromba", "subba"), "UTC"),
    Producer("Enedis", ("horodate",), ("typededonnees",)),
    Producer("Forecast.Solar", ("time",), ("resultwatts", "resultwatthours", "watthoursperiod")),
    Producer("PVGIS", ("time",), ("g(i)", "gb(i)", "hsun"), "UTC", stamps_ends=False),
)


def producer_of(table: Table, times: Column) -> Producer | None:
    """Return the producer whose layout a table has, given the column of its times."""
    for producer in (producer for producer in PRODUCERS if name_key(times.name) in producer.times):
        texts = (*(column.name for column in table.columns), *(cell for cells in table.titles for cell in cells))
        lists = (cell for column in table.columns if column.name == "series" for cell in column.sample())
        if any(name_key(text) in producer.signs for text in (*texts, table.sheet.name, *lists)):
            return producer
    return None
