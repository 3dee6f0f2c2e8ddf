"""Rows as spans of time: in order, without duplicates, each with its length."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE, SECOND
from dispatch.formats.forecasts.cells.zones import TICK, WALL_EPOCH, Instants
from dispatch.formats.forecasts.remarks import listed, option, quoted
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.clock_changes import LONGEST_STEP, commonest, place, spacings, true_lengths
from dispatch.formats.forecasts.times.timing import Timing
from dispatch.times import EPOCH, format_time

USUAL_STEPS = np.array([1, 2, 5, 10, 15, 20, 30]) * SECOND
USUAL_STEPS = np.concatenate([USUAL_STEPS, USUAL_STEPS * 60, np.array([1, 2, 3, 4, 6, 8, 12, 24]) * HOUR])
RUN = 4
"""So many equal steps in a row are a change of resolution, and no longer missing rows."""
MAX_FILLERS = 600
"""Rows that may stand for times that do not exist: ten years of them at one a minute."""


class IrregularError(InputError):
    """Times that follow no step."""


@dataclass
class Timeline:
    """Spans that do not overlap, in milliseconds since 1970, with a row of `values` for each column."""

    starts: Indices
    lengths: Indices
    values: Floats
    rows: Indices
    """The row of the table that each span came from."""
    step: int
    regular: bool = True
    """Whether the spans lie on a grid of `step`. If not, they are averaged onto it."""
    measured: bool = True
    """Whether the lengths are known well enough to turn an energy into a power."""


def instant(time: int | np.integer) -> datetime:
    """Convert the reader's milliseconds since 1970 to a time."""
    return EPOCH + int(time) * TICK


def duration(length: int | np.integer) -> str:
    """Word a length of time for a message."""
    return f"{length / MINUTE:g} minutes"


