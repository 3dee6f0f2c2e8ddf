"""Quantities: values that may change with time, by a forecast series or by a schedule."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from dispatch.arrays import Floats, read_only
from dispatch.fields import Name, Number, Part
from dispatch.steps import Steps
from dispatch.windows import MAX_LISTED, Window


class Series(Part):
    """A value that follows a forecast series: `scale * series + offset`."""

    series: Name
    scale: Number = 1.0
    offset: "Quantity" = 0.0


class Period(Window):
    """A window of a schedule, and the value in it."""

    value: "Quantity"


class Schedule(Part):
    """A value by the clock: that of the first window in which a step starts, and else `otherwise`."""

    schedule: tuple[Period, ...] = Field(max_length=MAX_LISTED)
    otherwise: "Quantity"


def _form(value: Any) -> str:
    if isinstance(value, Mapping):
        return "<schedule>" if "series" not in value and ("schedule" in value or "otherwise" in value) else "<series>"
    return "<series>" if isinstance(value, Series) else "<schedule>" if isinstance(value, Schedule) else "<number>"


Quantity = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[Series, Tag("<series>")] | Annotated[Schedule, Tag("<schedule>")],
    Discriminator(_form),
]
for _model in Series, Period, Schedule:
    _model.model_rebuild()


def evaluate(quantity: Quantity, steps: Steps, series: Callable[[str], Floats | float]) -> Floats:
    """Return a quantity in each step, given the values of each series by its name."""
    if isinstance(quantity, Series):
        return quantity.scale * series(quantity.series) + evaluate(quantity.offset, steps, series)
    if not isinstance(quantity, Schedule):
        return np.full(steps.count, quantity)
    values = evaluate(quantity.otherwise, steps, series)
    for period in reversed(quantity.schedule):
        if (inside := period.holds(steps)).any():
            values = np.where(inside, evaluate(period.value, steps, series), values)
    return values


class Quantities:
    """Several quantities, sorted once by their form so that they are evaluated together. An absent one is 0."""

    def __init__(self, quantities: Sequence[Quantity | None]) -> None:
        self.each, self._factors = quantities, np.ones((len(quantities), 1))
        self._shapes: dict[str | int, Quantity] = {}
        """What the quantities are multiples of: each plain series once by its name, and any other by its row."""
        keys: list[str | int | None] = []
        for at, own in enumerate(quantities):
            key: str | int | None
            if own is None or isinstance(own, float):
                key, self._factors[at] = None, own or 0.0
            elif type(own) is Series and not own.offset:
                key, self._factors[at] = own.series, own.scale
                self._shapes[key] = own
            else:
                key, self._shapes[at] = at, own
            keys.append(key)
        places = {key: at for at, key in enumerate([None, *self._shapes])}
        self._rows = np.array([places[key] for key in keys], np.intp)
        self.fixed = None if self._shapes else read_only(self._factors)
        """One column with their values, if none changes with time."""

    def over(self, steps: Steps, series: Mapping[str, Floats]) -> Floats:
        """Return a new table with a row for each quantity and a column for each step."""
        if self.fixed is not None:
            return self.fixed.repeat(steps.count, axis=1)
        shapes = np.ones((1 + len(self._shapes), steps.count))
        for at, (key, own) in enumerate(self._shapes.items(), 1):
            shapes[at] = series[key] if isinstance(key, str) else evaluate(own, steps, series.__getitem__)
        return shapes[self._rows] * self._factors


def alternatives(quantity: object) -> Iterator[object]:
    """Yield each number and series that a quantity can be at some time."""
    if isinstance(quantity, Schedule):
        for own in (*(period.value for period in quantity.schedule), quantity.otherwise):
            yield from alternatives(own)
    else:
        yield quantity


def series_in(quantity: object) -> Iterator[Series]:
    """Yield each series that a quantity is made of."""
    for own in alternatives(quantity):
        if isinstance(own, Series):
            yield own
            yield from series_in(own.offset)


def windows_in(quantity: object) -> Iterator[Window]:
    """Yield the windows of each schedule that a quantity is made of."""
    if isinstance(quantity, Series):
        yield from windows_in(quantity.offset)
    elif isinstance(quantity, Schedule):
        yield from quantity.schedule
        for own in (*(period.value for period in quantity.schedule), quantity.otherwise):
            yield from windows_in(own)


def numbers_in(quantity: object) -> list[float]:
    """Return the fixed values that a quantity takes."""
    return [own for own in alternatives(quantity) if isinstance(own, float)]


def negated(quantity: Quantity) -> Quantity:
    """Return the quantity with the other sign."""
    if isinstance(quantity, Series):
        return quantity.model_copy(update={"scale": -quantity.scale, "offset": negated(quantity.offset)})
    if isinstance(quantity, Schedule):
        periods = tuple(period.model_copy(update={"value": negated(period.value)}) for period in quantity.schedule)
        return quantity.model_copy(update={"schedule": periods, "otherwise": negated(quantity.otherwise)})
    return 0 - quantity
