"""Floors under a stored energy that a plan keeps if it can: a reserve, timed targets, and one at the horizon's end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError, model_validator

from dispatch.arrays import Floats, Indices, first_steps
from dispatch.assets.base.model import SLACK, Model, Priority
from dispatch.assets.base.results import Finding
from dispatch.fields import Fraction, Part
from dispatch.steps import Steps
from dispatch.windows import DAYS, Days, Instant, first_instant, is_clock, local_days, since_midnight

_INSTANT: TypeAdapter[datetime] = TypeAdapter(Instant)
_AHEAD = timedelta(days=8)
"""How far past the horizon a recurring target is looked for. Each recurs within a week."""


def _clock_or_instant(value: Any) -> str:
    try:
        return value if is_clock(value) else _INSTANT.validate_python(value).isoformat()
    except ValidationError:
        raise ValueError('must be a time of day such as "07:00", or an instant such as 2026-06-01T07:00') from None


class Target(Part):
    """A state of charge that is due at a time of day, or at an instant."""

    at: Annotated[str, PlainValidator(_clock_or_instant, json_schema_input_type=str)]
    days: Days | None = None
    soc: Fraction

    @model_validator(mode="after")
    def _days_need_a_clock(self) -> Self:
        if self.days and not is_clock(self.at):
            raise ValueError("is due at one instant, so it takes no `days`")
        return self

    def steps_due(self, steps: Steps) -> Iterator[int]:
        """Yield for each time at which it is due the last step that ends by then, which may lie past the horizon."""
        if is_clock(self.at):
            days = local_days(steps.start, steps.time(steps.count) + _AHEAD, steps.zone)
            times = [day + since_midnight(self.at) for day in days if DAYS[day.weekday()] in (self.days or DAYS)]
        else:
            times = [datetime.fromisoformat(self.at)]
        ended = (steps.index(first_instant(time, steps.zone)) - 1 for time in times)
        return (step for step in ended if step >= 0)


@dataclass(frozen=True)
class Floor:
    """A share of their capacity that the stores of a fleet should hold at the end of some steps."""

    code: str
    priority: Priority
    share: Floats
    """NaN where there is none. With one column in place of all, it is for the horizon's end."""
    words: Callable[[int, int, Floats], str]
    """Says what is missed, given the store, the first step, and the store's share at the end of each step."""

    @property
    def rows(self) -> Indices:
        """The stores that have this floor in some step."""
        return np.flatnonzero(~np.isnan(self.share).all(axis=1))

    def add_to(
        self,
        model: Model,
        ids: Sequence[str],
        bus: Indices,
        energy: Sequence[tuple[Indices, float]],
        start: Floats,
        full: Floats,
    ) -> None:
        """Write `energy + short - spare = floor`. Energy counts from the share `start`, and a share of 1 is `full`."""
        if not len(rows := self.rows):
            return
        floor, names = ((self.share - start) * full)[rows], [ids[at] for at in rows]
        absent = np.isnan(floor)
        most = np.where(absent, 0.0, np.inf)
        short = model.shortfall(self.priority, self.code, names, shape=floor.shape, high=most, is_energy=True)
        spare = model.variables(f"{self.code}.spare", floor.shape, np.where(absent, -np.inf, 0.0), weight=1.0)
        stored = [(columns[rows, -floor.shape[1] :], sign) for columns, sign in energy]
        model.equations(bus[rows], np.nan_to_num(floor), *stored, (short, 1), (spare, -1), weight=1.0)

    def findings(self, ids: Sequence[str], held: Floats) -> Iterator[Finding]:
        """Yield a finding for each store that is under the floor, given the share `held` at the end of each step."""
        rows, skipped = self.rows, held.shape[1] - self.share.shape[1]
        for row, column in first_steps((held[:, skipped:] < self.share - SLACK)[rows]):
            at, step = int(rows[row]), skipped + column
            text = f"{ids[at]} {self.words(at, step, held[at])}"
            yield Finding(self.code, ids[at], step, text, self.priority, (self.code, row, column))
