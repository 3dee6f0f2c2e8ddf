"""What a valid document allows, but its author may not have meant. Like remarks are joined, so there are only a few."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from dispatch.assets import KINDS
from dispatch.assets.base.asset import Asset
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.assets.base.reserves import PROVIDERS
from dispatch.fields import Part
from dispatch.network.parts import AC_MODELS, Contents
from dispatch.quantities import windows_in
from dispatch.steps import Steps

MAX_SUBJECTS = 100
_NAMED = 3
_ANY_DAY = datetime(2026, 1, 1, tzinfo=UTC)

_AC_ONLY = (
    *("v_min", "v_max", "shunt_reactive"),
    *("reactive_min", "reactive_max", "apparent_max", "reactive", "constant_impedance", "constant_power_factor"),
)
"""The fields of buses and assets that only the AC models read."""
_ELECTRICAL = ("r", "x", "b", "tap", "shift", "angle_min", "angle_max")
_IGNORED_BY_DC = {"matpower": ("r", "b"), "powermodels": ("b", "tap", "shift")}
_MIXED = "a tie line between unlike flow models carries any flow within its limit, and"


@dataclass(frozen=True)
class Remark:
    """Something in a valid document that is worth a second look."""

    code: str
    message: str
    subjects: tuple[str, ...]
    """The ids concerned; of more than 100, the first."""


def remarks(network: Contents) -> list[Remark]:
    """Return what the assets remark on, and then the fields that the flow models ignore."""
    return [*_of_assets(network), *_unheld_reserves(network), *_ignored_fields(network)]


def _unheld_reserves(network: Contents) -> Iterator[Remark]:
    if names := [own.id for own in network.reserves if own.assets is None]:
        carriers = network.carriers()
        if not any(KINDS[kind].role in PROVIDERS and carriers[own.id] == ELECTRICITY for kind, own in network.assets()):
            text = f"no asset can hold the reserve {_some(names)}, so every plan will miss it"
            yield Remark("unheld_reserve", text, tuple(names))


def _of_assets(network: Contents) -> Iterator[Remark]:
    """Yield a remark for each code, in the words of the first asset that has it."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    steps, links = Steps(_ANY_DAY, network.step_minutes, 1, network.timezone), dict(_two_way_links(network))
    for _, asset in network.assets():
        own = [*asset.remarks(), *asset.remarks_on_steps(steps), *_empty_windows(asset, steps)]
        if other := links.get(asset.id):
            text = f"{asset.id} and {other} may both run where wasting power pays, as at a negative price"
            own.append(("two_way_link", text))
        for code, sentence in own:
            found[code].setdefault(asset.id, sentence)
    for code, sentences in found.items():
        first, *others = sentences
        likewise = f" (likewise {_some(others)})" if others else ""
        yield Remark(code, sentences[first] + likewise, tuple(sentences)[:MAX_SUBJECTS])


def _two_way_links(network: Contents) -> Iterator[tuple[str, str]]:
    """Yield each asset that feeds an island from which another feeds its own, with the first such other."""
    if not (feeders := [asset for _, asset in network.assets() if asset.outlets()]):
        return
    island = network.islands()
    links = {(island[asset.bus], island[bus]): asset.id for asset in feeders for bus in asset.outlets()}
    for asset in feeders:
        opposed = (links.get((island[bus], island[asset.bus])) for bus in asset.outlets())
        if other := next((name for name in opposed if name and name != asset.id), None):
            yield asset.id, other


def _empty_windows(asset: Asset, steps: Steps) -> Iterator[tuple[str, str]]:
    for field, quantity in asset.quantities():
        if any(len({math.ceil(edge) for edge in window.in_steps(steps)}) == 1 for window in windows_in(quantity)):
            yield "empty_window", f"no step of {steps.minutes} minutes starts in a window of `{field}` of {asset.id}"


def _ignored_fields(network: Contents) -> Iterator[Remark]:
    """Yield a remark for each flow model and list in which it ignores a field that differs from its default."""
    fields: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    ids: dict[tuple[str, str], list[str]] = defaultdict(list)
    for who, kind, name, part, unread in _unread(network):
        given, defaults = part.model_fields_set, type(part).model_fields
        if ignored := [own for own in unread if own in given and getattr(part, own) != defaults[own].default]:
            fields[who, kind] |= dict.fromkeys(ignored)
            ids[who, kind].append(name)
    for (who, kind), names in ids.items():
        *first, last = (f"`{field}`" for field in fields[who, kind])
        listed = f"{', '.join(first)} and {last}" if first else last
        yield Remark("ignored_field", f"{who} ignores {listed} of {kind} {_some(names)}", tuple(names[:MAX_SUBJECTS]))


def _unread(network: Contents) -> Iterator[tuple[str, str, str, Part, tuple[str, ...]]]:
    """Yield each object outside the AC models: what governs it, its list, its id, itself, and the fields not read."""
    models = network.bus_flow_models()
    who = {model: f"the {model} flow model" for model in set(models.values()) if model not in AC_MODELS}
    if "dc" not in who:
        yield f"the {next(iter(models.values()))} flow model", "network", network.name, network, ("dc_model",)
    for bus in network.buses:
        if models[bus.id] in who:
            yield who[models[bus.id]], "buses", bus.id, bus, _AC_ONLY
    for line in network.lines:
        ends = {models[line.from_bus], models[line.to_bus]}
        if ends == {"dc"}:
            yield who["dc"], "lines", line.id, line, _IGNORED_BY_DC[network.dc_model]
        elif not ends.issubset(AC_MODELS):
            yield who["transport"] if "transport" in ends else _MIXED, "lines", line.id, line, _ELECTRICAL
    for kind, asset in network.assets():
        if models[asset.bus] in who:
            yield who[models[asset.bus]], kind, asset.id, asset, _AC_ONLY


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:_NAMED]) + more
