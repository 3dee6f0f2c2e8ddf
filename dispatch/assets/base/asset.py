"""One asset as the document describes it: its fields, their rules, and the state that it carries through time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, Literal, Self, get_args

from dispatch.fields import Fraction, Name, NonNegative, Number, Part
from dispatch.quantities import Quantity
from dispatch.steps import Span, Steps

AssetState = Mapping[str, float]
"""One asset's state variables by name. One that is not known yet is absent."""

Measure = Literal["share", "power", "energy", "number"]

_KILOWATTS = {"kW": 1.0, "MW": 1000.0}


def convert(power: float, unit: str, wanted: str) -> float:
    """Return the same physical power in another unit."""
    return power if unit == wanted else power * _KILOWATTS[unit] / _KILOWATTS[wanted]


@dataclass(frozen=True)
class StateVariable:
    """A number that an asset carries from step to step. Plans, set points and measurements have it under `name`."""

    name: str
    label: str
    """What a sentence calls it, in lower case."""
    measure: Measure
    """A share lies from 0 to 1. Power and energy are in the network's unit, and are converted when that changes."""
    weight: str | None = None
    """For a share, the field of the asset that weights it in a mean over several."""
    abbreviation: str | None = None
    """A heading for narrow tables."""
    has_table: bool = True
    """Whether plans, set points and measurements have a table for it. If not, only a `State` has."""

    def __post_init__(self) -> None:
        if self.measure not in get_args(Measure):
            raise TypeError(f"the state variable {self.name!r} lacks a measure out of {', '.join(get_args(Measure))}")

    def possible(self, value: float) -> float:
        """Return the nearest value that the variable can have."""
        return min(max(value, 0.0), 1.0) if self.measure == "share" else value

    @property
    def type(self) -> Any:
        """The type that checks a value given by a user."""
        return Fraction if self.measure == "share" else Number

    def converted(self, value: float, unit: str, wanted: str) -> float:
        """Return a value as it is in a network with the unit `wanted`."""
        return convert(value, unit, wanted) if self.measure in ("power", "energy") else value


POWER = StateVariable("power", "output", "power", has_table=False)
"""The state of an asset that must know its last power, such as one with a ramp."""
DRAWN = StateVariable("drawn", "energy imported in the step under way", "energy", has_table=False)
"""The state of an asset that is billed on its mean power in each step. It is absent where it is not known."""


def numbered(name: str, at: int) -> str:
    """Name one of several values of a state variable in one asset: `peak`, `peak#2`, or in a table `grid`, `grid#2`."""
    return f"{name}#{at + 1}" if at else name


class Cost(Part):
    """Money per hour: `constant + linear*p + quadratic*p^2`."""

    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: NonNegative = 0.0


class TimedCost(Part):
    """A `Cost` whose `linear` part may change with time, as the price of a fuel does."""

    constant: Number = 0.0
    linear: Quantity = 0.0
    quadratic: NonNegative = 0.0


class Asset(Part):
    """Anything that gives or takes power at a bus. Power is positive into the network."""

    state: ClassVar[Mapping[StateVariable, str | None]] = {}
    """The state variables, each with the field that gives its first value. With no field, it starts at 0."""
    references: ClassVar[Mapping[str, str]] = {}
    """The fields that name another asset on the same island, each with the role that it must have."""
    follows_weather: ClassVar[bool] = False
    """Whether its `power` is what the weather allows, which at some times of day may be nothing."""

    id: Name
    bus: Name

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield a field and a message for each broken rule that the field types, `ordered` and `not_negative` miss."""
        return iter(())

    def faults_in_zone(self, zone: str) -> Iterator[tuple[str, str]]:
        """Yield the `faults` that depend on the network's time zone."""
        return iter(())

    def remarks(self) -> Iterator[tuple[str, str]]:
        """Yield a code and a sentence for each thing that is allowed, but is seldom what its author meant."""
        return iter(())

    def remarks_on_steps(self, steps: Steps) -> Iterator[tuple[str, str]]:
        """Yield the `remarks` that depend on the length of the network's steps, and on its time zone."""
        return iter(())

    def quantities(self) -> Iterator[tuple[str, object]]:
        """Yield each field that may follow a forecast, with its value. A kind adds those that lie inside another."""
        return iter(vars(self).items())

    def outlets(self) -> Mapping[str, Quantity]:
        """Return the other buses that it feeds, each with what it gives there for a unit that it draws."""
        return {}

    def with_sessions(self, sessions: Sequence[tuple[datetime, datetime, float]]) -> Self | None:
        """Return the asset with more sessions, each a start, an end and an energy; or None if it takes none."""
        return None

    def power_limits(self) -> tuple[object, object]:
        """Return the least and the most power, each a quantity or None. Holds and readings are checked against them."""
        return None, None

    def ramp_rate(self) -> float | None:
        """Return the most that its power can change in a minute, or None if it reaches a set point at once."""
        return None

    def price_of_dropping(self) -> float | None:
        """Return what a unit-hour of dropped demand is worth, or None if it is firm or is no demand."""
        return None

    def entries(self) -> Mapping[str, tuple[StateVariable, str]]:
        """Return by its key in an `AssetState` each value that it carries: its variable, and its key in a table."""
        return {variable.name: (variable, self.id) for variable in self.state}

    def carried(self, before: Any, state: AssetState, scale: float) -> AssetState:
        """Return the state that it takes over from `before`, which is the same asset in the last version.

        `scale` turns a power of `before` into the new unit, which `state` has already.
        """
        return state

    def initial_state(self) -> AssetState:
        """Return the state that the document gives."""
        values = ((variable.name, getattr(self, field) if field else 0.0) for variable, field in self.state.items())
        return {name: value for name, value in values if value is not None}

    def completed(self, given: AssetState) -> AssetState:
        """Return a state of which only a part is given."""
        return {**self.initial_state(), **given}

    def switched(self, state: AssetState, on: bool) -> AssetState:
        """Return the state once a set point has said on or off."""
        return state

    def measured(self, state: AssetState, power: float) -> AssetState:
        """Return the state as a measured power corrects it, beyond that power itself."""
        return state

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        """Return the state after `span` at `power`, which is None while no set point is in force.

        A span may be any part of a step, so two spans in a row must lead where their sum does.
        """
        return state


class Source(Asset):
    """An asset with an inverter or a machine that can give reactive power. These limits count in AC models only."""

    ordered: ClassVar[tuple[tuple[str, str], ...]] = (("reactive_min", "reactive_max"),)

    reactive_min: Number | None = None
    reactive_max: Number | None = None
    apparent_max: NonNegative | None = None
