"""The rules between a document's fields, and between its objects."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from dispatch.assets import KINDS
from dispatch.assets.base.asset import Asset
from dispatch.assets.base.reserves import PROVIDERS
from dispatch.errors import Fault, InputError
from dispatch.fields import UNKNOWN, Part, exceeds
from dispatch.network.parts import SINGLE_AREA, Contents
from dispatch.quantities import numbers_in
from dispatch.times import parse_zone

MAX_PRIORITIES = 100
"""In a shortage, each costs a solve."""
_SUGGESTION_LIMIT = 20_000  # buses times unknown names; beyond it, finding the nearest is slow


def label(part: Any) -> str | None:
    """Return an object's id. One with no sound id carries a `stand_in`, such as its place in its list."""
    return vars(part).get("stand_in") if part.id is UNKNOWN else str(part.id)


def faults(network: Contents) -> Iterator[Fault]:
    """Yield everything that is wrong although each field is sound by itself."""
    yield from _settings(network)
    assets, zone = list(network.assets()), "UTC" if network.timezone is UNKNOWN else network.timezone
    others = [[(kind, part) for part in getattr(network, kind)] for kind in ("areas", "buses", "lines")]
    for group in (*others, [*assets, *(("reserves", own) for own in network.reserves)]):
        yield from _repeated_ids(group)
        for kind, part in group:
            for field, message in (*_bounds(part), *(_asset(part, zone) if isinstance(part, Asset) else ())):
                yield Fault(message, kind, label(part), field)
    if network.buses:  # with none, each reference would only repeat that fault
        yield from _references(network)
        yield from _areas(network)
        yield from _named_assets(network)
        yield from _state_entries(network)
        yield from _reserves(network)
    if len(levels := {vars(asset).get("priority", 0) for _, asset in assets}) > MAX_PRIORITIES:
        yield Fault(f"has {len(levels):,} different priorities; the limit is {MAX_PRIORITIES}", "network")


def _settings(network: Contents) -> Iterator[Fault]:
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


def _bounds(part: Part) -> Iterator[tuple[str, str]]:
    values = vars(part)
    for low, high in part.ordered:
        if isinstance(values[low], float) and isinstance(values[high], float) and exceeds(values[low], values[high]):
            yield low, f"is {values[low]:.12g}, above {high} ({values[high]:.12g})"
    for field in part.not_negative:
        if (least := min(numbers_in(values[field]), default=0.0)) < 0:
            yield field, f"must not be negative (got {least:g})"


def _asset(asset: Asset, zone: str) -> Iterator[tuple[str, str]]:
    values = vars(asset)
    # A kind's own rules end where one trips over a field that has been reported as faulty already.
    with suppress(*((AttributeError, TypeError) if any(value is UNKNOWN for value in values.values()) else ())):
        yield from asset.faults()
        yield from asset.faults_in_zone(zone)


def _references(network: Contents) -> Iterator[Fault]:
    buses = {bus.id for bus in network.buses if bus.id is not UNKNOWN}
    carriers = {bus.id: bus.carrier for bus in network.buses}
    uses: list[tuple[str, Any, str, str]] = [(kind, asset, "bus", asset.bus) for kind, asset in network.assets()]
    for kind, asset in network.assets():
        if (outlets := asset.outlets()) is not UNKNOWN:
            uses += [(kind, asset, "outputs", bus) for bus in outlets]
    for line in network.lines:
        ends = carriers.get(line.from_bus, UNKNOWN), carriers.get(line.to_bus, UNKNOWN)
        if UNKNOWN not in ends and ends[0] != ends[1]:
            message = f"joins a bus of {ends[0]} to one of {ends[1]}; only a converter can"
            yield Fault(message, "lines", label(line), "to")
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


def _named_assets(network: Contents) -> Iterator[Fault]:
    """Yield a fault for each field that names an asset of the wrong role, or one that no line leads to."""
    assets = {asset.id: (kind, asset) for kind, asset in network.assets()}
    uses = [(kind, asset, field) for kind, asset in assets.values() for field in asset.references]
    uses = [use for use in uses if vars(use[1])[use[2]] not in (None, UNKNOWN)]
    island = network.islands() if uses else {}
    for kind, asset, field in uses:
        name, kinds = vars(asset)[field], [own for own in KINDS.values() if own.role == asset.references[field]]
        if name not in assets or KINDS[assets[name][0]] not in kinds:
            wanted = " or ".join(own.one.lower() for own in kinds)
            yield Fault(f"there is no {wanted} '{name}'", kind, label(asset), field)
        elif len({island[bus] for bus in (asset.bus, assets[name][1].bus) if bus in island}) > 1:
            yield Fault(f"no line leads to '{name}'", kind, label(asset), field)


def _reserves(network: Contents) -> Iterator[Fault]:
    """Yield a fault for each asset that a reserve names, but that cannot hold one."""
    kinds = [kind for kind in KINDS.values() if kind.role in PROVIDERS]
    able = {asset.id for kind in kinds for asset in getattr(network, kind.name)}
    wanted = " or ".join(kind.one.lower() for kind in kinds)
    for reserve in (own for own in network.reserves if own.assets is not UNKNOWN):
        for name in (name for name in reserve.assets or () if name not in able):
            yield Fault(f"there is no {wanted} '{name}'", "reserves", label(reserve), "assets")


def _state_entries(network: Contents) -> Iterator[Fault]:
    """Yield a fault for an id such as `grid#2`, if that is how a plan's tables name a second value of `grid`."""
    assets = {asset.id: (kind, asset) for kind, asset in network.assets() if asset.id is not UNKNOWN}
    for name, (kind, _) in assets.items():
        other = assets[name.rpartition("#")[0]][1] if name.rpartition("#")[0] in assets else None
        if other and UNKNOWN not in vars(other).values() and name in (own for _, own in other.entries().values()):
            yield Fault(f"is how plans name a state of '{other.id}'; choose another", kind, name, "id")


def _areas(network: Contents) -> Iterator[Fault]:
    named = {bus.area for bus in network.buses} - {None}
    for bus in network.buses:
        if named and bus.area is None:
            yield Fault("is missing, but other buses name an area", "buses", label(bus), "area")
    for area in network.areas:
        if area.id is not UNKNOWN and UNKNOWN not in named and area.id not in (named or {SINGLE_AREA}):
            yield Fault("no bus names this area", "areas", area.id, "id")
