"""What a kind of asset must provide. A fleet is all the assets of one kind over one horizon, as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Self, TypeVar, get_args

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, column, outside
from dispatch.assets.base.asset import Asset, StateVariable
from dispatch.assets.base.commitment import Commitments, Unit
from dispatch.assets.base.holds import CAP, Holds
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Bounds, Model
from dispatch.assets.base.peaks import Billed
from dispatch.assets.base.results import Check, Dispatch, Envelope, Finding, Leeway, Outlets
from dispatch.assets.base.settlement import Rank, Turn
from dispatch.errors import PlanningError
from dispatch.fields import ROUNDING
from dispatch.program.program import Term

Role = Literal["firm", "variable", "stored", "external", "consuming", "demand"]
"""What a kind is to the network, for the code that must not know the kinds themselves.

`firm` generation can be counted on, and `variable` generation follows the weather. A `stored` asset gives back what
it took, and rests among equally cheap plans. An `external` one connects to the outside, and holds an AC island's
voltage. A `consuming` one draws power on a set point, and `demand` draws what it wants unless it is dropped.
"""
_Asset = TypeVar("_Asset", bound=Asset)


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of asset, as the rest of the product learns it."""

    name: str
    """Its list in the document."""
    singular: str
    """What the set points' CSV calls one."""
    one: str
    many: str
    """With `one`, what people call it, as a heading."""
    role: Role
    asset: type[Asset]
    fleet: "type[Fleet[Any]]"
    order: int = 100
    """Its place among the kinds, in documents and in tables."""
    synonyms: tuple[str, ...] = ()
    """What other tools call its list, so that an error can suggest the right name."""

    def __post_init__(self) -> None:
        if lack := next(self._lacks(), None):
            raise TypeError(f"the kind {self.name!r} lacks {lack}")

    def _lacks(self) -> Iterator[str]:
        if self.role not in get_args(Role):
            yield f"a role out of {', '.join(get_args(Role))}"
        if not issubclass(self.fleet, base := Demand if self.role == "demand" else Dispatchable):
            yield f"a fleet that is a {base.__name__}"
        if self.fleet.__abstractmethods__:
            yield ", ".join(sorted(self.fleet.__abstractmethods__))
        if self.role != "consuming" and self.fleet.turn is Dispatchable.turn:
            yield "turn, its place in a settlement"
        if self.asset.state and self.asset.advance is Asset.advance:
            yield "advance, to move its state"
        if self.asset.state and self.role == "demand":
            yield "a set point for its state to move along: make it consuming"
        for seed in set(self.asset.state.values()) - {None, *self.asset.model_fields}:
            yield f"the field {seed!r}, which is to give its state a first value"


