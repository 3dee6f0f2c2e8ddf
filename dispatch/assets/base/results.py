"""What a fleet says of a plan: what its assets do, what the audit must check, and what to warn of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, added_up
from dispatch.assets.base.model import Priority

_NONE: Floats = np.empty(0)


@dataclass(frozen=True)
class Dispatch:
    """What a fleet does in a plan."""

    power: Floats
    """The set points; for a `Demand`, what is dropped."""
    state: Mapping[str, Floats] = field(default_factory=dict)
    """By state variable, at each step's end."""
    demand: Floats | float = 0.0
    """What a `Demand` would draw at the plan's voltages."""
    available: Floats | float = 0.0
    """What `variable` generation was expected to have, where a plan is read back."""
    on: Mask | None = None
    """In a fleet with commitments, whether each unit is on. One that has none always is."""
    one_way: Mask | None = None
    """Where a direction was fixed, if any was."""

    @property
    def injection(self) -> Floats:
        """What the assets give the network."""
        return self.power - self.demand


class Outlets(NamedTuple):
    """Where a fleet gives a multiple of what it draws. Arrays have a row per outlet."""

    at: Indices
    """The row of the asset that feeds it."""
    bus: Indices
    efficiency: Floats
    unavoidable: Floats
    """The most that may have to be reported as surplus there."""

    def given(self, power: Floats) -> Floats:
        """Return what each outlet gives, at the fleet's set points."""
        return -self.efficiency * power[self.at] + 0.0

    def total(self, assets: int) -> Floats:
        """Return the sum of each asset's efficiencies."""
        return added_up(self.at, self.efficiency, assets)


class Check(NamedTuple):
    """A hard limit, and how far each asset is beyond it in each step. A plan that passes one is withheld."""

    limit: str
    excess: Floats
    is_share: bool = False
    """Whether the excess is a share of 1, and not a power or an energy."""


class Finding(NamedTuple):
    """Something that a plan falls short of, which becomes a warning."""

    code: str
    subject: str
    step: int
    text: str
    priority: Priority | None = None
    variable: tuple[str, int, int] | None = None
    """The block, row and column of the shortfall, from whose multipliers the limits that cause it are read."""
    limits: Mapping[str, str] = {}
    """The limits that cause it, by id, where they are known without multipliers."""


class Leeway(NamedTuple):
    """How one asset that follows a grid can leave its set points. Arrays have a value per step."""

    at: int
    grid: str
    charge_below: Floats
    discharge_above: Floats
    """With `charge_below`, the prices past which taking and giving more power pay."""
    least: Floats
    most: Floats
    """With `least`, the powers that it can keep up to the step's end."""


class Envelope(NamedTuple):
    """How large a fleet's prices and powers are. The program's scale rests on them. Prices are magnitudes."""

    offers: Floats = _NONE
    """The typical price at which each asset supplies power in each step, for the merit order."""
    amounts: Floats = _NONE
    """The power behind each offer."""
    bids: Floats = _NONE
    """The prices at which the assets take power."""
    other_prices: Floats = _NONE
    """Any other costs and worths."""
    top_prices: Floats = _NONE
    """The marginal costs when the assets supply all the power in play."""
    other_powers: Floats = _NONE
    """Anything beside the power limits that bounds the power, such as a ramp."""
