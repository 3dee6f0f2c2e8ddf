"""The network document. Power is in the network's unit, and positive into the network."""

from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from dispatch.fields import (
    Count,
    Fraction,
    Name,
    NonNegative,
    Number,
    Part,
    Positive,
    Quantity,
    Series,
    Share,
)
from dispatch.network.solver import Solver

FlowModel = Literal["transport", "dc", "lindistflow", "socp", "sdp"]
AC_MODELS = ("lindistflow", "socp", "sdp")
ASSET_KINDS = ("generators", "storage", "grids", "renewables", "loads")
SINGLE_AREA = "main"
"""The name of the one area of a network whose buses name none."""


class Cost(Part):
    """Money per hour: `constant + linear*p + quadratic*p^2`."""

    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: NonNegative = 0.0


class GeneratorCost(Cost):
    """A polynomial, or convex `points` of power and money per hour, whose end segments extend outwards."""

    points: tuple[tuple[Number, Number], ...] | None = None


class Area(Part):
    """Settings of one area. An area exists because a bus names it, and needs no entry here."""

    id: Name
    flow_model: FlowModel | None = None


class Bus(Part):
    id: Name
    area: Name | None = None
    v_min: NonNegative | None = None
    v_max: Positive | None = None
    shunt_reactive: Number = 0.0
    """Reactive power that a shunt injects at 1 per unit voltage (a capacitor is positive)."""


class Line(Part):
    """A line or transformer. Impedances are per unit on `base_mva`, angles in degrees."""

    id: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    limit: NonNegative | None = None
    r: Number | None = None
    x: Number | None = None
    b: Number = 0.0
    """Total charging susceptance."""
    tap: Positive = 1.0
    """Turns ratio at the `from` end."""
    shift: Number = 0.0
    angle_min: Number | None = None
    """Bounds on the angle at `from` less the angle at `to`."""
    angle_max: Number | None = None


class Asset(Part):
    id: Name
    bus: Name


class Source(Asset):
    """An asset that gets a set point. The reactive limits count in AC models only."""

    reactive_min: Number | None = None
    reactive_max: Number | None = None
    apparent_max: NonNegative | None = None


class Generator(Source):
    min: Quantity = 0.0
    max: Quantity
    cost: GeneratorCost = GeneratorCost()
    ramp: NonNegative | None = None
    """Unit per minute, both ways."""
    initial: Number | None = None


class Storage(Source):
    capacity: Positive
    charge_max: NonNegative
    discharge_max: NonNegative
    soc_min: Fraction = 0.0
    soc_max: Fraction = 1.0
    soc_initial: Fraction = 0.5
    charge_efficiency: Share = 1.0
    discharge_efficiency: Share = 1.0
    retention: Share = 1.0
    """The share of energy kept per hour."""
    cost: Cost = Cost()
    soc_final: Fraction | None = None
    energy_value: Number | None = None

    def soc_after(self, soc: float, power: float, hours: float) -> float:
        """The storage equation: the state of charge after `hours` at `power`."""
        drawn = power / self.discharge_efficiency if power > 0 else power * self.charge_efficiency
        return float(self.retention**hours * soc - hours * drawn / self.capacity)


class Grid(Source):
    import_max: Quantity
    export_max: Quantity = 0.0
    import_price: Quantity
    export_price: Quantity = 0.0
    cost: Cost = Cost()


class Renewable(Source):
    power: Quantity
    curtailable: bool = True


class Load(Asset):
    power: Quantity
    reactive: Quantity | None = None
    shed_price: Number | None = None
    constant_impedance: bool = False
    """In AC models, the draw is that at 1 per unit and goes with the square of the voltage (a shunt)."""


class Network(Part):
    """A whole, valid document. However it is built, all its faults are raised together."""

    name: Name
    unit: Literal["kW", "MW"]
    currency: Name | None = None
    timezone: Name = "UTC"
    step_minutes: Count = 15
    horizon: Count = 96
    flow_model: FlowModel = "transport"
    dc_model: Literal["matpower", "powermodels"] = "matpower"
    """A line's DC susceptance: `1/(x*tap)` with its shift, or `x/(r^2+x^2)` with neither tap nor shift."""
    base_mva: Positive = 100.0
    solver: Solver = Solver()
    areas: tuple[Area, ...] = ()
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    generators: tuple[Generator, ...] = ()
    storage: tuple[Storage, ...] = ()
    grids: tuple[Grid, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    loads: tuple[Load, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _whole(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        from dispatch.network.validation import checked  # which itself needs the classes above

        return checked(data, handler)

    def to_document(self) -> dict[str, Any]:
        """The document as JSON data, with the fields that its author gave."""
        return self.model_dump(mode="json", exclude_unset=True)

    def assets(self) -> Iterator[tuple[str, Asset]]:
        """Each asset, after the name of the list that holds it."""
        return ((kind, asset) for kind in ASSET_KINDS for asset in getattr(self, kind))

    def bus_areas(self) -> dict[str, str]:
        """The area of each bus."""
        return {bus.id: bus.area or SINGLE_AREA for bus in self.buses}

    def area_flow_models(self) -> dict[str, FlowModel]:
        """The flow model of each area."""
        own = {area.id: area.flow_model for area in self.areas}
        return {area: own.get(area) or self.flow_model for area in self.bus_areas().values()}

    def deadline_seconds(self) -> float:
        """The time after which the areas give up: the document's, else a third of a step and 300 at most."""
        return self.solver.deadline_seconds or min(self.step_minutes * 20.0, 300.0)

    def needed_series(self) -> dict[str, bool]:
        """Each series that a forecast can feed, and whether a plan needs it."""
        needed: dict[str, bool] = {}
        for _, _, use, required in self.series_uses():
            needed[use.series] = required or needed.get(use.series, False)
        return needed

    def series_uses(self) -> Iterator[tuple[Asset, str, Series, bool]]:
        """Each field that a forecast can feed: its asset, its name, its series, and whether it needs that series.

        A load's or renewable's fixed `power` takes a series named like the asset, but does not need one.
        """
        for _, asset in self.assets():
            for field, value in vars(asset).items():
                if isinstance(value, Series):
                    yield asset, field, value, True
                elif field == "power":
                    yield asset, field, Series(series=asset.id), False
