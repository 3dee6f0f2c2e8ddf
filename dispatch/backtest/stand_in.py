"""A fleet as a settlement sees it: each asset is a unit whose cost curve says when it leaves its target."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.asset import Source
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.model import Bounds, Model, Priority
from dispatch.assets.base.results import Check, Dispatch, Finding
from dispatch.assets.base.settlement import BASE_PRICE, MERIT, Rank, Turn
from dispatch.assets.generators import Generator, GeneratorCost, Generators
from dispatch.program.program import Term

Sides = tuple[bool, ...]
"""Some of on and off."""

_SWITCHING = 1000 * BASE_PRICE
"""For each unit of power that may have to move: the price of a start or a stop, which puts it after every rank."""
_TRIFLE = 1e-5
"""Shrinks the stand-in price of a free move, which then only keeps an asset still where nothing is gained."""
_RESERVED = 4 * BASE_PRICE
"""Added to the price of power that is kept for firm load, which puts it after every rank."""
_MOVES = 2.0 ** np.arange(-6, 1)
_KNOTS = np.concatenate([-_MOVES[::-1], [0.0], _MOVES])
"""Where real costs are sampled around a target, as shares of the whole error."""


def committed(fleet: Dispatchable[Any], turn: Turn, wanted: Mask | bool) -> Mask:
    """Return which units are on: those that are `wanted` on, as far as their least times and ramps allow."""
    own = fleet.commitments
    assert own
    return np.asarray((wanted | ~own.applies | own.must_run | own.was_on & ~np.asarray(turn.can_stop)) & ~own.must_rest)


class StandIn(Generators):
    """Any kind as units whose cost has a kink at their target. State, audit and warnings stay those of the real one."""

    def __init__(self, real: Dispatchable[Any], turn: Turn, error: float, on: Mask | None, may_leave: Sides) -> None:
        """The units are `on` or off. As a last resort, one whose least times allow it `may_leave` that side."""
        self._real, self._turn, self._on, self._error, units = real, turn, on, error, []
        low, high, self._free = turn.low, turn.high, np.zeros(turn.low.shape, bool)
        if on is not None:
            self._free = np.isin(on, may_leave) & (committed(real, turn, True) != committed(real, turn, False))
            low = np.where(self._free, np.minimum(low, 0.0), low * on)
            high = np.where(self._free, np.maximum(high, 0.0), high * on)
        for at, (asset, cost) in enumerate(zip(real.assets, self._costs(error), strict=True)):
            shared: dict[str, Any] = {name: getattr(asset, name, None) for name in Source.model_fields}
            if on is not None and not (on | self._free)[at, 0]:
                shared |= dict.fromkeys(("reactive_min", "reactive_max", "apparent_max"))
            units.append(Generator.model_construct(**shared, min=low[at, 0], max=high[at, 0], cost=cost))
        super().__init__(replace(real.kind, role="firm", asset=Generator, fleet=StandIn), units, real.inputs)
        self.outlets, self.barred, self.own_warnings = real.outlets, real.barred, real.own_warnings

    def build(self, model: Model) -> list[Term]:
        terms, switches, turn = super().build(model), model.switches, self._turn
        power = terms[0][0]
        if turn.firm_draw is not None and turn.firm_draw.any():
            short = model.shortfall(Priority.DEMAND, "minimum_missed", self.ids, high=turn.firm_draw)
            spare = model.variables(f"{self.name}.spare", len(self), 0.0)
            model.equations(self.bus, turn.firm_draw, (power, -1), (short, 1), (spare, -1))
        if turn.least_draw is not None:
            draws = switches.add(f"{self.name}.drawing", (turn.least_draw > 0) & (self.low < 0))
            switches.gate(draws, True, power, high=-turn.least_draw, words="least power")
            switches.gate(draws, False, power, low=0.0, words="least power")
        if self._on is not None:
            on = switches.add(f"{self.name}.on", self._free, essential=True, cost=self._price_of_being_on(self._on))
            switches.gate(on, True, power, turn.low, turn.high, "output limit")
            switches.gate(on, False, power, 0.0, 0.0, "off")
        return terms

    def _price_of_being_on(self, on: Mask) -> Floats:
        """Return prices that keep each unit as it is. Of several that could start, the cheapest to run does."""
        turn = self._turn
        in_play = self._error + np.abs(np.clip(0.0, turn.low, turn.high)).sum() + np.abs(turn.target).sum()
        running = self._real.cost(Dispatch(np.clip(self._error, turn.low, turn.high), on=~on))
        place = np.argsort(np.argsort(running, axis=0), axis=0)
        return _SWITCHING * in_play * np.where(on, -1.0, 1 + place / len(self) / 2)

    def _costs(self, error: float) -> Iterator[GeneratorCost]:
        knots = self._turn.target + error * _KNOTS
        real = np.diff(self._real.hourly_cost(knots)) / np.diff(knots)
        ranks = np.where(_KNOTS[1:] > 0, np.asarray(self._turn.up, float), -np.asarray(self._turn.down, float))
        slopes = BASE_PRICE + ranks + _merit_order(real)
        if self._turn.up is Rank.FREE:
            slopes[:, len(_MOVES) :] = BASE_PRICE + _TRIFLE * slopes[:, len(_MOVES) :]
        # What an asset feeds elsewhere has the base price too, and its rank counts for each unit on the larger side.
        fed = self._real.outlets.total(len(knots)) if self._real.outlets else np.zeros((len(knots), 1))
        slopes = BASE_PRICE * (1 - fed) + (slopes - BASE_PRICE) * np.maximum(fed, 1.0)
        reserved = np.broadcast_to(self._turn.reserved_above, fed.shape)[:, 0]
        for own, rising, beyond, size in zip(knots, slopes, reserved, np.maximum(fed[:, 0], 1.0), strict=True):
            if np.isfinite(beyond):
                nearest = own[np.abs(own - beyond).argmin()]
                beyond = nearest if abs(nearest - beyond) < _TRIFLE * error else beyond
                finer = np.unique([*own, beyond, min(own[0], beyond - error), max(own[-1], beyond + error)])
                rising = rising[np.searchsorted(own, finer[:-1], side="right").clip(1, len(rising)) - 1]
                own, rising = finer, rising + _RESERVED * size * (finer[:-1] >= beyond)
            costs = np.append(0.0, np.cumsum(rising * np.diff(own)))
            yield GeneratorCost.model_construct(points=tuple(zip(own.tolist(), costs.tolist(), strict=True)))

    def unavoidable(self) -> Floats:
        most = np.maximum(super().unavoidable(), self._real.unavoidable())
        return most if self._on is None else most * (self._on | self._free)

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        dispatch = self._real.follow(power, rounding)
        if self._on is None:
            return dispatch
        can_idle = (self._turn.low <= 0) & (self._turn.high >= 0)
        return replace(dispatch, on=np.where(self._free, (power != 0) | self._on & can_idle, self._on))

    def audit_commitments(self, dispatch: Dispatch) -> Iterator[Check]:
        return self._real.audit_commitments(dispatch)

    def audit(self, dispatch: Dispatch) -> Iterable[Check]:
        return self._real.audit(dispatch)

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterable[Finding]:
        return self._real.warnings(dispatch, slack)

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        super().name_bounds(bounds, power)
        low, high = (np.broadcast_to(names, self.low.shape) for names in (self._turn.low_limit, self._turn.high_limit))
        for at in range(len(self)):
            own = np.append(power[0][0][at], bounds.columns[f"{self.name}.segments.{at}"])
            bounds.rename(own, str((high if bounds.multiplier[own].sum() < 0 else low)[at, 0]))


def _merit_order(slopes: Floats) -> Floats:
    """Return each slope's place among all, within `MERIT`. Equal ones go by column, so equal assets share a move."""
    rising = np.maximum.accumulate(slopes.astype(np.float32), axis=1)  # single precision drops the rounding noise
    by_price = np.unique(rising, return_inverse=True)[1].reshape(slopes.shape)
    places = np.unique(by_price * slopes.shape[1] + np.arange(slopes.shape[1]), return_inverse=True)[1]
    return places.reshape(slopes.shape).astype(float) * MERIT / int(places.max(initial=1))