class Fleet(ABC, Generic[_Asset]):
    """All assets of one kind, of which there is at least one. Arrays have a row per asset and a column per step."""

    own_warnings: tuple[str, ...] = ()
    """The codes that `warnings` gives. Any other shortfall is warned of from the solver's variable."""

    def __init__(self, kind: Kind, assets: Sequence[_Asset], inputs: Inputs) -> None:
        self.kind, self.name, self.role, self.assets = kind, kind.name, kind.role, assets
        self.inputs, self.steps, self.unit = inputs, inputs.steps, inputs.site.unit
        self.sheet = inputs.site.sheet(assets)
        self.ids, self.bus = self.sheet.ids, self.sheet.bus
        self.holds = Holds(kind.name, self.ids, inputs.orders, self.steps.count)
        self.out_of_service, self.held = self.holds.out_of_service, self.holds.power

    def __len__(self) -> int:
        return len(self.ids)

    def entries(self, variable: str) -> Sequence[str]:
        """Return the key in a plan's table of each row that `Dispatch.state` has for a variable."""
        return self.ids

    def initial(self, variable: StateVariable) -> Floats:
        """Return a state variable as the first step begins, or NaN where it is not known."""
        given, field = self.inputs.state.get(variable.name, {}), self.kind.asset.state[variable]
        return column(given.get(asset.id, getattr(asset, field) if field else 0.0) for asset in self.assets)

    @abstractmethod
    def build(self, model: Model) -> list[Term]:
        """Write the assets' variables and equations, and return the terms that add up to `Dispatch.power`."""

    @abstractmethod
    def audit(self, dispatch: Dispatch) -> Iterable[Check]:
        """Yield each hard limit of the kind, checked from the plan's own numbers and not by the code of `build`."""

    @abstractmethod
    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterable[Why]:
        """Yield one asset's reason for each step."""

    @abstractmethod
    def envelope(self, area_power: float, total_power: float) -> Envelope:
        """Return how large the prices are, given the typical power of an area and of the whole network."""

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterable[Finding]:
        """Yield what the assets fall short of, with the codes in `own_warnings`. A power under `slack` is rounding."""
        return ()

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        """Say which bounds stand for something other than the `limit` of their block."""
        return None

    def learn_usual_price(self, usual_price: Callable[[str], float]) -> None:
        """Take note of what each carrier usually costs over the horizon, before anything else is asked of the fleet."""
        return None

    def turn(self, planned: Dispatch) -> Turn | None:
        """Return the fleet's place in a settlement, or None if it moves freely and is `repriced`.

        This fleet holds what happened in the step.
        """
        return None

    def free_prices(self, planned: Dispatch, error: float) -> Floats:
        """Return the real prices by which the assets that move freely share an `error` of the forecast."""
        return np.empty(0)

    def repriced(self, planned: Dispatch, factor: float) -> Self:
        """Return a copy at stand-in prices, in which the `free_prices` are shrunk by `factor`."""
        raise NotImplementedError(f"the kind {self.name!r} has no turn in a settlement, so it needs `repriced`")


