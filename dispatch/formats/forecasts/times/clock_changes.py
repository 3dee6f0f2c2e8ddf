"""Rows placed on UTC, across both clock changes."""

from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE, SECOND
from dispatch.formats.forecasts.cells.zones import Instants, localise
from dispatch.formats.forecasts.times.timing import Timing

LONGEST_STEP = 7 * DAY
"""How long a row may be held, unless it gives its end."""


def commonest(values: Indices, default: int = 0) -> int:
    """Return the value that occurs most, or the least of several."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]) if len(values) else default


def spacings(times: Indices) -> Indices:
    """How far apart the distinct times are, in order."""
    distinct: Indices = np.unique(times)
    return distinct[1:] - distinct[:-1]


def place(timing: Timing, has_value: Mask) -> Instants:
    """Convert each row's local time to an instant in UTC.

    Around a clock change, producers label the end of a step in different ways: by the clock at that instant, by the
    clock at the step's start plus its length, or by the time gone since midnight. The way that fits the rows is taken.
    """
    readings = [localise(timing.wall, timing.offset, timing.zone)]
    if timing.side == "start":
        return readings[0]
    step = commonest(spacings(timing.wall)) if timing.day is None or timing.length is None else int(timing.length[0])
    if step > HOUR:
        return readings[0]
    by_start = localise(timing.wall - step, timing.offset, timing.zone)
    readings.insert(0, replace(by_start, utc=by_start.utc + step))
    if timing.day is not None:
        clock = timing.wall - timing.day
        for reading in readings:
            reading.skipped |= clock > DAY
        readings.append(_since_midnight(timing, timing.day))
    return min(readings, key=lambda reading: _misfit(reading, has_value, step))


def _since_midnight(timing: Timing, day: Indices) -> Instants:
    clock = timing.wall - day
    start, end = (localise(wall, timing.offset, timing.zone).utc for wall in (day, day + DAY))
    never = np.zeros(len(day), dtype=bool)
    # A long day with only the usual number of periods is numbered by the clock, and lacks its repeated hour.
    usual = (end - start > DAY) & (clock == DAY) & ~np.isin(day, day[clock > DAY])
    return Instants(start + clock, (clock > end - start) | usual, never, never)


def _misfit(reading: Instants, has_value: Mask, step: int) -> tuple[int, int, bool]:
    times = reading.utc[has_value & ~reading.skipped]
    distinct = np.unique(times)
    return int(has_value.sum()) - len(distinct), int((np.diff(distinct) != step).sum()), bool(reading.lone.any())


def true_lengths(timing: Timing, utc: Indices) -> Indices | None:
    """How long each row lasts, where the file says so, or where long steps follow the local clock."""
    if timing.length is None or np.isnan(timing.length).all():
        return _local_lengths(timing, utc)
    if timing.day is not None:
        return timing.length.astype(np.intp)
    sign = 1 if timing.side == "start" else -1
    length = _to_the_end(timing.length)
    usual = commonest(length[length > 0].astype(np.intp))
    lengths = np.nan_to_num(length, nan=usual).astype(np.intp)
    own, other = (localise(wall, timing.offset, timing.zone) for wall in (timing.wall, timing.wall + sign * lengths))
    on_utc = sign * (other.utc - utc)
    near_change = own.repeated | other.repeated | (on_utc != lengths)
    # 01:45 to 03:00 in spring, and 02:45 to 02:00 in autumn, are steps like any other.
    is_usual = near_change & np.isin((lengths - usual) % DAY, (0, HOUR, DAY - HOUR)) & (usual <= HOUR)
    return np.where(is_usual, usual, np.where(lengths > HOUR, on_utc, lengths))


def _local_lengths(timing: Timing, utc: Indices) -> Indices | None:
    """Return the lengths of days and other steps of over an hour, which vary where the clock changes within them."""
    sign = 1 if timing.side == "start" else -1
    moves = spacings(timing.wall)
    step = commonest(moves)
    one_offset = len(np.unique(timing.wall - utc)) == 1
    if not HOUR < step <= LONGEST_STEP or (moves % step).any() or (one_offset and step < DAY):
        return None
    if np.isnan(timing.offset).all():
        return sign * (localise(timing.wall + sign * step, timing.offset, timing.zone).utc - utc)
    # Offsets are known only at the rows, so a row lasts until the next.
    _, first, wall_of = np.unique(timing.wall, return_index=True, return_inverse=True)
    between = np.where(moves == step, np.diff(utc[first]), step)
    return np.insert(between, len(between) if sign > 0 else 0, step)[wall_of]


def _to_the_end(length: Floats) -> Floats:
    """Round up a length whose end, such as 00:59 or 00:14:59, names the step's last minute or second."""
    for last in (1, SECOND, MINUTE):
        length = np.where((length + last) % (5 * MINUTE) == 0, length + last, length)
    return length
