"""Which of a file's tables are read: the only one, the main one, or a workbook's sheets side by side."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts.cells.units import find_unit
from dispatch.formats.forecasts.cells.words import POWER, VALUE, name_key
from dispatch.formats.forecasts.containers.content import Content, only_one, tables_of
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.series.feeds import UNMATCHED, Feed, Layout, feeds_of_table, lay_out
from dispatch.formats.forecasts.series.matching import Matcher
from dispatch.formats.forecasts.tables.table import Table

MAIN_TABLE = 5
"""A table so many times longer than any other is the data, and they are summaries."""


@dataclass
class Selection:
    """Reads the tables of one file."""

    content: Content
    options: ReadOptions
    zone: str
    default_minutes: int
    matcher: Matcher

    def feeds(self) -> tuple[list[Feed], Remarks]:
        """Return the file's series, and what there is to say about them."""
        tables = tables_of(self.content, self.options, self.matcher.wanted)
        main, *rivals = sorted(tables, key=lambda table: -len(table.numbers))
        stands_out = not rivals or len(main.numbers) >= MAIN_TABLE * len(rivals[0].numbers)
        if rivals and self.content.format == "xlsx" and (self.matcher.series or not stands_out):
            try:
                return self._together([replace(table, remarks=deepcopy(table.remarks)) for table in tables])
            except InputError as error:
                if not stands_out or isinstance(error, LimitError):
                    raise
        if not stands_out:
            raise self._several(tables)
        if rivals:
            main.remarks.warn(only_one(self.content, main))
        layout = self._layout(main, several=False)
        return feeds_of_table(layout, self.options, self.default_minutes, self.matcher), main.remarks

    def _several(self, tables: list[Table], why: str = "") -> InputError:
        names = listed(table.sheet.name for table in tables)
        return InputError(
            f"the file has several {self.content.part}s of values over time, {names}{why}: "
            f"choose one with {option('sheet')}"
        )

    def _layout(self, table: Table, several: bool) -> Layout:
        """Lay out a table. A sheet's only column of numbers can be matched by the sheet's name too."""
        layout = lay_out(table, self.options, self.zone, self.matcher)
        numeric = [source for source in layout.sources if source.numerals.is_numeric]
        if self.content.format != "xlsx" or len(numeric) != 1 or numeric[0].label != numeric[0].numerals.column.name:
            return layout
        source, name = numeric[0], table.sheet.name
        header = find_unit(source.numerals.column.heading.name)[1]
        nameless = not header or VALUE.make_up(header) or POWER.make_up(header)
        if several and nameless:
            source.label = name
        if self.matcher.wanted(name) and not self.matcher.wanted(source.names[0]):
            say = table.remarks.note if nameless else table.remarks.warn
            say(f"{quoted(source.names[0])} goes by the name of its sheet, {quoted(name)}")
        source.names.append(name)
        return layout

    def _together(self, tables: list[Table]) -> tuple[list[Feed], Remarks]:
        """Read sheets side by side. Two that give one series are refused: they may be months, scenarios or versions."""
        feeds: list[Feed] = []
        remarks, unmapped = Remarks(), dict(self.matcher.columns)
        zones: dict[str, str] = {}
        for table in tables:
            name = table.sheet.name
            try:
                layout = self._layout(table, several=True)
                matcher = self.matcher.among([source.names for source in layout.sources])
                own = self._sheet_feeds(layout, matcher)
            except LimitError:
                raise
            except InputError as error:
                raise InputError(f"sheet {quoted(name)}: {error}; {option('sheet')} picks one sheet alone") from None
            unmapped = {header: series for header, series in unmapped.items() if header not in matcher.columns}
            feeds += [replace(feed, sheet=name, place=partial(_place, name, feed.place)) for feed in own]
            remarks.include(table.remarks, f"sheet {quoted(name)}: ")
            if own and np.isnan(layout.timing.offset).any():
                zones[name] = str(layout.timing.zone)
        if not feeds:
            raise self.matcher.no_match(one.column for one in remarks.ignored)
        self._refuse_shared_series(feeds, tables)
        Matcher(self.matcher.series, unmapped).mapped([[feed.label] for feed in feeds], remarks)
        if len(set(zones.values())) > 1:
            each = ", ".join(f"{quoted(name)} in {zone}" for name, zone in zones.items())
            remarks.warn(f"the sheets are read in different zones: {each}")
        read = listed(dict.fromkeys(feed.sheet for feed in feeds))
        remarks.notes.insert(0, f"the sheets {read} are read; {option('sheet')} picks one alone")
        return feeds, remarks

    def _sheet_feeds(self, layout: Layout, matcher: Matcher) -> list[Feed]:
        if matcher.series is None or matcher.match([source.names for source in layout.sources], Remarks()):
            return feeds_of_table(layout, self.options, self.default_minutes, matcher)
        for source in layout.sources:
            layout.table.remarks.ignore(source.label, UNMATCHED)
        return []

    def _refuse_shared_series(self, feeds: list[Feed], tables: list[Table]) -> None:
        sheets: dict[str, str] = {}
        for feed in feeds:
            series = feed.series or find_unit(feed.label)[1]
            if sheets.setdefault(feed.series or name_key(series), feed.sheet) != feed.sheet:
                raise self._several(tables, f", and more than one gives {quoted(series)}")


def _place(sheet: str, place: Callable[[int], str], at: int) -> str:
    return f"sheet {quoted(sheet)}, {place(at)}"
