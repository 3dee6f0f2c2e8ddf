"""The series in a file, each with its values over time, still in the file's own unit and resolution."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts.cells.stamps import MINUTE
from dispatch.formats.forecasts.cells.units import Unit, find_unit
from dispatch.formats.forecasts.cells.words import QUALITY
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.series.layouts import Source, find_sources, is_calendar, unfold_days
from dispatch.formats.forecasts.series.matching import MAP, Matcher
from dispatch.formats.forecasts.series.modifiers import Modifiers
from dispatch.formats.forecasts.series.needs import looks_cumulative
from dispatch.formats.forecasts.series.numbers import NumberReader, Numerals, fault_of, scan
from dispatch.formats.forecasts.series.overlaps import joined, newest_issue
from dispatch.formats.forecasts.series.quality import mention_bad_rows
from dispatch.formats.forecasts.series.series_form import read_series_form
from dispatch.formats.forecasts.tables.facts import stated_units
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.timeline import IrregularError, Timeline, TimelineBuilder, coarser, duration
from dispatch.formats.forecasts.times.timing import Timing, read_timing
from dispatch.formats.forecasts.times.title_date import check_one_day

UNMATCHED = "matches no series of the network"
CUMULATIVE = (
    "only ever grows, like the count of a cumulative meter, while a forecast needs power or energy per interval: "
    f"give {option('energy', 'cumulative')} to take its differences"
)


@dataclass(eq=False)
class Feed:
    """One column of a file, or one key of a long layout."""

    label: str
    series: str | None
    """The series that it feeds, or `None` if that is to be named after its label."""
    unit: Unit | None
    line: Timeline
    values: Floats
    place: Callable[[int], str]
    """Names the place in the file of one of the values."""
    stated: Sequence[Unit] = ()
    """The units that the file gives beside its table."""
    exported: str = ""
    """The column that marks all its values as exports."""
    sheet: str = ""
    """The name of its sheet, where several are read."""
    at_end: bool = False
    """Whether a meter's count in it would be that at the end of each span."""
    exact: bool = False
    """Whether it is in the API's own form, and so is meant as it is written."""
    optional: bool = False
    """Whether other columns were asked for by name, and this one was not."""


@contextmanager
def left_out_if_faulty(optional: Sequence[str], remarks: Remarks) -> Iterator[None]:
    """Turn a refusal into a warning, if it is about `optional` columns."""
    try:
        yield
    except InputError as error:
        if not optional or isinstance(error, LimitError):
            raise
        remarks.warn(f"{listed(optional)} was not asked for, and is left out: {error}")
        for label in optional:
            remarks.ignore(label, "cannot be read")


def feeds_of_series_form(document: dict[str, Any], zone: str, matcher: Matcher, remarks: Remarks) -> list[Feed]:
    """Return the series of the API's own JSON."""
    names, line = read_series_form(document, zone)
    matched = matcher.match([[name] for name in names], remarks, join=False)
    if matcher.series is not None and not matched:
        raise matcher.no_match(names)
    feeds = []
    for at, name in enumerate(names):
        if at in matched or matcher.series is None:
            place = partial(lambda name, value: f"series {quoted(name)}, value {value + 1}", name)
            unit = None if matched.get(at) == name else find_unit(name)[0]
            feeds.append(Feed(name, matched.get(at), unit, line, line.values[at], place, exact=True))
        else:
            remarks.ignore(name, UNMATCHED)
    return feeds


@dataclass
class Layout:
    """A table whose times are read, and what in it could feed a series."""

    table: Table
    timing: Timing
    scanned: list[Numerals]
    modifiers: Modifiers
    sources: list[Source]


