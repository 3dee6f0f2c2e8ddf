"""Whether a row's time names the start of its step or the end."""

from collections.abc import Iterator

import numpy as np

from dispatch.arrays import Indices
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE, SECOND, parse_time, split_at_dates
from dispatch.formats.forecasts.options import Stamps
from dispatch.formats.forecasts.remarks import option, quoted
from dispatch.formats.forecasts.tables.facts import states_ends
from dispatch.formats.forecasts.tables.producers import producer_of
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.dates import possible_days
from dispatch.formats.forecasts.times.periods import DAY_LENGTHS
from dispatch.formats.forecasts.times.time_columns import TimeColumn, side_of, whole_numbers, written_times

_TO_BE_SURE = f"to be sure, give {option('stamps', 'start|end')}"
_INDEX = words.Words("index step timestep slot")
"""Names of numbers that programs count from 0."""
_BOUND = words.Words("start stop end")


def stamped_side(
    table: Table, column: Column, dates: TimeColumn, day: Indices, clock: Indices, given: Stamps | None
) -> Stamps:
    """Return the side that the times in `column` name: by the option, the header, or what else the file shows."""
    remarks = table.remarks
    said = side_of(column) or dates.side
    if side := given or said:
        if said and side != said:
            remarks.warn(f"the header says that times name the {said} of a step, but {option('stamps')} wins")
        if side == "end":
            remarks.note("a time names the end of its step")
        return side
    times = np.unique(day + clock)
    step = int(np.diff(times).min(initial=DAY))
    periods = _periods_that_end_at(table, clock, step) or _spans_that_end_at(table, clock)
    if periods or states_ends(table):
        source = f"the periods in {quoted(periods.name)} show" if periods else "a line beside the table says"
        remarks.warn(f"{source} that a time names the end of its step; {_TO_BE_SURE}")
        return "end"
    by_range = _side_by_range(table, times, step)
    if by_range == "end":
        remarks.note("a time names the end of its step, since only then do the rows fill the range that the file gives")
        return "end"
    producer = producer_of(table, column)
    if not by_range and dates.stamps[0].clock is not None and producer and producer.stamps_ends:
        remarks.note(f"a time names the end of its step, as it does in the files of {producer.name}")
        return "end"
    starts_one_step_in = len(times) > 1 and times[0] % DAY == step
    if (clock == DAY).any() and not (clock == 0).any():
        side = "end" if starts_one_step_in or times[-1] - times[0] >= DAY else "start"
        remarks.warn(f"the file has 24:00, and a time is taken to name the {side} of its step; {_TO_BE_SURE}")
        return side
    if starts_one_step_in and times[-1] % DAY == 0 and dates.stamps[0].zone not in ("Z", "+00:00"):
        remarks.warn(
            "the times run from one step after midnight up to midnight, as ends of steps do, but are read as "
            f"starts; {_TO_BE_SURE}"
        )
    else:
        remarks.note(f"the times are taken as the starts of their steps; for ends, give {option('stamps', 'end')}")
    return "start"


def _periods_that_end_at(table: Table, clock: Indices, step: int) -> Column | None:
    """Return a column that numbers the day's periods from 1, if each row's time is the end of its period."""
    for column in table.columns[:50] if step <= HOUR and not HOUR % step else ():
        hours = step == HOUR and words.HOUR.make_up(column.name) and side_of(column) == "end"
        numbers = whole_numbers(column) if hours or words.PERIOD.make_up(column.name) else None
        if numbers is None or numbers.min() < 1 or numbers.max() * step > DAY + HOUR:
            continue
        whole_day = numbers.min() == 1 and DAY_LENGTHS.get(numbers.max()) == step
        if not whole_day and _INDEX.found(column.name):
            continue
        # The periods may be those of a local day, beside times in UTC. But 1, 2, 3 may also just count the rows.
        on_any_clock = step < HOUR and (whole_day or numbers[0] > 1)
        if not ((clock - numbers * step) % (HOUR if on_any_clock else DAY)).any():
            return column
    return None


def _spans_that_end_at(table: Table, clock: Indices) -> Column | None:
    """Return a column of intervals such as `00:00 - 00:15`, if each row's time is the end of its interval."""
    for column in table.columns[:50]:
        first = parse_time(column.text[:100].partition("\n")[0])
        if first and first[1] and (spans := written_times(column)):
            ends = np.array([time[1].clock or 0 if time and time[1] else -1 for time in spans.times])[spans.codes]
            if ((ends - clock) % DAY == 0).mean() > 0.9:  # the rest may lie around a clock change
                return column
    return None


def _side_by_range(table: Table, times: Indices, step: int) -> Stamps | None:
    """Return the side by which the rows start where a range around the table does and, for ends, stop there too."""
    if len(times) < 2 or step >= DAY:
        return None
    stated = list(_stated_times(table))
    starts = {day + (clock or 0) for day, clock in stated}
    # A range may end with its last day, minute or second.
    ends = {day + DAY for day, clock in stated if clock is None}
    ends |= {start + last for start in starts for last in (0, SECOND, MINUTE)}
    if times[0] in starts:
        return "start"
    return "end" if times[0] - step in starts and times[-1] in ends else None


def _stated_times(table: Table) -> Iterator[tuple[int, int | None]]:
    """Yield the midnight and the time of day of each date around the table, in every order that it can be read."""
    bounds = (set(column.cells()) for column in table.columns[:50] if _BOUND.found(column.name))
    repeated = (min(cells) for cells in bounds if len(cells) == 1)  # as InfluxDB writes its range into every row
    for cell in (*table.sheet.facts.values(), *(cell for cells in table.titles for cell in cells), *repeated):
        for _, date, after in split_at_dates(cell[:300]):
            time = parse_time(date + after[:6]) or parse_time(date + after[:5]) or parse_time(date)
            if time and time[0].date:
                yield from ((day * DAY, time[0].clock) for day in possible_days(time[0].date))
