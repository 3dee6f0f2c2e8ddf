"""A faulty field in the user's words, with the nearest right name."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from dispatch.assets import KINDS
from dispatch.fields import MAX_NAME, QUANTITY_TAGS
from dispatch.quantities import Schedule, Series

_PLAIN = {
    "tuple_type": "must be a list",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "too_short": "must not be empty",
    "recursion_loop": "is nested too deeply",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "string_too_long": f"must have at most {MAX_NAME} characters",
    "float_type": "must be a number",
    "float_parsing": "must be a number, with a decimal point and no unit",
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
}
_FORMS: dict[str, type[BaseModel]] = {"<series>": Series, "<schedule>": Schedule}
_OTHER_TOOLS = {
    "nodes": "buses",
    "node": "bus",
    "branches": "lines",
    "edges": "lines",
    "name": "id",
    "zone": "area",
    "rating": "limit",
    "capacity": "limit",
    "resistance": "r",
    "reactance": "x",
    "demand": "power",
    "p": "power",
    "q": "reactive",
} | {synonym: name for name, kind in KINDS.items() for synonym in kind.synonyms}
"""Names that are near in meaning but not in spelling."""


def shown(value: object) -> str:
    """Return a value, short and safe to print."""
    if isinstance(value, int) and abs(value) > 10**100:
        return "a huge number"
    return str(value)[:MAX_NAME].encode(errors="replace").decode()


def field_path(details: ErrorDetails) -> str | None:
    """Return the field at fault, such as `cost.linear`."""
    return shown(".".join(map(shown, _path(details)))) or None


def message(details: ErrorDetails, model: type[BaseModel]) -> str:
    """Say what is wrong with a field of `model`."""
    if details["type"] == "missing":
        return "is required"
    if details["type"] == "too_long":
        return f"may list {details['ctx']['max_length']:,} at most, which is the limit"
    if details["type"] in ("extra_forbidden", "invalid_key"):
        *parents, name = details["loc"]
        return _unknown(shown(name).strip().lower(), _fields(model, parents))
    text = _PLAIN.get(details["type"]) or details["msg"].removeprefix("Value error, ").replace("Input should", "must")
    given = details["input"]
    if isinstance(given, Mapping | list | tuple | bool) or given is None:
        return text
    return f"{text} (got {repr(shown(given)[:60]) if isinstance(given, str) else shown(given)[:60]})"


def _path(details: ErrorDetails) -> list[str | int]:
    *parents, last = details["loc"] or [QUANTITY_TAGS[0]]
    named = last not in QUANTITY_TAGS or details["type"] == "extra_forbidden"
    return [part for part in parents if part not in QUANTITY_TAGS] + [last] * named


def _unknown(name: str, known: list[str]) -> str:
    nearest = [_OTHER_TOOLS[name]] if _OTHER_TOOLS.get(name) in known else difflib.get_close_matches(name, known, 1)
    return f"unknown field; did you mean '{nearest[0]}'?" if nearest else f"unknown field; use {', '.join(known)}"


def _fields(model: type[BaseModel], parents: list[str | int]) -> list[str]:
    for parent in parents:
        if parent in _FORMS:
            model = _FORMS[str(parent)]
        elif field := model.model_fields.get(str(parent)):
            model = next(_models(field.annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
