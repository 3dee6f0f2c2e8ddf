"""A closed loop, as users get it. Each list has one value per applied step."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, Field

from dispatch.assets import state_tables
from dispatch.assets.base.feedback import SeriesReport
from dispatch.fields import with_fields
from dispatch.planning.plan import Plan, PlanWarning, Status

StepStatus = Literal["optimal", "degraded", "stale"]


@dataclass(frozen=True)
class Step:
    """What `simulate` tells its `on_step`, once a step is over."""

    index: int
    steps: int
    """How many steps were asked for."""
    plan: Plan
    """The plan made for this step, whole. It may have failed."""


class SimulationWarning(PlanWarning):
    """A warning as it first came up, and in how many steps it did."""

    steps: int = 1


class PeakBill(BaseModel):
    """What one peak charge comes to in one of its periods, of which `start` to `end` was simulated."""

    asset: str
    start: datetime
    end: datetime
    price: float
    peak: float
    """The highest step's mean import, or the charge's `initial` if that is higher."""
    amount: float
    """The price times the larger of that and the charge's `floor`."""


class Yardstick(BaseModel):
    """What the same steps cost when they are run another way."""

    status: Status
    cost: float | None = None
    """Money spent."""
    bill: float | None = None
    peak_bills: list[PeakBill] = Field(default_factory=list)
    shed_cost: float = 0.0
    """Flexible load that was dropped, at its `shed_price`."""
    energy_adjustment: float = 0.0
    """What it would cost to end with the simulation's stored energy; negative if more than that is left."""
    comparable_cost: float | None = None
    """The sum of the three, which compares with the simulation's `cost` plus `shed_cost`."""
    unserved_energy: float = 0.0
    shed_energy: float = 0.0
    step_cost: list[float] = Field(default_factory=list)
    note: str | None = None
    """Why it failed, why something cheaper may exist, or why it costs more than the simulation."""


class Yardsticks(BaseModel):
    perfect_foresight: Yardstick
    no_batteries: Yardstick
    self_consumption: Yardstick | None = None


@with_fields(state_tables(lambda _: dict[str, list[float]], "The {} at each step's end, by asset."))
class Simulation(BaseModel):
    """What the applied steps came to. It is `failed` if it stopped early, and then holds the steps before that."""

    network: str
    start: datetime
    step_minutes: int
    unit: str
    currency: str | None = None
    method: str
    """The method that was asked for; `fallbacks` counts the plans that it did not make."""
    horizon: int
    status: Status = "optimal"
    steps: int = 0
    cost: float = 0.0
    """Money over the applied steps, free of `shed_price` and `energy_value`."""
    bill: float = 0.0
    """The `cost`, which has only the rise of each peak, and the part of the peak charges that was due in any case."""
    peak_bills: list[PeakBill] = Field(default_factory=list)
    planned_cost: float = 0.0
    """What the plans expected those steps to cost."""
    shed_cost: float = 0.0
    """Flexible load that was dropped, at its `shed_price`."""
    unserved_energy: float = 0.0
    """Of electricity, like the other two energies."""
    shed_energy: float = 0.0
    """The part of `unserved_energy` that was flexible load."""
    surplus_energy: float = 0.0
    rounds: list[int] = Field(default_factory=list)
    fallbacks: int = 0
    failures: int = 0
    """Plans that failed."""
    lost_messages: int = 0
    seconds: float = 0.0
    """The time that the loop took, without the yardsticks."""
    yardsticks: Yardsticks | None = None
    forecasts: dict[str, SeriesReport] = Field(default_factory=dict)
    """With meters, the last plan's report on each measured series."""
    warnings: list[SimulationWarning] = Field(default_factory=list)
    """In a failed simulation, the last one says where it stopped."""
    step_status: list[StepStatus] = Field(default_factory=list)
    """`stale` where the step's own plan failed and an earlier one was followed."""
    step_cost: list[float] = Field(default_factory=list)
    imbalance: list[float] = Field(default_factory=list)
    """The largest imbalance at a bus in each plan that was followed."""
    set_points: dict[str, list[float]] = Field(default_factory=dict)
    """What the plans said, where `power` is what the assets did."""
    power: dict[str, list[float]] = Field(default_factory=dict)
    on: dict[str, list[bool]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    """By unit with a commitment, as it turned out."""
    output: dict[str, dict[str, list[float]]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    load: dict[str, list[float]] = Field(default_factory=dict)
    unserved: dict[str, list[float]] = Field(default_factory=dict)
    surplus: dict[str, list[float]] = Field(default_factory=dict)
    flow: dict[str, list[float]] = Field(default_factory=dict)
    price: dict[str, list[float | None]] = Field(default_factory=dict)
    """As planned."""
    reactive: dict[str, list[float]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    voltage: dict[str, list[float]] = Field(default_factory=dict, exclude_if=lambda value: not value)
    losses: list[float] = Field(default_factory=list, exclude_if=lambda value: not value)
    if TYPE_CHECKING:  # the state tables come from the kinds
        soc: dict[str, list[float]] = Field(default_factory=dict)
        peak: dict[str, list[float]] = Field(default_factory=dict)
        delivered: dict[str, list[float]] = Field(default_factory=dict)

    def as_yardstick(self, energy_adjustment: float = 0.0, note: str | None = None) -> Yardstick:
        """Return the totals by which runs are compared."""
        shared = self.model_dump(include=set(Yardstick.model_fields))
        total = self.cost + self.shed_cost + energy_adjustment
        return Yardstick(**shared, energy_adjustment=energy_adjustment, comparable_cost=total, note=note)

    def time(self, step: int) -> datetime:
        """Return the start of a step; `time(steps)` is the end."""
        return self.start + step * timedelta(minutes=self.step_minutes)