class Dispatchable(Fleet[_Asset]):
    """Assets that get set points, between the power limits that their constructor gives to `set_limits`."""

    low: Floats
    high: Floats
    outlets: Outlets | None = None
    """The other buses that the assets feed."""
    running_low: Floats
    running_high: Floats
    """With `running_low`, the limits of a unit that is on. `low` and `high` also allow it to be off."""
    commitments: Commitments | None = None
    barred: Mapping[str, Mask] = {}
    """By `grid_charging` and `grid_export`, the assets for which that is false, if there are any."""

    def __init__(self, kind: Kind, assets: Sequence[_Asset], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        self.linear = self.quadratic = self.constant = np.zeros((len(assets), 1))
        stuck = inputs.feedback.stuck
        self.stuck = {at: stuck[name] for at, name in enumerate(self.ids) if name in stuck} if stuck else {}
        """The assets that do not follow their set points, by row. An operator's order is still passed on to one."""
        self.rating: Floats | None = None
        """The limit on apparent power, which counts under AC models only."""
        if inputs.site.has_ac:
            rating = column((getattr(asset, "apparent_max", None) for asset in assets), np.inf)
            self.rating = np.where(inputs.site.is_ac[self.bus, None], rating, np.inf)

    def set_limits(self, low: Floats | float, high: Floats | float) -> None:
        """Keep the power limits, which are zero while an asset is out of service, and end where one is stuck."""
        if self.rating is not None:
            low, high = np.maximum(low, -self.rating), np.minimum(high, self.rating)
        self.low = np.where(self.out_of_service, 0.0, low)
        self.high = np.where(self.out_of_service, 0.0, high)
        for at, stuck in self.stuck.items():
            free, limit = (
                ~self.out_of_service[at] & ~self.holds.ordered[at],
                np.minimum if stuck.side == "under" else np.maximum,
            )
            for row in (self.low[at], self.high[at]):
                limit(row, stuck.power, out=row, where=free)
        if (self.low > self.high).any():
            self._uncross_limits()
        self.running_low, self.running_high = self.low, self.high

    def _uncross_limits(self) -> None:
        """Make limits that cross by rounding meet. Raises `PlanningError` if any cross by more."""
        np.minimum(self.low, self.high, out=self.low, where=self.low - self.high <= ROUNDING * np.abs(self.high))
        if (self.low > self.high).any():
            step, at = np.argwhere((self.low > self.high).T)[0]
            limits = f"at least {self.low[at, step] + 0.0:g}, but its upper limit is {self.high[at, step] + 0.0:g}"
            raise PlanningError("infeasible", self.ids[at], f"{self.ids[at]} must give {limits}", int(step))

    def allow_off(self, units: Sequence[Unit]) -> None:
        """Let the units that have a commitment be off. The limits so far become those of a running unit."""
        if any(unit.commitment for unit in units):
            self.commitments = own = Commitments(self.name, units, self.inputs, (self.low == 0) & (self.high == 0))
            self.running_low, self.running_high = (np.where(own.must_rest, 0.0, side) for side in (self.low, self.high))
            may_stop = own.applies & ~own.must_run
            self.low = np.where(may_stop, np.minimum(self.running_low, 0.0), self.running_low)
            self.high = np.where(may_stop, np.maximum(self.running_high, 0.0), self.running_high)

    def add_commitments(self, model: Model, power: Indices, sign: float = 1.0) -> Indices:
        """Add the units' switches, and return them. `power` times `sign` is what they give."""
        assert self.commitments
        on = self.commitments.add_to(model, self.hourly_cost(np.zeros(self.low.shape)))
        least, most = np.sort([sign * self.running_low, sign * self.running_high], axis=0)
        model.switches.gate(on, True, power, least, most, "least power")
        model.switches.gate(on, False, power, 0.0, 0.0, "off")
        return on

    def limits_when(self, on: Mask | None) -> tuple[Floats, Floats]:
        """Return the power limits, given which units are on."""
        if on is None:
            return self.low, self.high
        return np.where(on, self.running_low, 0.0), np.where(on, self.running_high, 0.0)

    def audit_commitments(self, dispatch: Dispatch) -> Iterator[Check]:
        """Yield the checks of being on and off, which hold for every kind."""
        if self.commitments and dispatch.on is not None:
            yield Check("limits while on or off", outside(dispatch.power, *self.limits_when(dispatch.on)))
            yield from self.commitments.audit(dispatch.on)

    def set_costs(self) -> None:
        """Keep the coefficients of the assets' `cost`, which is a `Cost` or a `TimedCost`."""
        linear = self.sheet.quantities("cost.linear")
        self.linear = linear.over(self.steps, self.inputs.series) if linear.fixed is None else linear.fixed
        self.constant, self.quadratic = self.sheet.column("cost.constant"), self.sheet.column("cost.quadratic")

    @abstractmethod
    def hourly_cost(self, power: Floats) -> Floats:
        """Return the money per hour at these set points."""

    def cost(self, dispatch: Dispatch) -> Floats:
        """Return the money in each step."""
        money, peaks = self.hourly_cost(dispatch.power) * self.steps.hours, self.peak_cost(dispatch.power)
        if self.commitments and dispatch.on is not None:
            money = money * dispatch.on + self.commitments.start_cost(dispatch.on)
        return money if peaks is None else money + peaks

    def peak_cost(self, power: Floats) -> Floats | None:
        """Return the money in each step that is not by the hour, or None if these assets never cost any."""
        return None

    def peak_bills(self, power: Floats) -> Iterable[Billed]:
        """Yield what each of the assets' peak charges comes to in each period."""
        return ()

    def ceilings(self, power: Floats) -> Floats:
        """Return the most power that costs no more than its hourly cost, beside these set points."""
        return self.high

    def marginal_cost(self, power: Floats) -> Floats:
        """Return the slope of the hourly cost just above these set points."""
        move = 1e-6 * np.maximum(np.abs(power), 1.0)
        return (self.hourly_cost(power + move) - self.hourly_cost(power)) / move

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        ends = (np.clip(side * area_power, self.low, self.high) for side in (-1, 1))
        return Envelope(other_prices=np.abs([self.marginal_cost(power) for power in ends]))

    def unavoidable(self) -> Floats:
        """Return the most power that may have to be reported as surplus."""
        return np.maximum(self.forced(), self.running_low)

    def forced(self) -> Floats:
        """Return the least output that the limits and the holds allow."""
        return np.maximum(np.maximum(self.low, np.minimum(self.holds.low, self.high)), 0.0)

    def can_discharge(self) -> Mask:
        """Return whether each `stored` asset has energy to give as the first step begins."""
        return np.ones((len(self), 1), bool)

    def energy_terms(self, model: Model, sign: float) -> tuple[list[Term], Floats] | None:
        """Return the terms and the constant that add up to `energy_at_hand`, as the power for a whole step."""
        return None

    def energy_at_hand(self, dispatch: Dispatch, sign: float) -> Floats | None:
        """Return the energy that a store could give after each step, or with a `sign` of -1 take. Others have None."""
        return None

    def leeways(self, dispatch: Dispatch, market: Market) -> Iterable[Leeway]:
        """Yield the leeway of each asset that follows a grid between two plans."""
        return ()

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        """Return what the set points lead to. They may be moved by up to `rounding`, to keep a state within bounds."""
        tables = {variable.name: np.empty(power.shape) for variable in self.kind.asset.state if variable.has_table}
        first = {variable: self.initial(variable)[:, 0].tolist() for variable in self.kind.asset.state if tables}
        spans = [self.steps.span(step) for step in range(self.steps.count)] if tables else []
        for at, asset in enumerate(self.assets if tables else ()):
            state: Any = {variable.name: values[at] for variable, values in first.items() if not np.isnan(values[at])}
            for step, span in enumerate(spans):
                state = asset.advance(state, float(power[at, step]), span)
                for name, table in tables.items():
                    table[at, step] = state[name]
        return Dispatch(power, tables)

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        for columns, sign in power:
            bounds.rest_at_zero(columns)
            if self.rating is not None:
                wants_more = bounds.multiplier[columns] * np.asarray(sign) < 0
                rated = np.where(wants_more, self.high, -self.low) >= self.rating
                bounds.rename(columns[rated], "apparent power limit")
            if own := self.commitments:
                barred = (self.holds.high < self.running_low) | (self.holds.low > self.running_high)
                bounds.rename(columns[barred & own.applies & ~own.must_run & ~own.must_rest], CAP)
                bounds.rename(columns[own.must_rest & ~own.out], "least time off")
                bounds.rename(columns[own.must_run & (bounds.multiplier[columns] > 0)], "least time on")
            bounds.names[columns[self.out_of_service]] = "out of service"

    def turn(self, planned: Dispatch) -> Turn | None:
        """Keep the set point, and give way towards zero last of all. Only a consuming kind may inherit this."""
        target = np.clip(planned.power, self.low, self.high)
        rest = np.clip(0.0, self.low, self.high)
        return Turn(
            target, Rank.LAST, Rank.LAST, np.minimum(target, rest), np.maximum(target, rest), "set point", "set point"
        )

    def rows_with_prices(self, at: int, power: Floats, market: Market) -> Iterator[tuple[float, ...]]:
        """Yield for each step one asset's `power`, its lower and upper limit, and the price at its bus."""
        rows = power, self.running_low[at], self.running_high[at], market.price[self.bus[at]]
        return zip(*(row.tolist() for row in rows), strict=True)


class Demand(Fleet[_Asset]):
    """Assets that draw `demand`, of which a plan decides only how much is dropped."""

    demand: Floats
    flexible: Mask
    """Where dropping is a cost, at `shed_price`, and not a shortfall."""
    shed_price: Floats
    follows_voltage: Mask
    """By asset, whether the draw goes with the square of the voltage."""

    @abstractmethod
    def reactive_demand(self) -> tuple[Floats, Floats]:
        """Return the reactive power that each asset draws, and how much of it goes with a unit that is dropped."""
