"""Rows placed on UTC, across both clock changes."""

from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.formats.forecasts.stamps import DAY, HOUR, MINUTE, SECOND
from dispatch.formats.forecasts.timing import Timing
from dispatch.formats.forecasts.zones import Instants, localise


def commonest(values: Indices, default: int = 0) -> int:
    """The value that occurs most, or the least of several."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]) if len(values) else default


def place(timing: Timing, has_value: Mask) -> Instants:
    """Each row's instant.

    Around a clock change, producers label the end of a step in different ways: by the clock at that instant, by the
    clock at the step's start plus its length, or by the time gone since midnight. The way that fits the rows is taken.
    """
    readings = [localise(timing.wall, timing.offset, timing.zone)]
    if timing.side == "start":
        return readings[0]
    step = (
        commonest(np.diff(np.unique(timing.wall)))
        if timing.day is None or timing.length is None
        else int(timing.length[0])
    )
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
    sign = 1 if timing.side == "start" else -1
    if timing.length is None:
        moves = np.diff(np.unique(timing.wall))
        step = commonest(moves)
        if step <= HOUR or (moves % step).any() or (len(np.unique(timing.wall - utc)) == 1 and step < DAY):
            return None
        if not np.isnan(timing.offset).all():  # offsets are known only at the rows, so a row lasts until the next
            order = np.unique(timing.wall, return_index=True)[1][::sign]
            lengths = np.append(np.where(moves[::sign] == step, np.abs(np.diff(utc[order])), step), step)
            return lengths[::sign][np.unique(timing.wall, return_inverse=True)[1]]
        return sign * (localise(timing.wall + sign * step, timing.offset, timing.zone).utc - utc)
    if timing.day is not None or np.isnan(timing.length).all():
        return None if timing.day is None else timing.length.astype(np.intp)
    length = _to_the_end(timing.length)
    usual = commonest(length[~np.isnan(length)].astype(np.intp))
    lengths = np.nan_to_num(length, nan=usual).astype(np.intp)
    other = localise(timing.wall + sign * lengths, timing.offset, timing.zone)
    if usual > HOUR:
        return sign * (other.utc - utc)
    own = localise(timing.wall, timing.offset, timing.zone)
    near_change = own.repeated | other.repeated | (timing.wall + sign * lengths - other.utc != timing.wall - utc)
    # 01:45 to 03:00 in spring, and 02:45 to 02:00 in autumn, are steps like any other.
    return np.where(near_change & np.isin((lengths - usual) % DAY, (HOUR, DAY - HOUR)), usual, lengths)


def _to_the_end(length: Floats) -> Floats:
    """An end such as 00:59 or 00:14:59 names a step's last minute or second."""
    for last in (1, SECOND, MINUTE):
        length = np.where((length + last) % (5 * MINUTE) == 0, length + last, length)
    return length
