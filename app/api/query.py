"""Query parameters: refusing unknown ones, and naming the readers' options as a query spells them."""

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, get_args

from fastapi import Request
from fastapi.dependencies.models import Dependant
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel

from dispatch import InputError

_FLAG = re.compile(r'(?<![\w\'"-])--([a-z][a-z-]*)(?: ("[^"]*"|[\w|]+))?(?: \(\w+ in the API\))?')


def parameters(dependant: Dependant) -> Iterator[str]:
    """Yield the names that a route takes in its query."""
    for field in dependant.query_params:
        yield from getattr(field.field_info.annotation, "model_fields", [field.alias])
    for dependency in dependant.dependencies:
        yield from parameters(dependency)


def refuse_unknown(request: Request, known: Collection[str]) -> None:
    """Ignored, `?apply=false` would apply a run, and `?time=` would give another step's set points.

    A name that begins with an underscore is the client's own, as used to get past a cache.
    """
    if unknown := [name for name in request.query_params if name not in known and not name.startswith("_")]:
        raise RequestValidationError(
            [{"type": "extra_forbidden", "loc": ("query", name), "msg": ""} for name in unknown]
        )


def reworded(text: str, options: type[BaseModel]) -> str:
    """Return a reader's message with `?date_order=dmy` for `--date-order dmy`, and so on for each of these options."""
    fields = {name.replace("_", "-"): (name, field.annotation) for name, field in options.model_fields.items()}
    return _FLAG.sub(lambda flag: _as_parameter(flag, fields), text)


@contextmanager
def rewording(options: type[BaseModel]) -> Iterator[None]:
    """Reword an `InputError` that is raised in the block."""
    try:
        yield
    except InputError as error:
        faults = [replace(fault, message=reworded(fault.message, options)) for fault in error.faults]
        raise InputError(reworded(error.message, options), faults) from None


def _as_parameter(flag: re.Match[str], fields: Mapping[str, tuple[str, Any]]) -> str:
    if flag[1] not in fields:
        return flag[0]
    (name, annotation), word = fields[flag[1]], flag[2] or ""
    if word.startswith('"') or set(word.split("|")) <= _choices(annotation) or (name == "encoding" and _is_codec(word)):
        return "`?{}={}`".format(name, word.strip('"'))
    return f"`?{name}=` {word}".rstrip()  # the word after it is the sentence's, and not a value


def _choices(annotation: Any) -> set[str]:
    return {annotation} if isinstance(annotation, str) else set().union(*map(_choices, get_args(annotation)))


def _is_codec(name: str) -> bool:
    try:
        return bool(codecs.lookup(name))
    except LookupError:
        return False
