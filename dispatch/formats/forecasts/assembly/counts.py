"""A meter's running count: how it is recognised, and the energy between its readings."""

from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import DAY
from dispatch.formats.forecasts.cells.units import WATTS, Unit
from dispatch.formats.forecasts.cells.words import COUNT, PRICE, SO_FAR, name_key
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.series.feeds import CUMULATIVE, Feed, left_out_if_faulty
from dispatch.formats.forecasts.series.needs import Need, looks_cumulative
from dispatch.formats.forecasts.times.timeline import Timeline, duration

_AS_WRITTEN = option("energy", "interval")


def without_counts(
    feeds: list[Feed], needs: dict[str, Need], options: ReadOptions, power_unit: str | None, remarks: Remarks
) -> list[Feed]:
    """Turn counts into the energy of each interval if the option says so, and never let one pass for that unsaid.

    `power_unit` is the one that values are converted to, if any.
    """
    if options.energy == "interval":
        return feeds
    powers = {feed for feed in feeds if _is_power(feed, needs)}
    counts = _counts([feed for feed in feeds if feed in powers], remarks) if options.energy else set()
    if options.energy and not counts:
        raise InputError(
            f"{option('energy', 'cumulative')} is given, but none of {listed(feed.label for feed in feeds)} is an "
            "energy that only grows"
        )
    kept = []
    for feed in feeds:
        with left_out_if_faulty([feed.label] if feed.optional else [], remarks):
            if feed in powers and feed not in counts and not feed.exact:
                _mention(feed, power_unit is not None, remarks)
            kept.append(_differences(feed, power_unit, remarks) if feed in counts else feed)
    return kept


def _is_power(feed: Feed, needs: dict[str, Need]) -> bool:
    need = needs.get(feed.series or "")
    if need:
        return not (need.is_price or need.is_efficiency)
    return not (PRICE.found(feed.label) or (feed.unit and feed.unit.kind == "price"))


def _is_energy(feed: Feed) -> bool:
    return feed.unit is not None and feed.unit.kind == "energy"


def _moves(values: Floats) -> Floats:
    return np.diff(values[~np.isnan(values)])


def _counts(feeds: list[Feed], remarks: Remarks) -> set[Feed]:
    """Choose the columns that the option is about: the energies, else those with no unit, that seldom fall."""
    counts = set()
    for feed in list(filter(_is_energy, feeds)) or [feed for feed in feeds if feed.unit is None]:
        known, moves = feed.values[~np.isnan(feed.values)], _moves(feed.values)
        slips = (moves < 0) & (known[1:] > known[:-1] / 10)  # a reset is none
        if slips.sum() * 8 <= (moves > 0).sum() and (moves < 0).sum() * 2 <= (moves > 0).sum():
            counts.add(feed)
        else:
            remarks.warn(f"{quoted(feed.label)} rises and falls, so it is no count, and is read as written")
    return counts


def _mention(feed: Feed, converted: bool, remarks: Remarks) -> None:
    """Refuse to make a power of what is surely a count, and warn of what may be one, or a morning's rising output."""
    known, moves = feed.values[~np.isnan(feed.values)], _moves(feed.values)
    first, rises = known[0], moves[moves > 0]
    only_resets = (known[1:][moves < 0] < rises.sum() / 10).all()
    named = COUNT.found(feed.label) and len(rises) > 0 and (moves >= 0).all()
    slight = len(rises) > 1 and (moves >= 0).all() and rises.sum() < first / 1000
    daily = feed.line.step < DAY and (SO_FAR.found(feed.label) or name_key(feed.label) == "watthours")
    so_far = daily and len(rises) >= 3 * (1 + (moves < 0).sum()) and (known[1:] <= known[:-1] / 10)[moves < 0].all()
    if not (named or ((slight or so_far) and _is_energy(feed)) or looks_cumulative(feed.values, _is_energy(feed))):
        return
    reset = (moves < 0).any() and only_resets
    sure = named or slight or reset or len(rises) >= 48 or (len(rises) >= 8 and rises.sum() < first / 20)
    text = f"{quoted(feed.label)} {CUMULATIVE}, or {_AS_WRITTEN} to read it as written"
    if sure and converted and _is_energy(feed):
        raise InputError(text)
    remarks.warn(text)


def _differences(feed: Feed, power_unit: str | None, remarks: Remarks) -> Feed:
    line, read = feed.line, np.flatnonzero(~np.isnan(feed.values))
    if len(read) < 2:
        raise InputError(f"{quoted(feed.label)} has only one reading, and an energy needs two")
    times = (line.starts + line.lengths * feed.at_end)[read]
    lengths, energies = np.diff(times), _moves(feed.values)
    remarks.note(f"{quoted(feed.label)} is a count: each interval gets the difference between its two readings")
    if (faulty := _faulty(feed.values[read])).any():
        remarks.warn(
            f"{feed.place(int(read[faulty.argmax() + 1]))}: the count falls or jumps, as when a meter is reset or a "
            "reading is wrong; each such interval is a gap"
        )
    if line.regular and lengths.max() > line.lengths.max():
        remarks.warn(
            f"{feed.place(int(read[lengths.argmax() + 1]))} comes {duration(lengths.max())} after the reading before "
            "it; the energy between them is spread evenly"
        )
    unit = feed.unit
    if unit is None and power_unit:
        unit = Unit(f"{power_unit}h", "energy", WATTS[power_unit], doubt=f"its count is taken to be in {power_unit}h")
    values = np.where(faulty, np.nan, energies.round(9))  # a difference of large numbers shows their rounding
    if faulty.all():
        raise InputError(f"{quoted(feed.label)} has no two readings in a row that give an energy")
    spans = Timeline(times[:-1], lengths, values[None], line.rows[read[1:]], line.step, line.regular)
    return replace(feed, unit=unit, line=spans, values=values, place=lambda at: feed.place(int(read[at + 1])))


def _faulty(readings: Floats) -> Mask:
    """Mark the intervals in which a count falls, and those in which it jumps to a wrong reading or back from one."""
    moves = np.diff(readings)
    faulty = (moves < 0) | ((readings[:-1] == 0) & (moves > 100 * np.median(np.abs(moves[moves != 0]).tolist() or 0)))
    changes = np.flatnonzero(moves)
    before, after = moves[changes[:-1]], moves[changes[1:]]
    faulty[changes[1:]] |= (before < 0) & (after >= -0.9 * before)
    faulty[changes[:-1]] |= (after < 0) & (before >= -0.9 * after) & (readings[changes[1:] + 1] > 0)
    # A count that rests at 0 before such a jump was not being read.
    if len(changes):
        following = np.minimum(np.searchsorted(changes, np.arange(len(moves))), len(changes) - 1)
        faulty |= (readings[1:] == 0) & (faulty & (moves > 0))[changes[following]]
    return faulty