def lay_out(table: Table, options: ReadOptions, zone: str, matcher: Matcher) -> Layout:
    """Sort a table's columns into times, values and what describes them."""
    table, choice, timing = read_timing(unfold_days(table), options, zone)
    check_one_day(table, timing.wall, timing.column)
    used = set(choice.columns())
    # A time has no such unit, so one in the corner above the times is that of the table.
    corners = [find_unit(column.heading.name)[0] for column in choice.columns()]
    table = replace(table, titles=[*table.titles, *([unit.text] for unit in corners if unit and not unit.doubt)])
    scanned = []
    for column in (column for column in table.columns if column not in used):
        if column in choice.spare or (is_calendar(column) and not matcher.wanted(column.name)):
            table.remarks.ignore(column.name, "holds times that are not needed")
        else:
            scanned.append(scan(column))
    modifiers = Modifiers(table, scanned, matcher.wanted)
    scanned = [one for one in scanned if one is not modifiers.exponent]
    return Layout(table, timing, scanned, modifiers, find_sources(table, timing, scanned, matcher.wanted))


def feeds_of_table(layout: Layout, options: ReadOptions, default_minutes: int, matcher: Matcher) -> list[Feed]:
    """Return the series of a table: those that `matcher` knows or, if it knows no network, every column of numbers."""
    chosen = _chosen(layout.table, layout.sources, matcher)
    mention_bad_rows(layout.table, layout.scanned)
    return _FeedReader(layout, chosen, options, default_minutes).feeds()


class _FeedReader:
    """Reads the chosen sources of one table. Those that have the same rows share a timeline."""

    def __init__(
        self, layout: Layout, chosen: dict[Source, str | None], options: ReadOptions, default_minutes: int
    ) -> None:
        self.layout, self.table, self.timing, self.chosen = layout, layout.table, layout.timing, chosen
        self.options, self.remarks = options, layout.table.remarks
        self.numbers = NumberReader(self.table, layout.scanned, options.decimal)
        stated = options.step_minutes and options.step_minutes * MINUTE
        self.builder = TimelineBuilder(self.table, self.timing, stated, default_minutes * MINUTE)
        self.units = stated_units(self.table)
        self.optional = {source for source, series in chosen.items() if series is None and options.columns}
        self.shared: dict[Numerals, Floats | None] = {}

    def feeds(self) -> list[Feed]:
        by_series: defaultdict[str | None, list[Source]] = defaultdict(list)
        for source, series in self.chosen.items():
            by_series[series].append(source)
        joins = {series: sources for series, sources in by_series.items() if series and len(sources) > 1}
        feeds = []
        for series, sources in joins.items():
            parts = [self._values(source) for source in sources]
            rows, values = joined(self.table, self.timing, series, sources, parts, self.options.energy == "cumulative")
            whole = replace(sources[0], label=" + ".join(source.label for source in sources), rows=rows)
            self.chosen[whole] = series
            feeds += self._on_one_line([whole], values[None])
        alone = [source for source, series in self.chosen.items() if series not in joins]
        for _, members in groupby(alone, key=lambda source: source.group):
            feeds += self._group(list(members))
        return feeds

    def _group(self, sources: list[Source]) -> list[Feed]:
        """Read sources together or, if that fails and some were not asked for, each on its own."""
        optional = [source.label for source in sources if source in self.optional]
        with left_out_if_faulty(optional if len(sources) == 1 else [], self.remarks):
            try:
                values = np.empty((len(sources), len(sources[0].rows)))
                for own, source in zip(values, sources, strict=True):
                    own[:] = self._values(source)
                return self._on_one_line(sources, values)
            except InputError:
                if not optional or len(sources) == 1:
                    raise
            return [feed for source in sources for feed in self._group([source])]
        return []

    def _values(self, source: Source) -> Floats:
        numerals, rows = source.numerals, source.rows
        self.numbers.refuse_words(numerals, rows)
        if len(rows) == len(self.table.numbers):
            return self.layout.modifiers.applied(source, self.numbers.values(numerals))
        if numerals not in self.shared:  # other keys of a long layout need the column too
            try:
                self.shared[numerals] = self.numbers.values(numerals)
            except InputError:  # the fault may lie in rows that are not needed
                self.shared[numerals] = None
        whole = self.shared[numerals]
        values = self.numbers.values_in(numerals, rows) if whole is None else whole[rows]
        return self.layout.modifiers.applied(source, values)

    def _on_one_line(self, sources: list[Source], values: Floats) -> list[Feed]:
        rows, values = newest_issue(self.table, self.timing, sources[0].rows, values)
        try:
            line = self.builder.build(rows, [source.numerals.column for source in sources], values)
        except IrregularError as error:
            meters = [s.label for s, own in zip(sources, values, strict=True) if looks_cumulative(own, False)]
            also = f". Also, {listed(meters)} {CUMULATIVE}" if meters and not self.options.energy else ""
            raise InputError(f"{error}{also}") from None
        return [self._feed(source, line, own) for source, own in zip(sources, line.values, strict=True)]

    def _feed(self, source: Source, line: Timeline, values: Floats) -> Feed:
        timing = self.timing
        if sparse := coarser(line, values, ends=timing.side == "end" and timing.day is None):
            is_energy = any(unit.kind == "energy" for unit in ([source.unit] if source.unit else self.units))
            say = self.remarks.warn if is_energy else self.remarks.note
            say(f"{quoted(source.label)} has a value only every {duration(sparse.step)}; each lasts that long")
            line, values = sparse, sparse.values[0]
        return Feed(
            source.label,
            self.chosen[source],
            source.unit,
            line,
            values,
            partial(_place, self.table, line, source.numerals.column),
            self.units,
            self.layout.modifiers.exported(source),
            at_end=timing.side == "end" or timing.length is not None,
            optional=source in self.optional,
        )


