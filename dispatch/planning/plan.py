"""A plan, as users get it. Each list has one value per step."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal, Self

from pydantic import BaseModel, Field, model_validator
from typing_extensions import TypedDict

from dispatch.assets import STATE_TABLES, state_tables
from dispatch.assets.base.feedback import SeriesReport
from dispatch.fields import with_fields

TABLES = ("power", *STATE_TABLES, "load", "unserved", "surplus", "flow", "price", "reactive", "voltage", "on")
"""The fields that hold a series for each of several objects, by id."""

Status = Literal["optimal", "degraded", "failed"]


class PlanWarning(BaseModel):
    """Something that the plan fell short of or assumed; in a failed plan, why it failed."""

    code: str
    subject: str
    """The asset, bus, line or series concerned, or else the network."""
    time: datetime
    """The first step concerned."""
    message: str
    binding: list[str] = Field(default_factory=list)
    """The ids of the lines and assets whose limits cause it."""


class Reason(TypedDict):
    """Why a set point is what it is."""

    code: str
    text: str


class Band(BaseModel):
    """An asset holds its set point while the power of `grid` is within `low` to `high`, and else brings it back."""

    grid: str
    low: float
    high: float
    min: float
    max: float
    """With `min`, how far the asset moves for that."""

    def response(self, set_point: float, exchange: float) -> float:
        """Return the asset's power, given what the grid's would be if the asset held its set point."""
        excess = exchange - min(max(exchange, self.low), self.high)
        return min(max(set_point + excess, self.min), self.max)


class Bands(BaseModel):
    """The `Band` of each step."""

    grid: str
    low: list[float]
    high: list[float]
    min: list[float]
    max: list[float]

    def at(self, step: int) -> Band:
        return Band(grid=self.grid, low=self.low[step], high=self.high[step], min=self.min[step], max=self.max[step])


class Residuals(BaseModel):
    """How exact the plan is."""

    primal: float = 0.0
    """The largest disagreement on a tie line's flow, in the network's unit."""
    dual: float = 0.0
    """The largest disagreement on a tie line's price."""
    balance: float = 0.0
    """The largest imbalance at a bus, as the audit found it."""


class Convergence(BaseModel):
    """How the rounds went."""

    primal: list[float] = Field(default_factory=list)
    """One value per round, like `dual`."""
    dual: list[float] = Field(default_factory=list)
    ties: dict[str, float] = Field(default_factory=dict)
    """The last mismatch on each tie line, at its worst step."""


class ChoiceReport(BaseModel):
    """How the discrete choices were made. The plan's own `method` then settled the dispatch with them fixed."""

    method: Literal["central"] = "central"
    """They are always made by one mixed-integer solve over the whole network."""
    model: Literal["exact", "outer_approximation", "lindistflow"]
    """What they were made on: the plan's own problem, that with tangents for its cones, or that with no losses."""
    seconds: float
    timed_out: bool
    """Whether the search was ended by its time limit."""


@with_fields(state_tables(lambda _: dict[str, list[float]], "The {} at each step's end, by asset."))
class Plan(BaseModel):
    """Set points over a horizon. A `failed` plan has none, and its warnings say why."""

    network: str
    start: datetime
    step_minutes: int
    steps: int = 0
    hours: list[float] = Field(default_factory=list)
    """The length of each step. Only the first can be shorter than `step_minutes`."""
    unit: str
    currency: str | None = None
    status: Status
    method: str
    """The method that produced the plan: `central` after a fallback."""
    rounds: int = 0
    lost_messages: int = 0
    workers: int = 1
    fixed_directions: int = 0
    choices: ChoiceReport | None = Field(default=None, exclude_if=lambda value: value is None)
    gap: float | None = None
    """A bound on how far the cost is from the optimum, as a share of the money that changes hands, if one is known."""
    cost: float | None = None
    """Money over the horizon, free of `shed_price` and `energy_value`."""
    step_cost: list[float] = Field(default_factory=list)
    peak_cost: list[float] = Field(default_factory=list, exclude_if=lambda value: not value)
    """The part of `step_cost` that is the rise of peak charges, if the network has any."""
    start_cost: list[float] = Field(default_factory=list, exclude_if=lambda value: not value)
    """The part of `step_cost` that is for starts, if any unit has a commitment."""
    residuals: Residuals = Field(default_factory=Residuals)
    power: dict[str, list[float]] = Field(default_factory=dict)
    on: dict[str, list[bool]] = Field(default_factory=dict)
    """By unit with a commitment."""
    reserve: dict[str, dict[str, list[float]]] = Field(default_factory=dict)
    """By reserve and then by asset, the room that it holds."""
    reserve_price: dict[str, list[float | None]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    output: dict[str, dict[str, list[float]]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    """By converter and then by bus, what it gives there."""
    load: dict[str, list[float]] = Field(default_factory=dict)
    """What each load was expected to draw, before any of it is dropped."""
    available: dict[str, list[float]] = Field(default_factory=dict)
    """What each renewable was expected to have, before any of it is curtailed."""
    follow: dict[str, Bands] = Field(default_factory=dict)
    forecasts: dict[str, SeriesReport] = Field(default_factory=dict)
    """For each series that is measured: whose forecast it is, and its recent error."""
    flow: dict[str, list[float]] = Field(default_factory=dict)
    limit: dict[str, list[float | None]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    """By line, where that is not one fixed number: 0 while the line is out of service, and None for no limit."""
    price: dict[str, list[float | None]] = Field(default_factory=dict)
    unserved: dict[str, list[float]] = Field(default_factory=dict)
    surplus: dict[str, list[float]] = Field(default_factory=dict)
    voltage: dict[str, list[float]] | None = Field(default=None, exclude_if=lambda value: value is None)
    reactive: dict[str, list[float]] | None = Field(default=None, exclude_if=lambda value: value is None)
    losses: list[float] | None = Field(default=None, exclude_if=lambda value: value is None)
    reasons: dict[str, list[Reason]] = Field(default_factory=dict)
    """For each entry of `power` and of `unserved`."""
    warnings: list[PlanWarning] = Field(default_factory=list)
    convergence: Convergence = Field(default_factory=Convergence)
    if TYPE_CHECKING:  # the state tables come from the kinds
        soc: dict[str, list[float]] = Field(default_factory=dict)
        peak: dict[str, list[float]] = Field(default_factory=dict)
        delivered: dict[str, list[float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _with_hours(self) -> Self:
        """Give whole steps to a stored plan that lacks `hours`."""
        self.hours = self.hours or [self.step_minutes / 60] * self.steps
        return self

    @property
    def begins(self) -> datetime:
        """The instant from which the plan holds, which is `start` unless the first step is short."""
        return self.time(1) - timedelta(hours=self.hours[0]) if self.hours else self.start

    def time(self, step: int) -> datetime:
        """Return the start of a step; `time(steps)` is the plan's end."""
        return self.start + step * timedelta(minutes=self.step_minutes)
