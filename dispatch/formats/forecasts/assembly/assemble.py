"""A file's series on one grid and in one unit, with the report of how they got there."""

import math
import unicodedata
from collections import Counter, defaultdict

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError, LimitError
from dispatch.forecast import MICROSECOND, Forecast, Spans, averager
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.assembly.conversion import Converter, shared_unit
from dispatch.formats.forecasts.assembly.counts import without_counts
from dispatch.formats.forecasts.cells.stamps import MINUTE
from dispatch.formats.forecasts.cells.units import Unit, find_unit
from dispatch.formats.forecasts.cells.zones import TICK
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.report import Conversion, Gap, Reading, ReadReport
from dispatch.formats.forecasts.series.feeds import Feed, left_out_if_faulty
from dispatch.formats.forecasts.series.needs import Need, Sizes
from dispatch.formats.forecasts.times.timeline import Timeline, duration, instant
from dispatch.network.document import Network
from dispatch.times import format_time

GAPS_LISTED = 5


def assemble(
    kind: str,
    feeds: list[Feed],
    network: Network | None,
    needs: dict[str, Need],
    options: ReadOptions,
    remarks: Remarks,
) -> Reading:
    """Build the forecast on the network's steps, else on those asked for, else on the file's own."""
    feeds = _with_units(_with_values(feeds, remarks), needs, remarks)
    feeds = without_counts(feeds, needs, options, options.unit or (network.unit if network else None), remarks)
    lines = list({id(feed.line): feed.line for feed in feeds}.values())
    resolution = min(line.step for line in lines)
    start, step, steps = _grid(lines, network.step_minutes if network else options.step_minutes, len(feeds))
    if step != resolution:
        how = "averaged onto" if step > resolution else "held over"
        remarks.note(f"steps of {duration(resolution)} are {how} steps of {duration(step)}")
    converter = Converter(network, options.unit, step, remarks)
    sizes = Sizes(network) if network else None
    taken = Counter(["time", *(feed.series for feed in feeds if feed.series)])
    series: dict[str, Floats] = {}
    sources: dict[str, Spans] = {}
    columns: dict[str, str] = {}
    conversions: list[Conversion] = []
    line = None
    for feed in feeds:
        need = needs.get(feed.series or "")
        with left_out_if_faulty([feed.label] if feed.optional else [], remarks):
            values, conversion = converter.convert(
                feed.label, feed.series or feed.label, feed.unit, need, feed.line, feed.values
            )
            name = feed.series or _free_name(feed.label, conversion is not None, taken)
            if conversion:
                conversions.append(conversion.model_copy(update={"series": name}))
            if sizes and need:
                _mention_doubts(feed, values, need, sizes, options, remarks)
            if feed.line is not line:
                line = feed.line
                mean = averager(line.starts, line.starts + line.lengths, start + np.arange(steps + 1) * step)
                starts, ends = (ticks * (TICK // MICROSECOND) for ticks in (line.starts, line.starts + line.lengths))
            series[name], columns[name] = mean(values), feed.label
            sources[name] = Spans(starts, ends, values)
    if lacking := [name for name, need in needs.items() if need.required and name not in series]:
        remarks.note(f"the network also needs {listed(lacking)}, which this file does not give")
    forecast = Forecast(instant(start), step * TICK, series, sources)
    missing = {name: int(np.isnan(values).sum()) for name, values in series.items()}
    report = ReadReport(
        format="json" if kind == "series" else kind,
        series=list(series),
        columns=columns,
        start=forecast.start,
        end=forecast.end,
        steps=steps,
        step_minutes=step / MINUTE,
        resolution_minutes=resolution / MINUTE,
        conversions=conversions,
        ignored_columns=remarks.ignored,
        gaps=[gap for name, count in missing.items() if count for gap in _gaps(forecast, name)],
        missing={name: count for name, count in missing.items() if count},
        notes=remarks.notes,
        warnings=remarks.warnings,
    )
    return Reading(forecast, report)


def _with_values(feeds: list[Feed], remarks: Remarks) -> list[Feed]:
    kept = []
    for feed in feeds:
        if not np.isnan(feed.values).all():
            kept.append(feed)
            continue
        remarks.ignore(feed.label, "has no values")
        if feed.series:
            remarks.warn(f"{quoted(feed.label)} has no values, so the series {quoted(feed.series)} gets none")
    if all(feed.optional for feed in kept):
        raise InputError(f"there are no values in {listed(feed.label for feed in feeds if not feed.optional)}")
    return kept


def _with_units(feeds: list[Feed], needs: dict[str, Need], remarks: Remarks) -> list[Feed]:
    """Give the columns that name no unit the one that is stated beside their table, where it fits."""
    own: defaultdict[str, set[Unit]] = defaultdict(set)
    for feed in feeds:
        own[feed.sheet].update([feed.unit] if feed.unit and feed.unit.watts else [])
    for feed in (feed for feed in feeds if feed.unit is None):
        feed.unit = shared_unit(feed.label, needs.get(feed.series or ""), feed.stated, own[feed.sheet], remarks)
    return feeds


def _mention_doubts(
    feed: Feed, values: Floats, need: Need, sizes: Sizes, options: ReadOptions, remarks: Remarks
) -> None:
    """Warn of converted values that do not suit what the network does with them."""
    if feed.exported and need.is_demand and np.nanmax(values) > 0:
        remarks.warn(f"column {quoted(feed.exported)} marks {quoted(feed.label)} as an export, but it feeds a load")
    assumed = not (feed.unit and feed.unit.watts) and not options.unit
    if doubt := sizes.doubt(need, values, assumed):
        advice = "check the unit"
        if need.is_price and need.scale_is_unit:
            advice = f"check the unit, and the series' scale of {need.scale:g}"
        elif assumed and need.is_price:
            other = "MW" if sizes.unit == "kW" else "kW"
            advice = f"if they are per {other}h, give {option('unit', other)}, or a unit in the header, such as ct/kWh"
        remarks.warn(f"{feed.place(doubt[0])}: {doubt[1]}; {advice}")


def _grid(lines: list[Timeline], minutes: int | None, series: int) -> tuple[int, int, int]:
    """Return the start, step and number of steps. The file's own grid is kept, even where it is not aligned to UTC."""
    start = min(int(line.starts[0]) for line in lines)
    end = max(int(line.starts[-1] + line.lengths[-1]) for line in lines)
    step = math.gcd(*(line.step for line in lines))
    if minutes or not all(line.regular and (line.starts[0] - start) % step == 0 for line in lines):
        step = minutes * MINUTE if minutes else step
        start -= start % step
    steps = -((start - end) // step)
    if steps > limits.MAX_STEPS or steps * series > limits.MAX_CELLS:
        raise LimitError(
            f"the file runs from {format_time(instant(start))} to {format_time(instant(end))}, "
            f"which is {steps:,} steps in {series:,} series; "
            f"the limits are {limits.MAX_STEPS:,} steps and {limits.MAX_CELLS:,} values"
        )
    return start, step, steps


def _free_name(label: str, converted: bool, taken: Counter[str]) -> str:
    """Take a header as the name of a series. It loses a unit that its values no longer have."""
    name = base = (find_unit(label)[1] or "value") if converted else unicodedata.normalize("NFC", label)
    while taken[name]:
        taken[base] += 1
        name = f"{base} #{taken[base]}"
    taken[name] += 1
    return name


def _gaps(forecast: Forecast, name: str) -> list[Gap]:
    edges = np.flatnonzero(np.diff(np.isnan(forecast.series[name]), prepend=False, append=False))
    return [
        Gap(
            series=name,
            start=forecast.start + first * forecast.step,
            end=forecast.start + last * forecast.step,
            steps=last - first,
        )
        for first, last in edges.reshape(-1, 2)[:GAPS_LISTED].tolist()
    ]
