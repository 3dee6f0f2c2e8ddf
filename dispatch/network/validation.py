"""Turn data into a network, or into the list of all its faults."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from dispatch.assets import KINDS
from dispatch.assets.base.reserves import MAX_RESERVES, Reserve
from dispatch.errors import Fault, InputError, LimitError
from dispatch.fields import UNKNOWN
from dispatch.network import rules
from dispatch.network.flow_rules import flow_faults
from dispatch.network.parts import Area, Bus, Contents, Line
from dispatch.network.wording import field_path, message, shown

MAX_BUSES = 100_000
MAX_OBJECTS = 500_000
MAX_HORIZON = 3_000
MAX_PROBLEM_SIZE = 5_000_000
"""Buses, lines and assets together, times the horizon."""
MAX_WINDOWS = 100_000
"""The windows, sessions, targets and peak charges of all assets and lines together."""
MAX_FAULTS = 1_000
_DEEPEST = 32

_LISTS: dict[str, type[BaseModel]] = {"areas": Area, "buses": Bus, "lines": Line, "reserves": Reserve}
_LISTS |= {name: kind.asset for name, kind in KINDS.items()}
_Checked = TypeVar("_Checked", bound=Contents)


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


def checked(network_type: type[_Checked], data: Any, build: Callable[[Any], _Checked]) -> _Checked:
    """Build a network. A faulty field does not hide the faults between fields, or between objects."""
    if not isinstance(data, Mapping):
        return build(data)
    lists = {kind: data[kind] for kind in _LISTS if isinstance(data.get(kind), list | tuple)}
    objects = sum(map(len, lists.values()))
    if len(lists.get("buses", ())) > MAX_BUSES:
        raise _too_large("buses", f"the network has {len(lists['buses']):,} buses; the limit is {MAX_BUSES:,}")
    if len(lists.get("reserves", ())) > MAX_RESERVES:
        raise _too_large(
            "reserves", f"the network has {len(lists['reserves']):,} reserves; the limit is {MAX_RESERVES}"
        )
    if objects > MAX_OBJECTS:
        raise _too_large(None, f"the network has {objects:,} objects; the limit is {MAX_OBJECTS:,}")
    if next(islice(_listed(lists), MAX_WINDOWS, None), None) is not None:
        raise _too_large(
            None, f"the network has over {MAX_WINDOWS:,} windows, sessions and targets, which is the limit"
        )
    # In YAML, a heading with nothing under it is null.
    settings = {key: value for key, value in data.items() if value is not None or key not in (*_LISTS, "solver")}
    # Each object is checked by itself, so that a document full of faults is refused at the limit, not at its end.
    settings |= {kind: () if kind in lists else None for kind in _LISTS if kind in settings}
    faults: list[Fault] = []
    network = _part(network_type, settings, build, faults, "network", None)
    if network.horizon is not UNKNOWN:
        check_size(objects, network.horizon)
    if "buses" in lists and not lists["buses"]:
        faults.append(Fault("needs at least one bus", "network", None, "buses"))
    for kind, model in _LISTS.items():
        vars(network)[kind] = tuple(
            _part(model, item, model.model_validate, faults, kind, _name(item, at))
            for at, item in enumerate(lists.get(kind, ()))
        )
    faults += islice(rules.faults(network), MAX_FAULTS)
    faults += islice(flow_faults(network, whole=not faults), MAX_FAULTS)
    if faults:
        raise _refusal(faults)
    check_size(network.size(), network.horizon)
    return network


def _listed(lists: Mapping[str, Sequence[Any]]) -> Iterator[Any]:
    """Yield the objects that stand in lists inside the document's objects, as far as the nesting of a file can go."""
    pending = [(item, 0) for own in lists.values() for item in own if isinstance(item, dict)]
    while pending:
        item, depth = pending.pop()
        for value in item.values() if depth < _DEEPEST else ():
            if isinstance(value, dict):
                pending.append((value, depth + 1))
            elif isinstance(value, list | tuple):
                for entry in (entry for entry in value if isinstance(entry, dict)):
                    pending.append((entry, depth + 1))
                    yield entry


def _too_large(field: str | None, cause: str) -> LimitError:
    return LimitError("the network is too large", [Fault(cause, "network", None, field)])


def _refusal(faults: list[Fault]) -> InputError:
    count = "1 fault" if len(faults) == 1 else f"{len(faults)} faults"
    if len(faults) >= MAX_FAULTS:
        count = f"{MAX_FAULTS:,} faults or more; these are the first"
    return InputError(f"the network document has {count}", faults[:MAX_FAULTS])


def _name(item: Any, at: int) -> str:
    """Return an object's id, or else its place in its list."""
    given = item.get("id") if isinstance(item, Mapping) else None
    return shown(given) if isinstance(given, str | int | float) and given != "" else f"#{at + 1}"


def _part(
    model: type[BaseModel], item: Any, build: Callable[[Any], Any], faults: list[Fault], kind: str, name: str | None
) -> Any:
    """Build one object. If it is faulty, that is added to `faults`, and each faulty or missing field is `UNKNOWN`."""
    try:
        return build(item)
    except ValidationError as error:
        if error.error_count() > 10 * MAX_FAULTS:  # even to list them would take long
            raise _refusal([*faults, Fault(f"has {error.error_count():,} faults", kind, name)]) from None
        errors = error.errors(include_url=False)
    faults += (Fault(message(details, model), kind, name, field_path(details)) for details in errors[:MAX_FAULTS])
    if len(faults) >= MAX_FAULTS:
        raise _refusal(faults)
    spoilt = {details["loc"][0] if details["loc"] else None for details in errors}
    part = model.model_construct()
    vars(part)["stand_in"] = name
    for attribute, field in model.model_fields.items():
        key = field.alias or attribute
        if key in spoilt or None in spoilt:
            vars(part)[attribute] = UNKNOWN
        elif key in item:
            vars(part)[attribute] = _adapter(model, attribute).validate_python(item[key])
    return part


@cache
def _adapter(model: type[BaseModel], name: str) -> TypeAdapter[Any]:
    """Return a validator for one field of a model."""
    field = model.model_fields[name]
    annotation: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(annotation)