def _place(table: Table, line: Timeline, column: Column, at: int) -> str:
    return table.place(int(line.rows[at]), column)


def _chosen(table: Table, sources: list[Source], matcher: Matcher) -> dict[Source, str | None]:
    matched = matcher.match([source.names for source in sources], table.remarks)
    named = any(source.numerals.column.heading.name for source in sources)
    chosen: dict[Source, str | None] = {}
    for at, source in enumerate(sources):
        numerals = source.numerals
        if at in matched or (numerals.is_numeric and matcher.series is None):
            chosen[source] = matched.get(at)
        else:
            reason = UNMATCHED if numerals.is_numeric else "holds text" if numerals.words else "has no values"
            table.remarks.ignore(source.label, reason)
            if matcher.series is None and numerals.count * 10 > len(numerals.words):
                row, word = next(iter(numerals.words.items()))
                table.remarks.warn(
                    f"{table.place(row, numerals.column)}: {quoted(word)} is text, like most of the column, "
                    f"whose numbers are therefore not read"
                )
        if named and numerals.is_numeric and not numerals.column.heading.name and numerals.column.position > 0:
            table.remarks.warn(
                f"{source.label} has numbers but no header; if a decimal comma split them off, quote the numbers"
            )
    for label, count in Counter(source.label for source, series in chosen.items() if series is None).items():
        if count > 1:
            table.remarks.warn(
                f"{count} columns are headed {quoted(label)}; they are numbered, or can be named with {MAP}"
            )
    if chosen:
        return chosen
    numeric = [source for source in sources if source.numerals.is_numeric]
    worded = [source for source in sources if source.numerals.words]
    if numeric or (matcher.series and any(source.numerals.column.heading.name for source in worded)):
        raise matcher.no_match(source.label for source in numeric or worded)
    for source in sorted(worded, key=_unlike_values)[:1]:
        row, word = next(iter(source.numerals.words.items()))
        raise InputError(f"no column holds numbers. {table.place(row, source.numerals.column)}: {fault_of(word)}")
    raise InputError("the file has times, but no values")


def _unlike_values(source: Source) -> tuple[int, bool, bool, int]:
    """Rank a column of texts by how little it looks as if it were meant to hold the values."""
    column = source.numerals.column
    has_digits = any(character.isdigit() for cell in column.sample() for character in cell)
    return -source.numerals.count, not has_digits, QUALITY.found(column.name), -column.position