class TimelineBuilder:
    """Lays out the rows of a table, or those of one series in a long layout."""

    def __init__(self, table: Table, timing: Timing, stated_step: int | None, default_step: int) -> None:
        self.table, self.timing, self.remarks = table, timing, table.remarks
        self.stated_step, self.default_step = stated_step, default_step

    def build(self, rows: Indices, columns: list[Column], values: Floats) -> Timeline:
        """Return the timeline of these rows. `values` has a row for each column, and a value for each of `rows`."""
        timing = self.timing.take(rows)
        has_value = np.count_nonzero(~np.isnan(values), axis=0) > 0
        placed = place(timing, has_value)
        keep = self._existing(placed, timing, rows, values)
        lengths = true_lengths(timing, placed.utc)
        times = placed.utc if lengths is not None else self._snapped(placed.utc)
        if lengths is not None and timing.side == "end":
            times = times - lengths
        order = np.flatnonzero(keep)[np.argsort(times[keep], kind="stable")]
        first = np.diff(times[order], prepend=times[order[0]] - 1) > 0
        merged = self._merged(values, order, first, rows, columns, placed)
        if (placed.lone & has_value).any():
            self.remarks.warn(
                f"{self._at(rows[(placed.lone & has_value).argmax()])} falls in the hour that the clock repeats, "
                "but the file has that hour only once; the other is a gap"
            )
        if lengths is None:
            line = self._spaced(times[order[first]], merged, rows[order[first]])
        else:
            for at in np.flatnonzero(~first[1:] & (np.diff(lengths[order]) != 0))[:1]:
                raise self._overlap(rows[order[at]], rows[order[at + 1]])
            line = self._bounded(times[order[first]], lengths[order[first]], merged, rows[order[first]])
        self._mention_holes(line)
        return line

    @cached_property
    def _cells(self) -> list[str]:
        return self.timing.column.cells()

    def _at(self, row: int | np.integer) -> str:
        return f"{self.table.place(int(row), self.timing.column)}: {quoted(self._cells[row])}"

    def _existing(self, placed: Instants, timing: Timing, rows: Indices, values: Floats) -> Mask:
        """Mask out rows at skipped times, which must be fillers: empty, zero, or copies of a neighbouring hour."""
        for count, at in enumerate(np.flatnonzero(placed.skipped & ~np.isnan(values).all(axis=0)).tolist()):
            near = values[:, ~placed.skipped & (np.abs(timing.wall - timing.wall[at]) <= HOUR)]
            own = np.nan_to_num(values[:, at : at + 1])
            same = (np.nan_to_num(near) == own).all(axis=0)
            is_filler = near.size and (not own.any() or (same.any() and not same.all()))
            if not is_filler or count > MAX_FILLERS:
                day = WALL_EPOCH + int(timing.wall[at] if timing.day is None else timing.day[at]) * TICK
                raise InputError(
                    f"{self._at(rows[at])} does not exist on {day:%Y-%m-%d} in {timing.zone}. Give the file's zone "
                    f"with {option('timezone')}: a fixed offset such as +01:00, if its clock never changes"
                )
            self.remarks.warn(
                f"rows with zeros or copied values in the hour that {timing.zone} skips are left out; "
                f"if the file's clock never changes, give {option('timezone')} as a fixed offset"
            )
        if placed.skipped.all():
            raise InputError(f"{self._at(rows[0])} does not exist in {timing.zone}")
        return ~placed.skipped

    def _snapped(self, times: Indices) -> Indices:
        """Snap times that are slightly off a grid, as a logger's or a rounded serial date's are, onto it."""
        moves = spacings(times)
        if not len(moves):
            return times
        step = _nearest_usual(np.median(moves))
        grid = min(step, 15 * MINUTE)
        snapped = (times + grid // 2) // grid * grid
        off = np.abs(snapped - times).max()
        own_grid = not (times % MINUTE).any() and not (moves % step).any() and self.timing.side == "start"
        if own_grid or not 0 < off <= min(step / 10, MINUTE) or len(np.unique(snapped)) <= len(moves):
            return times
        say = self.remarks.warn if off > 5 * SECOND else self.remarks.note
        say(f"times are up to {off / SECOND:g} s off the steps of {duration(step)}, and are moved onto them")
        return snapped

    def _merged(
        self, values: Floats, order: Indices, first: Mask, rows: Indices, columns: list[Column], placed: Instants
    ) -> Floats:
        """Merge the rows into one value for each time. Rows may repeat a time if they agree."""
        ordered = values if np.array_equal(order, np.arange(values.shape[1])) else values[:, order]
        if first.all():
            return ordered
        starts = np.flatnonzero(first)
        low, high = np.fmin.reduceat(ordered, starts, axis=1), np.fmax.reduceat(ordered, starts, axis=1)
        for span, column in np.argwhere((low < high).T)[:1].tolist():
            same = order[np.cumsum(first) - 1 == span]
            one, other = sorted(same[[np.nanargmin(values[column, same]), np.nanargmax(values[column, same])]])
            hint = "Remove one"
            if placed.repeated[one]:
                hint = "The clock repeats that hour, and rows in no order need UTC offsets to be told apart"
            elif len(starts) > 2 and len(order) >= 2 * len(starts):
                hint = (
                    "Times repeat throughout: if the file has several issues or scenarios of a forecast, keep one, "
                    "or add a column 'issued' with the time of each issue"
                )
            elif np.isnan(self.timing.offset[rows[one]]) and len(order) - len(starts) <= 12 * (1 + len(order) // 8000):
                hint = f"If the clock goes back there, give the zone with {option('timezone')}; otherwise remove one"
            if finer := sorted(c.name for c in self.timing.others if len(np.unique(c.coded()[1][rows])) == len(rows)):
                hint += f". If the time is in {listed(finer)}, name that with {option('time_column')}"
            raise InputError(
                f"{self.table.place(rows[other], columns[column])}: {values[column, other]:g} conflicts with "
                f"{values[column, one]:g} in {self.table.row(rows[one])}, a duplicate of the same time "
                f"({format_time(instant(placed.utc[one]))}). {hint}"
            )
        example = self.table.row(rows[order[first.argmin()]])
        self.remarks.note(f"rows that repeat a time with the same values count once, such as {example}")
        return low

    def _bounded(self, starts: Indices, lengths: Indices, values: Floats, rows: Indices) -> Timeline:
        """Build the timeline of rows that say how long they last."""
        for at in np.flatnonzero(lengths <= 0)[:1]:
            raise InputError(f"{self._at(rows[at])} does not end after it starts")
        for at in np.flatnonzero(np.diff(starts) < lengths[:-1])[:1]:
            raise self._overlap(rows[at], rows[at + 1])
        step = int(np.gcd.reduce(np.concatenate([lengths, starts - starts[0]])))
        if step >= min(5 * MINUTE, commonest(lengths)):
            return Timeline(starts, lengths, values, rows, step)
        step = self.stated_step or _nearest_usual(np.median(lengths))
        self.remarks.note(f"the intervals are of uneven length, and are averaged onto steps of {duration(step)}")
        return Timeline(starts, lengths, values, rows, step, regular=False)

    def _overlap(self, row: np.integer, other: np.integer) -> InputError:
        return InputError(f"{self._at(other)} overlaps the interval of {self.table.row(int(row))}")

    def _spaced(self, times: Indices, values: Floats, rows: Indices) -> Timeline:
        """Build the timeline of rows whose lengths follow from how far apart they are."""
        forward = 1 if self.timing.side == "start" else -1
        moves = np.diff(times)[::forward]
        regular = measured = True
        if len(moves) == 0:
            step = self.stated_step or self.default_step
            lengths, measured = np.array([step]), self.stated_step is not None
            if not measured:
                self.remarks.note(f"a lone row is taken to last {duration(step)}, unless {option('step_minutes')} says")
        elif moves.min() > LONGEST_STEP:
            is_open = re.match(r"\d\d?[./-] ?\d\d?[./-]", self._cells[rows[1]])
            order = f", set their order with {option('date_order', 'dmy|mdy')}," if is_open else ","
            raise InputError(
                f"{self._at(rows[1])} is {moves.min() // DAY} days or more after the row before it: check the dates"
                f"{order} or give each row's end"
            )
        elif step := _regular_step(moves):
            lengths = self._regular_lengths(moves, step, rows[::forward])
        else:
            step, longest = self._irregular_step(times, rows)
            lengths = np.append(np.where(moves <= longest, moves, step), step)
            regular = measured = False
        lengths = lengths[::forward]
        return Timeline(times - lengths * (forward < 0), lengths, values, rows, step, regular, measured)

    def _regular_lengths(self, moves: Indices, step: int, rows: Indices) -> Indices:
        """Return each row's length: one step, unless it is in a run of longer ones."""
        run_of = np.cumsum(np.diff(moves, prepend=0) != 0) - 1
        in_run = (np.bincount(run_of)[run_of] >= RUN) & (moves <= max(12 * step, HOUR)) & (moves <= 6 * HOUR)
        if not (in_run & (moves > step)).any():
            return np.full(len(moves) + 1, step)
        at = int((in_run & (moves > step)).argmax())
        self.remarks.warn(
            f"the resolution changes: at {self.table.row(rows[at])} a row lasts {duration(moves[at])}, "
            f"and elsewhere {duration(step)}"
        )
        last_known = np.maximum.accumulate(np.where(in_run | (moves == step), np.arange(len(moves)), -1))
        lengths = np.minimum(moves, np.where(last_known < 0, step, moves[last_known]))
        return np.append(lengths, lengths[-1])

    def _irregular_step(self, times: Indices, rows: Indices) -> tuple[int, int]:
        """Return the step to average uneven rows onto, and the longest that one of them holds."""
        moves = np.diff(times)
        usual = commonest(moves)
        off_grid = times % usual != commonest(times % usual)
        where = self._at(rows[off_grid.argmax() if off_grid.any() else (moves != usual).argmax() + 1])
        if (moves == usual).mean() > 0.6 and usual in USUAL_STEPS:
            self.remarks.warn(f"{where} is off the step of {duration(usual)}; uneven rows are averaged by time")
            return usual, usual
        if not self.stated_step:
            raise IrregularError(
                f"{where}: the times are irregular, from {duration(moves.min())} to {duration(moves.max())} apart. "
                f"Give {option('step_minutes')} to hold each value until the next, and average them by time"
            )
        longest = max(self.stated_step, 2 * int(np.median(moves)), HOUR)
        self.remarks.warn(
            f"the times are irregular: a value holds until the next, if that is within {duration(longest)}"
        )
        return self.stated_step, longest

    def _mention_holes(self, line: Timeline) -> None:
        holes = np.diff(line.starts) - line.lengths[:-1]
        if count := np.count_nonzero(holes):
            at = int(holes.argmax())
            after, resume = instant(line.starts[at] + line.lengths[at]), instant(line.starts[at + 1])
            self.remarks.warn(
                f"no row covers {format_time(after)} to {format_time(resume)}, "
                f"before {self.table.row(line.rows[at + 1])}"
                + (f", nor {count - 1} shorter spans" if count > 1 else "")
            )


def coarser(line: Timeline, values: Floats, ends: bool) -> Timeline | None:
    """The timeline of a column that fills only every nth row, such as each hour's. With `ends`, times are ends."""
    filled = np.flatnonzero(~np.isnan(values))
    if not RUN <= len(filled) < len(values) or not line.regular or (line.lengths != line.step).any():
        return None
    moves = np.diff(line.starts[filled])
    step = int(moves[0])
    starts = line.starts[filled] - ends * (step - line.step)
    if (moves != step).any() or step == line.step or HOUR % step or starts[0] % min(step, 30 * MINUTE):
        return None
    return Timeline(starts, np.full(len(filled), step), values[None, filled], line.rows[filled], step)


def _regular_step(moves: Indices) -> int:
    """Return the step of which all moves are multiples, if it is a usual one and is not rare; else 0."""
    step = int(moves.min())
    is_step = moves == step
    if is_step.all():
        return step if step % SECOND == 0 and (len(moves) > 1 or step % MINUTE == 0 or step in USUAL_STEPS) else 0
    has_run = np.convolve(is_step, np.ones(RUN - 1, dtype=int)).max() == RUN - 1
    return (
        step
        if DAY % step == step % SECOND == 0 and not (moves % step).any() and (has_run or is_step.mean() >= 0.3)
        else 0
    )


def _nearest_usual(length: float | np.floating) -> int:
    return int(USUAL_STEPS[np.abs(np.log(USUAL_STEPS / length)).argmin()])
