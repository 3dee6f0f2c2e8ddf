"""The parts of a network document. Power is in the network's unit, and positive into the network."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field

from dispatch.assets import KINDS
from dispatch.assets.base.asset import POWER, Asset, StateVariable
from dispatch.assets.base.commitment import Unit
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.assets.base.reserves import PROVIDERS, Reserve
from dispatch.fields import Count, Name, NonNegative, Number, Part, Positive, with_fields
from dispatch.network.graphs import Forest
from dispatch.network.solver import Solver
from dispatch.quantities import Quantity, Schedule, Series, series_in

FlowModel = Literal["transport", "dc", "lindistflow", "socp", "sdp"]
AC_MODELS = ("lindistflow", "socp", "sdp")
SINGLE_AREA = "main"
"""The name of the one area of a network whose buses name none."""
_VARYING = Series, Schedule


class Area(Part):
    """Settings of one area. An area exists because a bus names it, and needs no entry here."""

    id: Name
    flow_model: FlowModel | None = None


class Bus(Part):
    """A node of the network. Voltages are per unit."""

    ordered = (("v_min", "v_max"),)

    id: Name
    area: Name | None = None
    carrier: Name = ELECTRICITY
    """What the bus balances, such as heat or gas. Only electricity follows the flow model."""
    v_min: NonNegative | None = None
    v_max: Positive | None = None
    shunt_reactive: Number = 0.0
    """Reactive power that a shunt injects at 1 per unit voltage (a capacitor is positive)."""


class Line(Part):
    """A line or transformer. Impedances are per unit on `base_mva`, angles in degrees."""

    ordered = (("angle_min", "angle_max"),)
    not_negative = ("limit",)

    id: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    limit: Quantity | None = None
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


SeriesUse = tuple[Asset | Line | Reserve, str, Series, bool]


@with_fields({name: (tuple[kind.asset, ...], ()) for name, kind in KINDS.items()})  # type: ignore[name-defined]
class Contents(Part):
    """The fields of a document, with a list for each kind of asset. Only a `Network` is sure to be valid."""

    name: Name
    unit: Literal["kW", "MW"]
    currency: Name | None = None
    timezone: Name = "UTC"
    step_minutes: Count = 15
    horizon: Count = 96
    replan_seconds: NonNegative = 30.0
    """The least time between two replans that measurements cause."""
    flow_model: FlowModel = "transport"
    dc_model: Literal["matpower", "powermodels"] = "matpower"
    """A line's DC susceptance: `1/(x*tap)` with its shift, or `x/(r^2+x^2)` with neither tap nor shift."""
    base_mva: Positive = 100.0
    solver: Solver = Solver()
    areas: tuple[Area, ...] = ()
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    reserves: tuple[Reserve, ...] = ()

    def to_document(self) -> dict[str, Any]:
        """Return the document as JSON data, with the fields that its author gave."""
        return self.model_dump(mode="json", exclude_unset=True)

    def assets(self) -> Iterator[tuple[str, Asset]]:
        """Yield each asset, after the name of the list that holds it."""
        return ((kind, asset) for kind in KINDS for asset in getattr(self, kind))

    def committed(self) -> set[str]:
        """Return the ids of the units that have a commitment."""
        lists = (getattr(self, name) for name, kind in KINDS.items() if issubclass(kind.asset, Unit))
        return {unit.id for units in lists for unit in units if unit.commitment}

    def size(self) -> int:
        """Count the buses, lines and assets, and each asset once more for each reserve that it may hold."""
        providers = sum(len(getattr(self, name)) for name, kind in KINDS.items() if kind.role in PROVIDERS)
        held = sum(len(own.assets) if own.assets else providers for own in self.reserves)
        return held + sum(len(getattr(self, name)) for name in ("buses", "lines", *KINDS))

    def bus_areas(self) -> dict[str, str]:
        """Return the area of each bus."""
        return {bus.id: bus.area or SINGLE_AREA for bus in self.buses}

    def islands(self) -> dict[str, int]:
        """Return a number for each bus, which is the same for buses that lines join."""
        index = {bus.id: at for at, bus in enumerate(self.buses)}
        ends = ((line.from_bus, line.to_bus) for line in self.lines)
        roots = Forest(len(self.buses), [(index[a], index[b]) for a, b in ends if a in index and b in index]).root
        return {bus: roots[at] for bus, at in index.items()}

    def area_flow_models(self) -> dict[str, FlowModel]:
        """Return the flow model of each area."""
        own = {area.id: area.flow_model for area in self.areas}
        return {area: own.get(area) or self.flow_model for area in self.bus_areas().values()}

    def bus_flow_models(self) -> dict[str, FlowModel]:
        """Return the flow model of each bus: that of its area, or `transport` for a carrier other than electricity."""
        models = self.area_flow_models()
        return {
            bus.id: models[bus.area or SINGLE_AREA] if bus.carrier == ELECTRICITY else "transport" for bus in self.buses
        }

    def carriers(self) -> dict[str, str]:
        """Return the carrier at each asset's own bus."""
        of_bus = {bus.id: bus.carrier for bus in self.buses}
        return {asset.id: of_bus[asset.bus] for _, asset in self.assets()}

    def deadline_seconds(self) -> float:
        """Return the time after which the areas give up: the document's, else a third of a step and 300 at most."""
        return self.solver.deadline_seconds or min(self.step_minutes * 20.0, 300.0)

    def needed_series(self) -> dict[str, bool]:
        """Return each series that a forecast can feed, and whether a plan needs it."""
        return dict(self._needed_series)

    def stateful(self) -> Sequence[Asset]:
        """Return the assets that carry a state."""
        return self._stateful

    def state_keys(self, variable: StateVariable) -> frozenset[str]:
        """Return the keys for which a state variable may be given. Every asset has a power."""
        return self._state_keys.get(variable.name, frozenset())

    def series_uses(self) -> Sequence[SeriesUse]:
        """Return each use of a forecast series: its object, its field, the series, and whether it needs that.

        A `power` that follows no series takes one named like the asset, but does not need it.
        """
        return self._series_uses

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy, which works out anew all that this one has kept."""
        copied = super().model_copy(update=update, deep=deep)
        for name in vars(copied).keys() - type(self).model_fields.keys():
            del vars(copied)[name]
        return copied

    @cached_property
    def _stateful(self) -> Sequence[Asset]:
        assets = (asset for name, kind in KINDS.items() if kind.asset.state for asset in getattr(self, name))
        return tuple(asset for asset in assets if asset.entries())

    @cached_property
    def _state_keys(self) -> dict[str, frozenset[str]]:
        keys = {POWER.name: {asset.id for _, asset in self.assets()}}
        for variable, key in (entry for asset in self._stateful for entry in asset.entries().values()):
            keys.setdefault(variable.name, set()).add(key)
        return {name: frozenset(own) for name, own in keys.items()}

    @cached_property
    def _needed_series(self) -> dict[str, bool]:
        needed: dict[str, bool] = {}
        for _, _, use, required in self.series_uses():
            needed[use.series] = required or needed.get(use.series, False)
        return needed

    @cached_property
    def _series_uses(self) -> Sequence[SeriesUse]:
        return tuple(self._find_series_uses())

    def _find_series_uses(self) -> Iterator[SeriesUse]:
        for _, asset in self.assets():
            for field, value in asset.quantities():
                if type(value) in _VARYING:
                    yield from ((asset, field, use, True) for use in series_in(value))
                if field == "power" and type(value) is not Series:
                    yield asset, field, Series(series=asset.id), False
        for line in self.lines:
            if type(line.limit) in _VARYING:
                yield from ((line, "limit", use, True) for use in series_in(line.limit))
        for reserve in self.reserves:
            yield from ((reserve, "amount", use, True) for use in series_in(reserve.amount))
