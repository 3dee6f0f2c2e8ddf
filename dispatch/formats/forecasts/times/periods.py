"""Hours and periods of the day that are given as numbers."""

from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import option, quoted
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.time_columns import side_of, whole_numbers

DAY_LENGTHS = {hours * 60 // minutes: minutes * MINUTE for minutes in (60, 30, 15, 10, 5, 1) for hours in (23, 24, 25)}
"""The length of a period, by how many a day has, with and without a clock change."""


@dataclass
class Numbering:
    """Each row's time of day. With a `length`, rows are periods numbered from 1, and the time is a period's end."""

    clock: Indices
    length: int | None = None


def read_numbering(
    table: Table, period: Column, within: Column | None, days: Indices, options: ReadOptions
) -> Numbering:
    """Read times of day from a column of numbers, and perhaps from a second that divides the hour."""
    numbers = _numbers(table, period)
    hourly = numbers.max() <= 25 and (words.HOUR.make_up(period.name) or words.CLOCK.make_up(period.name))
    if within is not None and not words.PERIOD.make_up(within.name):
        minutes = _numbers(table, within)
        clock = numbers * HOUR + minutes * MINUTE
        if numbers.min() == 1 and numbers.max() == 24 and minutes[numbers == 24].any():
            clock -= HOUR  # hours counted from 1, as weather files do
        for at in np.flatnonzero((minutes > 60) | (clock > DAY))[:1].tolist():
            raise InputError(f"{table.place(at, period)}: {numbers[at]}:{minutes[at]:02} is not a time of day")
        return Numbering(clock)
    from_one = numbers.min() > 0 and (not hourly or _counts_from_one(table, period, numbers, options))
    if within is not None:
        parts = _numbers(table, within)
        count = parts.max() + (parts.min() == 0)
        length = (
            HOUR // count
            if count in (4, 12) or (count in (2, 6) and len(parts) > count)
            else _stated_length(within, options)
        )
        return Numbering((numbers - from_one) * HOUR + (parts + (parts.min() == 0)) * length, length)
    if hourly and not from_one:
        return Numbering(numbers * HOUR)
    numbers = numbers + (not from_one)
    # Some markets give the repeated hour the number 25, and put it where it falls.
    for at in np.flatnonzero((numbers[1:-1] == 25) & (numbers[:-2] <= 3) & (numbers[2:] == numbers[:-2] + 1)):
        numbers[at + 1] = numbers[at]
    length = HOUR if hourly else _length(table, period, numbers, days, options)
    table.remarks.note(
        f"column {quoted(period.name)} numbers the day's periods of {length // MINUTE} minutes from {int(from_one)}"
    )
    return Numbering(numbers * length, length)


def _numbers(table: Table, column: Column) -> Indices:
    numbers = whole_numbers(column)
    assert numbers is not None
    for at in np.flatnonzero(numbers < 0)[:1].tolist():
        raise InputError(
            f"{table.place(at, column)}: {quoted(column.cells()[at])} is not the number of an hour or period"
        )
    return numbers


def _counts_from_one(table: Table, column: Column, hours: Indices, options: ReadOptions) -> bool:
    """Return whether hour 1 is the day's first, in a file that has no hour 0."""
    side = options.stamps or side_of(column)
    if hours.max() >= 24 or side:
        return hours.max() >= 24 or side == "end"
    if hours.min() > 1:
        raise InputError(
            f"column {quoted(column.name)} has neither hour 0 nor hour 24: give {option('stamps', 'start')} "
            f"if hour 7 starts at 07:00, or {option('stamps', 'end')} if it ends then"
        )
    table.remarks.warn(f"hour 1 is taken to start at 00:00; if it starts at 01:00, give {option('stamps', 'start')}")
    return True


def _length(table: Table, column: Column, numbers: Indices, days: Indices, options: ReadOptions) -> int:
    distinct, day_of = np.unique(days, return_inverse=True)
    counts = np.zeros(len(distinct), dtype=np.intp)
    np.maximum.at(counts, day_of, numbers)
    if len(distinct) == 1 and options.step_minutes and counts[0] not in DAY_LENGTHS:
        return options.step_minutes * MINUTE
    length = DAY_LENGTHS.get(int(counts.max())) or _stated_length(column, options)
    for day, count in enumerate(counts[:-1].tolist()):
        if DAY_LENGTHS.get(count, length) != length and not options.step_minutes:
            raise InputError(
                f"{table.place(int((day_of == day).argmax()), column)}: this day has {count} periods and another has "
                f"{counts.max()}. Split the file if their length changes, or give it with {option('step_minutes')}"
            )
    return length


def _stated_length(column: Column, options: ReadOptions) -> int:
    if not options.step_minutes:
        raise InputError(
            f"column {quoted(column.name)} numbers periods, but too few to tell their length: "
            f"give {option('step_minutes')}"
        )
    return options.step_minutes * MINUTE
