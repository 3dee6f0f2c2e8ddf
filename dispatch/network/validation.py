"""Turn data into a network, or into the list of all its faults."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dispatch.errors import Fault, InputError, LimitError
from dispatch.network import document, rules
from dispatch.network.document import Network
from dispatch.network.fields import QUANTITY_TAGS, Series
from dispatch.network.flow_rules import flow_faults
from dispatch.network.solver import Solver

MAX_BUSES = 100_000
MAX_OBJECTS = 500_000
MAX_HORIZON = 3_000
MAX_PROBLEM_SIZE = 5_000_000
"""Buses, lines and assets together, times the horizon."""
MAX_FAULTS = 1_000

_LISTS: dict[str, type[BaseModel]] = {
    "areas": document.Area,
    "buses": document.Bus,
    "lines": document.Line,
    "generators": document.Generator,
    "storage": document.Storage,
    "grids": document.Grid,
    "renewables": document.Renewable,
    "loads": document.Load,
}
_Checked = TypeVar("_Checked", bound=Network)


def parse_network(data: Any) -> Network:
    """The network that `data` describes. Raises `InputError` with every fault, each with its object and field."""
    if not isinstance(data, Mapping | Network):
        raise InputError("a network document must be an object, with `name`, `unit` and `buses`")
    try:
        return Network.model_validate(data)
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None


def check_size(objects: int, horizon: int) -> None:
    """Refuse a problem past the stated limits."""
    if horizon > MAX_HORIZON:
        raise _too_large("horizon", f"the horizon is {horizon:,} steps; the limit is {MAX_HORIZON:,}")
    if objects * horizon > MAX_PROBLEM_SIZE:
        raise _too_large(
            "horizon",
            f"{objects:,} buses, lines and assets over {horizon:,} steps pass the limit of {MAX_PROBLEM_SIZE:,} "
            "for their product: shorten the horizon",
        )


def checked(data: Any, build: Callable[[Any], _Checked]) -> _Checked:
    """Build a network. A faulty field does not hide the faults between fields, or between objects."""
    if not isinstance(data, Mapping):
        return build(data)
    lists = {kind: data[kind] for kind in _LISTS if isinstance(data.get(kind), list | tuple)}
    objects = sum(map(len, lists.values()))
    if len(lists.get("buses", ())) > MAX_BUSES:
        raise _too_large("buses", f"the network has {len(lists['buses']):,} buses; the limit is {MAX_BUSES:,}")
    if objects > MAX_OBJECTS:
        raise _too_large(None, f"the network has {objects:,} objects; the limit is {MAX_OBJECTS:,}")
    # In YAML, a heading with nothing under it is null.
    data = {key: value for key, value in data.items() if value is not None or key not in (*_LISTS, "solver")}
    try:
        network = build(data)
    except ValidationError as error:
        faults = [_fault(data, details) for details in error.errors()[:MAX_FAULTS]]
        sound = _sound_parts(data, lists, error.errors())
        faults += [*rules.faults(sound), *flow_faults(sound, whole=False)]
    else:
        check_size(objects, network.horizon)
        faults = list(rules.faults(network))
        faults += flow_faults(network, whole=not faults)
        if not faults:
            return network
    count = "1 fault" if len(faults) == 1 else f"{len(faults)} faults"
    shown = f" or more; these are the first {MAX_FAULTS}" if len(faults) >= MAX_FAULTS else ""
    raise InputError(f"the network document has {count}{shown}", faults[:MAX_FAULTS])


def _too_large(field: str | None, message: str) -> LimitError:
    return LimitError("the network is too large", [Fault(message, "network", None, field)])


def _sound_parts(data: Mapping[str, Any], lists: Mapping[str, Any], errors: list[ErrorDetails]) -> Network:
    """An unchecked network in which each faulty or missing field is `rules.UNKNOWN`."""
    spoilt = {details["loc"][:3] if details["loc"][0] in lists else details["loc"][:1] for details in errors}

    def salvage(model: type[BaseModel], item: Any, place: tuple[str | int, ...]) -> Any:
        if isinstance(item, model):
            return item
        part = model.model_construct()
        for name, field in model.model_fields.items():
            key = field.alias or name
            if not isinstance(item, Mapping) or (*place, key) in spoilt:
                vars(part)[name] = rules.UNKNOWN
            elif key in item and name not in _LISTS:
                vars(part)[name] = rules.adapter(model, name).validate_python(item[key])
        return part

    network = salvage(Network, data, ())
    for kind, model in _LISTS.items():
        vars(network)[kind] = tuple(salvage(model, item, (kind, at)) for at, item in enumerate(lists.get(kind, ())))
    return network


def _fault(data: Mapping[str, Any], details: ErrorDetails) -> Fault:
    path = [part for part in details["loc"] if part not in QUANTITY_TAGS]
    kind, name, model = "network", None, Network
    if len(path) > 1 and path[0] in _LISTS and isinstance(path[1], int) and isinstance(data[path[0]], list | tuple):
        kind, item = str(path[0]), data[path[0]][path[1]]
        given = item.get("id") if isinstance(item, Mapping) else None
        name = _shown(given) if isinstance(given, str | int | float) else f"#{path[1] + 1}"
        return Fault(_message(details, _LISTS[kind], path[2:]), kind, name, _dotted(path[2:]))
    return Fault(_message(details, model, path), kind, name, _dotted(path))


def _dotted(path: list[str | int]) -> str | None:
    return _shown(".".join(map(str, path))) or None


def _shown(value: object) -> str:
    return str(value)[:200].encode(errors="replace").decode()


def _message(details: ErrorDetails, model: type[BaseModel], path: list[str | int]) -> str:
    if details["type"] == "missing":
        return "is required"
    if details["type"] == "extra_forbidden":
        known = list(_known_fields(model, path[:-1]))
        nearest = difflib.get_close_matches(str(path[-1])[:200].lower(), known, n=1, cutoff=0.4)
        return f"unknown field; did you mean '{nearest[0]}'?" if nearest else f"unknown field; use {', '.join(known)}"
    wording = {"tuple_type": "must be a list", "model_type": "must be an object"}
    text = wording.get(details["type"]) or details["msg"].removeprefix("Value error, ").replace("Input should", "must")
    given = details["input"]
    return text if isinstance(given, Mapping | list | tuple | bool) else f"{text} (got {_shown(repr(given))[:60]})"


def _known_fields(model: type[BaseModel], parents: list[str | int]) -> Iterator[str]:
    if parents:
        cost = document.GeneratorCost if model is document.Generator else document.Cost
        nested: dict[str | int, type[BaseModel]] = {"cost": cost, "solver": Solver}
        model = nested.get(parents[-1], Series)
    return (field.alias or name for name, field in model.model_fields.items())
