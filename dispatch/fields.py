"""The kinds of value in a network document."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, create_model

MAX_MAGNITUDE = 1e15
MAX_NAME = 200
NO_LIMIT = 1e6
"""A limit this large is a way to say that there is none."""

ROUNDING = 1e-12
"""Two numbers that differ by a smaller share of their size are the same."""

UNKNOWN: Any = object()
"""Stands for a field that is faulty already, so that no rule reports it again."""

_Model = TypeVar("_Model", bound=BaseModel)
_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\ud800-\\udfff]")


class Part(BaseModel):
    """Any object of a document: immutable, finite, and with no unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True)

    ordered: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of fields of which the first must not exceed the second, where both are numbers."""
    not_negative: ClassVar[tuple[str, ...]] = ()
    """The quantities that must not be negative where they are numbers."""


def with_fields(fields: Mapping[str, Any]) -> Callable[[type[_Model]], type[_Model]]:
    """Return a decorator that gives a model more fields, each as a pair of its type and its default."""

    def extended(model: type[_Model]) -> type[_Model]:
        if taken := sorted(fields.keys() & model.model_fields.keys()):
            raise TypeError(f"{model.__name__} has a field {taken[0]!r} already: choose another name")
        same = {"__base__": model, "__module__": model.__module__, "__doc__": model.__doc__}
        return create_model(model.__name__, **same, **fields)  # type: ignore[call-overload]

    return extended


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _printable(text: str) -> str:
    if not text.strip() or _CONTROL.search(text):
        raise ValueError("must be visible text, with no control characters")
    return text


def _in_range(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"must lie within ±{MAX_MAGNITUDE:g}")
    return value


_numeric = (BeforeValidator(_not_boolean), AfterValidator(_in_range))

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME), BeforeValidator(_as_text), AfterValidator(_printable)]
Number = Annotated[float, *_numeric]
NonNegative = Annotated[float, Field(ge=0), *_numeric]
Positive = Annotated[float, Field(gt=0), *_numeric]
Fraction = Annotated[float, Field(ge=0, le=1), *_numeric]
Share = Annotated[float, Field(gt=0, le=1), *_numeric]
Whole = Annotated[int, *_numeric]
Count = Annotated[int, Field(ge=1), *_numeric]


QUANTITY_TAGS = ("<number>", "<series>", "<schedule>", "<word>")

NumberOrAuto = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[Literal["auto"], Tag("<word>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) and value[:1].isalpha() else "<number>"),
]


def exceeds(value: float, bound: float) -> bool:
    """Return whether a value is over a bound by more than arithmetic's rounding, as 0.1 + 0.2 is not over 0.3."""
    return value - bound > ROUNDING * max(abs(value), abs(bound))
