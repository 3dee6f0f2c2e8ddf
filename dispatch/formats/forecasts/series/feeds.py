"""The series in a file, each with its values over time, still in the file's own unit and resolution."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import MINUTE
from dispatch.formats.forecasts.cells.units import Unit, find_unit
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, quoted
from dispatch.formats.forecasts.series.layouts import Source, find_sources, is_calendar, unfold_days
from dispatch.formats.forecasts.series.matching import MAP, Matcher
from dispatch.formats.forecasts.series.modifiers import Modifiers
from dispatch.formats.forecasts.series.needs import looks_cumulative
from dispatch.formats.forecasts.series.numbers import NumberReader, Numerals, fault_of, scan
from dispatch.formats.forecasts.series.quality import mention_bad_rows
from dispatch.formats.forecasts.series.series_form import read_series_form
from dispatch.formats.forecasts.tables.facts import stated_units
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.timeline import IrregularError, Timeline, TimelineBuilder, coarser, duration
from dispatch.formats.forecasts.times.timing import Timing, read_timing
from dispatch.formats.forecasts.times.title_date import check_one_day

UNMATCHED = "matches no series of the network"
CUMULATIVE = "only ever grows, like the count of a cumulative meter; a forecast needs power, or energy per interval"


@dataclass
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


def feeds_of_series_form(document: dict[str, Any], zone: str, matcher: Matcher, remarks: Remarks) -> list[Feed]:
    """Return the series of the API's own JSON."""
    names, line = read_series_form(document, zone)
    matched = matcher.match([[name] for name in names], remarks)
    if matcher.series is not None and not matched:
        raise matcher.no_match(names)
    feeds = []
    for at, name in enumerate(names):
        if at in matched or matcher.series is None:
            place = partial(lambda name, value: f"series {quoted(name)}, value {value + 1}", name)
            unit = None if matched.get(at) == name else find_unit(name)[0]
            feeds.append(Feed(name, matched.get(at), unit, line, line.values[at], place))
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
    table, timing, scanned = layout.table, layout.timing, layout.scanned
    chosen = _chosen(table, layout.sources, matcher)
    reader = NumberReader(table, scanned, options.decimal)
    stated = options.step_minutes and options.step_minutes * MINUTE
    builder = TimelineBuilder(table, timing, stated, default_minutes * MINUTE)
    units = stated_units(table)
    mention_bad_rows(table, scanned)
    shared: dict[Numerals, Floats] = {}
    feeds = []
    for _, members in groupby(chosen, key=lambda source: source.group):
        sources = list(members)
        rows = sources[0].rows
        values = np.empty((len(sources), len(rows)))
        for own, source in zip(values, sources, strict=True):
            reader.refuse_words(source.numerals, rows)
            whole = shared[source.numerals] if source.numerals in shared else reader.values(source.numerals)
            if len(rows) < len(whole):  # other keys of a long layout need the column too
                shared[source.numerals] = whole
            own[:] = layout.modifiers.applied(source, whole[rows])
        try:
            line = builder.build(rows, [source.numerals.column for source in sources], values)
        except IrregularError as error:
            meters = [s.label for s, own in zip(sources, values, strict=True) if looks_cumulative(own, False)]
            raise InputError(f"{error}. Also, {listed(meters)} {CUMULATIVE}" if meters else str(error)) from None
        for source, own in zip(sources, line.values, strict=True):
            if sparse := coarser(line, own, ends=timing.side == "end" and timing.day is None):
                is_energy = any(unit.kind == "energy" for unit in ([source.unit] if source.unit else units))
                say = table.remarks.warn if is_energy else table.remarks.note
                say(f"{quoted(source.label)} has a value only every {duration(sparse.step)}; each lasts that long")
            spans, own = (sparse, sparse.values[0]) if sparse else (line, own)
            place = partial(_place, table, spans, source.numerals.column)
            exported = layout.modifiers.exported(source)
            feeds.append(Feed(source.label, chosen[source], source.unit, spans, own, place, units, exported))
    return feeds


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
    if any(source.numerals.is_numeric for source in sources):
        raise matcher.no_match(source.label for source in sources if source.numerals.is_numeric)
    for source in sorted(sources, key=lambda source: (-source.numerals.count, -source.numerals.column.position)):
        for row, word in source.numerals.words.items():
            raise InputError(f"no column holds numbers. {table.place(row, source.numerals.column)}: {fault_of(word)}")
    raise InputError("the file has times, but no values")
