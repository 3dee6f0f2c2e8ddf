"""Values that compete for one time: the issues of a forecast, and the columns that are joined into one series."""

from collections.abc import Sequence

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.zones import localise
from dispatch.formats.forecasts.remarks import listed, option, quoted
from dispatch.formats.forecasts.series.layouts import Source
from dispatch.formats.forecasts.tables.table import Table
from dispatch.formats.forecasts.times.timing import Timing


def newest_issue(table: Table, timing: Timing, rows: Indices, values: Floats) -> tuple[Indices, Floats]:
    """Keep, of the rows of each time, those of the newest issue that has a value. `values` has a row per column."""
    if timing.issue is None:
        return rows, values
    time = _time_codes(timing, rows)
    repeats = np.bincount(time)[time] > 1
    if not (repeats & ~localise(timing.wall[rows], timing.offset[rows], timing.zone).repeated).any():
        return rows, values
    issued = timing.issue.times()[rows]
    # An issue covers several times. A stamp that each row has for itself may well be the row's true time.
    if np.unique([issued, time], axis=1).shape[1] == len(np.unique(issued)):
        return rows, values
    issued = np.where(np.isnan(values).all(axis=0), -np.inf, issued)
    kept = issued == _greatest(time, issued)
    if not kept.all():
        table.remarks.warn(
            f"the file has several issues of a forecast; for each time, the newest by "
            f"{quoted(timing.issue.column.name)} is read"
        )
    return rows[kept], values[:, kept]


def joined(
    table: Table, timing: Timing, series: str, sources: Sequence[Source], parts: Sequence[Floats], are_counts: bool
) -> tuple[Indices, Floats]:
    """Return the rows and values of sources that take turns, as a meter's day and night registers do.

    The count of a register stands still while the other is in use, so counts are added up.
    """
    labels = listed(source.label for source in sources)
    if len({unit and (unit.kind, unit.watts, unit.money, unit.reactive) for unit in (s.unit for s in sources)}) > 1:
        raise InputError(f"{labels} are mapped to {quoted(series)}, but differ in unit: map only one of them")
    rows, values = np.concatenate([source.rows for source in sources]), np.concatenate(parts)
    owner = np.repeat(np.arange(len(sources)), [len(part) for part in parts])
    time = _time_codes(timing, rows)
    if are_counts:
        table.remarks.note(f"the counts {labels} are added up into {quoted(series)}")
        return _added(rows, values, time, owner)
    moving = np.nan_to_num(values) != 0
    # A register that is not in use shows nothing, or 0.
    claim = (moving.astype(int) + ~np.isnan(values)) * len(sources) + owner
    kept = owner == _greatest(time, claim) % len(sources)
    for at in np.flatnonzero(moving & ~kept)[:1].tolist():
        source, other = sources[owner[at]], sources[owner[kept & (time == time[at])][0]]
        raise InputError(
            f"{table.place(int(rows[at]), source.numerals.column)}: {quoted(source.label)} and {quoted(other.label)} "
            f"both have a value for this time, so they cannot both feed the series {quoted(series)}: "
            f"give {option('column')} for only one of them, or add them up in the file"
        )
    table.remarks.note(f"{labels} never overlap, and are joined into {quoted(series)}")
    order = np.flatnonzero(kept)[np.argsort(rows[kept], kind="stable")]
    return rows[order], values[order]


def _added(rows: Indices, values: Floats, time: Indices, owner: Indices) -> tuple[Indices, Floats]:
    """Add up the sources' values of each time. A time that some source lacks is a gap."""
    counted = np.zeros(len(rows), dtype=np.intp)
    pair = time * (owner.max() + 1) + owner
    order = np.argsort(pair, kind="stable")
    counted[order] = np.arange(len(rows)) - np.searchsorted(pair[order], pair[order])  # 1 in a repeated hour
    _, first, moment = np.unique(time * (counted.max() + 1) + counted, return_index=True, return_inverse=True)
    sums = np.where(np.bincount(moment) > owner.max(), np.bincount(moment, values), np.nan)
    order = np.argsort(rows[first])
    return rows[first][order], sums[order]


def _time_codes(timing: Timing, rows: Indices) -> Indices:
    return np.unique(timing.wall[rows] - np.nan_to_num(timing.offset[rows]), return_inverse=True)[1]


def _greatest(time: Indices, ranks: Floats | Indices) -> Floats:
    """Return, for each entry, the greatest rank among those of its time."""
    greatest = np.full(time.max() + 1, -np.inf)
    np.maximum.at(greatest, time, ranks)
    return greatest[time]
