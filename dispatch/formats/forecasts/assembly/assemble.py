"""A file's series on one grid and in one unit, with the report of how they got there."""

import math
import unicodedata
from collections import Counter, defaultdict

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError, LimitError
from dispatch.forecast import Forecast, averager
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.assembly.conversion import Converter
from dispatch.formats.forecasts.cells.stamps import MINUTE
from dispatch.formats.forecasts.cells.units import Unit, find_unit
from dispatch.formats.forecasts.cells.zones import TICK
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, quoted
from dispatch.formats.forecasts.report import Conversion, Gap, Reading, ReadReport
from dispatch.formats.forecasts.series.feeds import CUMULATIVE, Feed
from dispatch.formats.forecasts.series.needs import Need, Sizes, looks_cumulative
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
    feeds = _with_values(feeds, remarks)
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
    columns: dict[str, str] = {}
    conversions: list[Conversion] = []
    own_units: defaultdict[str, set[Unit]] = defaultdict(set)
    for feed in feeds:
        own_units[feed.sheet].update([feed.unit] if feed.unit and feed.unit.watts else [])
    line = None
    for feed in feeds:
        need = needs.get(feed.series or "")
        unit = feed.unit or converter.shared_unit(feed.label, need, feed.stated, own_units[feed.sheet])
        values, conversion = converter.convert(
            feed.label, feed.series or feed.label, unit, need, feed.line, feed.values
        )
        name = feed.series or _free_name(feed.label, conversion is not None, taken)
        if conversion:
            conversions.append(conversion.model_copy(update={"series": name}))
        if kind != "series" and looks_cumulative(feed.values, unit is not None and unit.kind == "energy"):
            remarks.warn(f"{quoted(feed.label)} {CUMULATIVE}")
        if feed.exported and need and need.is_demand and np.nanmax(values) > 0:
            remarks.warn(f"column {quoted(feed.exported)} marks {quoted(feed.label)} as an export, but it feeds a load")
        if sizes and need and (doubt := sizes.doubt(need, values)):
            remarks.warn(f"{feed.place(doubt[0])}: {doubt[1]}; check the unit")
        if feed.line is not line:
            line = feed.line
            mean = averager(line.starts, line.starts + line.lengths, start + np.arange(steps + 1) * step)
        series[name], columns[name] = mean(values), feed.label
    if lacking := [name for name, need in needs.items() if need.required and name not in series]:
        remarks.note(f"the network also needs {listed(lacking)}, which this file does not give")
    forecast = Forecast(instant(start), step * TICK, series)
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
    if not kept:
        raise InputError(f"there are no values in {listed(feed.label for feed in feeds)}")
    return kept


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
