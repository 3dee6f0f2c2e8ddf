"""Layouts that stamp the ends of their steps without saying so."""

from dataclasses import dataclass

from dispatch.formats.forecasts.cells.words import name_key
from dispatch.formats.forecasts.tables.table import Column, Table


@dataclass(frozen=True)
class Producer:
    """Describes a layout by the `name_key` of its time column, and of a header or a title that it has beside that."""

    name: str
    times: tuple[str, ...]
    signs: tuple[str, ...]
    zone: str | None = None
    """The clock that it always keeps."""


NEM_TIME = "+10:00"
"""The clock of Australia's National Electricity Market, which never changes."""
PRODUCERS = (
    Producer("AEMO", ("settlementdate", "intervaldatetime"), ("regionid", "duid", "rrp", "totaldemand"), NEM_TIME),
    Producer("the US EIA", ("period",), ("respondent", "fromba", "subba"), "UTC"),
    Producer("Enedis", ("horodate",), ("typededonnees",)),
)


def producer_of(table: Table, times: Column) -> Producer | None:
    """Return the producer whose layout a table has, given the column of its times."""
    for producer in (producer for producer in PRODUCERS if name_key(times.name) in producer.times):
        texts = (*(column.name for column in table.columns), *(cell for cells in table.titles for cell in cells))
        if any(name_key(text) in producer.signs for text in texts):
            return producer
    return None
