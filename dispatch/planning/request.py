"""What a plan is asked with, beside the network and the forecast."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import AwareDatetime, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from dispatch.assets import state_tables
from dispatch.engines.cluster.settings import Cluster
from dispatch.fields import Count, Fraction, Name, NonNegative, Number, Part, Positive, exceeds, with_fields
from dispatch.network.solver import MethodName


@with_fields(state_tables(lambda variable: dict[str, variable.type], "The {} by asset."))  # type: ignore[name-defined]
class State(Part):
    """Where the assets stand when a plan starts. One that is left out takes its document's initial value."""

    power: dict[str, Number] = Field(default_factory=dict)
    """Output just before the first step, from which an asset ramps."""
    drawn: dict[str, NonNegative] = Field(default_factory=dict)
    """For a plan that begins inside a step, what each connection with a peak charge has imported in that step."""
    on: dict[str, bool] = Field(default_factory=dict)
    """Whether each unit with a commitment is on. Where that is left out, its `power` tells."""
    since_minutes: dict[str, NonNegative] = Field(default_factory=dict)
    """For how long it has been on or off."""
    before_minutes: dict[str, NonNegative] = Field(default_factory=dict)
    """For how long it had been the other way, while no meter has confirmed its start or stop; and else 0."""
    if TYPE_CHECKING:  # the other fields come from the kinds
        soc: dict[str, Fraction] = Field(default_factory=dict)
        peak: dict[str, Number] = Field(default_factory=dict)
        delivered: dict[str, Number] = Field(default_factory=dict)


class Hold(Part):
    """An operator's order for every step that overlaps `start` to `end`. Of several for one step, the last wins.

    But a cap keeps an earlier cap on the other side, and does not bring anything back into service.
    """

    asset: Name
    """An asset's id, or else a line's."""
    start: AwareDatetime
    end: AwareDatetime | None = None
    """None: until further notice."""
    power: Number | None = None
    """The set point to hold: for a demand its draw, and for a line its flow."""
    min: Number | None = None
    max: Number | None = None
    """With `min`, caps on that power, in its place. With none of the three, the asset or line is out of service."""

    @model_validator(mode="after")
    def _of_one_form(self) -> Self:
        if self.power is not None and (self.min, self.max) != (None, None):
            raise ValueError("give `power`, or else `min` or `max`")
        if self.min is not None and self.max is not None and exceeds(self.min, self.max):
            raise ValueError(f"`min` is {self.min:g}, above `max` ({self.max:g})")
        return self


class Session(Part):
    """An `energy` that an asset is to draw from `start` to `end`, as when a car has plugged in."""

    asset: Name
    start: AwareDatetime
    end: AwareDatetime
    energy: NonNegative

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.end <= self.start:
            raise ValueError("`end` must lie after `start`")
        return self


class Options(Part):
    """How to plan. A setting left at None comes from the network document."""

    method: MethodName | None = None
    horizon: Count | None = None
    max_rounds: Count | None = None
    deadline_seconds: Positive | None = None
    fallback: bool | None = None
    cold: bool = False
    """Ignore the warm start."""
    link_loss: Fraction = 0.0
    """The chance that the link between two areas is down in a round."""
    message_loss: Fraction = 0.0
    """The chance that one direction of a link is lost in a round."""
    area_loss: Fraction = 0.0
    """The chance that an area skips a round."""
    seed: int = Field(default=0, ge=0)
    engine: Literal["local", "dask"] = "local"
    cluster: SkipJsonSchema[Cluster | None] = None
    """The settings of the engine `dask`."""
    explain: bool = True
    """Give a reason for each set point."""
