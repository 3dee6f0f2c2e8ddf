"""The rules between a document's fields, and between its objects."""

import difflib
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from dispatch.errors import Fault, InputError
from dispatch.network.document import SINGLE_AREA, Asset, Generator, GeneratorCost, Network, Storage
from dispatch.times import parse_zone

UNKNOWN: Any = object()
"""Stands for a field that is faulty already, so that no rule reports it again."""

_ORDERED = (
    ("v_min", "v_max"),
    ("angle_min", "angle_max"),
    ("min", "max"),
    ("soc_min", "soc_max"),
    ("soc_final", "soc_max"),
    ("reactive_min", "reactive_max"),
)
_SUGGESTION_LIMIT = 20_000  # buses times unknown names; beyond it, finding the nearest is slow


def label(part: Any) -> str | None:
    """An object's id. One with no sound id carries a `stand_in`, such as its place in its list."""
    return vars(part).get("stand_in") if part.id is UNKNOWN else str(part.id)


def faults(network: Network) -> Iterator[Fault]:
    """Everything that is wrong although each field is sound by itself."""
    yield from _settings(network)
    assets = list(network.assets())
    others = [[(kind, part) for part in getattr(network, kind)] for kind in ("areas", "buses", "lines")]
    for group in (*others, assets):
        yield from _repeated_ids(group)
        for kind, part in group:
            for field, message in (*_order(part), *(_asset(part) if isinstance(part, Asset) else ())):
                yield Fault(message, kind, label(part), field)
    if network.buses:  # with none, each reference would only repeat that fault
        yield from _references(network)
        yield from _areas(network)


def _settings(network: Network) -> Iterator[Fault]:
    if network.step_minutes is not UNKNOWN and 1440 % network.step_minutes:
        yield Fault("must divide a day, such as 5, 15 or 60", "network", None, "step_minutes")
    if network.timezone is not UNKNOWN:
        try:
            parse_zone(network.timezone)
        except InputError as error:
            yield Fault(error.message, "network", None, "timezone")


def _repeated_ids(parts: Iterable[tuple[str, Any]]) -> Iterator[Fault]:
    seen: dict[str, str] = {}
    for kind, part in parts:
        if part.id in seen:
            yield Fault(f"is used already in {seen[part.id]}; ids must be unique", kind, part.id, "id")
        elif part.id is not UNKNOWN:
            seen[part.id] = kind


def _order(part: BaseModel) -> Iterator[tuple[str, str]]:
    values = vars(part)
    for low, high in _ORDERED:
        if isinstance(values.get(low), float) and isinstance(values.get(high), float) and values[low] > values[high]:
            yield low, f"is {values[low]:g}, above {high} ({values[high]:g})"


def _asset(asset: Asset) -> Iterator[tuple[str, str]]:
    values = vars(asset)
    for field in ("import_max", "export_max", *(("power",) if "curtailable" in values else ())):
        if isinstance(values.get(field), float) and values[field] < 0:
            yield field, f"must not be negative (got {values[field]:g})"
    if isinstance(asset, Storage) and asset.cost is not UNKNOWN and asset.cost.linear < 0:
        yield "cost.linear", "is wear, and must not be negative"
    if isinstance(asset, Generator) and asset.cost is not UNKNOWN and (message := _points_fault(asset.cost)):
        yield "cost.points", message


def _points_fault(cost: GeneratorCost) -> str | None:
    if cost.points is None:
        return None
    if cost.constant or cost.linear or cost.quadratic:
        return "stands instead of constant, linear and quadratic, not beside them"
    if len(cost.points) < 2:
        return "needs at least two points"
    if any(right[0] <= left[0] for left, right in pairwise(cost.points)):
        return "the powers must rise from point to point"
    slopes = [(right[1] - left[1]) / (right[0] - left[0]) for left, right in pairwise(cost.points)]
    rounding = 1e-9 * max(map(abs, slopes))
    for (power, _), (before, after) in zip(cost.points[1:], pairwise(slopes), strict=False):
        if after < before - rounding:
            return f"must be convex, but the slope falls from {before:g} to {after:g} at {power:g}"
    return None


def _references(network: Network) -> Iterator[Fault]:
    buses = {bus.id for bus in network.buses if bus.id is not UNKNOWN}
    uses: list[tuple[str, Any, str, str]] = [(kind, asset, "bus", asset.bus) for kind, asset in network.assets()]
    for line in network.lines:
        uses += [("lines", line, "from", line.from_bus), ("lines", line, "to", line.to_bus)]
        if line.from_bus == line.to_bus and line.from_bus is not UNKNOWN:
            yield Fault(f"joins bus '{line.to_bus}' to itself", "lines", label(line), "to")
    unknown = [use for use in uses if use[3] is not UNKNOWN and use[3] not in buses]
    suggest = len(buses) * len(unknown) <= _SUGGESTION_LIMIT
    spellings = {bus.strip().casefold(): bus for bus in sorted(buses)} if unknown else {}
    for kind, part, field, bus in unknown:
        plain = bus.strip().casefold()
        nearest = (
            [plain] if plain in spellings else difflib.get_close_matches(plain, spellings if suggest else (), 1, 0.75)
        )
        hint = f"; did you mean '{spellings[nearest[0]]}'?" if nearest else ""
        yield Fault(f"there is no bus '{bus}'{hint}", kind, label(part), field)


def _areas(network: Network) -> Iterator[Fault]:
    named = {bus.area for bus in network.buses} - {None}
    for bus in network.buses:
        if named and bus.area is None:
            yield Fault("is missing, but other buses name an area", "buses", label(bus), "area")
    for area in network.areas:
        if area.id is not UNKNOWN and UNKNOWN not in named and area.id not in (named or {SINGLE_AREA}):
            yield Fault("no bus names this area", "areas", area.id, "id")
