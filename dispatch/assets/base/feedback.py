"""What a plan is told about the plant beside its state: how the meters correct it, and what is in force."""

from datetime import timedelta
from typing import Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field

from dispatch.arrays import Floats
from dispatch.fields import Number, Part
from dispatch.steps import HOUR, Steps
from dispatch.times import step_start

FADE = 0.6
"""The share of a forecast's present error that is expected to be left after an hour."""


class Correction(Part):
    """A measured load or available power, beside what its forecast said for that time."""

    time: AwareDatetime
    measured: Number
    expected: Number

    def applied(self, forecast: Floats, steps: Steps, follows_weather: bool) -> Floats:
        """Return the forecast with the measurement for the rest of its step, and with a fading error after that."""
        age = (steps.start - step_start(self.time, steps.minutes)) // timedelta(minutes=steps.minutes)
        hours = np.maximum(age + np.arange(steps.count), 0) * (timedelta(minutes=steps.minutes) / HOUR)
        error = (self.measured - self.expected) * FADE**hours
        if follows_weather and self.expected > 0:  # a bright evening promises no sun after dark
            error *= np.clip(forecast / self.expected, 0.0, 1.0)
        return np.maximum(forecast + error, np.minimum(forecast, min(self.measured, 0.0)))


class Stuck(Part):
    """A unit that does not follow its set points. It is not counted on for more, or for less, than `power`."""

    power: Number
    side: Literal["under", "over"]


class SeriesReport(BaseModel):
    """Where the forecast of a measured series comes from, and how good it has been."""

    source: Literal["uploaded", "own", "both"]
    """`own` is Tieline's forecast from the measured past, and `both` an upload whose gaps that fills."""
    error: float | None = None
    """The mean absolute error over the measured steps of the last day, in the series' own unit."""
    bias: float | None = None
    """The mean of the forecast less the measurement over the same steps."""


class Feedback(Part):
    """All that the closed loop adds to a plan's inputs. The first three are by asset."""

    corrections: dict[str, Correction] = Field(default_factory=dict)
    stuck: dict[str, Stuck] = Field(default_factory=dict)
    in_force: dict[str, Number] = Field(default_factory=dict)
    """The set points that the first step has been given already. Among equally cheap plans they are kept."""
    series: dict[str, SeriesReport] = Field(default_factory=dict)
